"""The routines that compiled REAL code calls, in both widths, with and without the optimiser."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.reference.formats import FORMATS
from tests.support.reals import PATTERNS, every_real16, last_place, real16_pairs, real32_pairs
from tests.support.routines import Accumulator, assert_same

ARITHMETIC = ["ADD", "SUB", "MUL", "DIV"]
EXP_ERROR = {16: 1.0, 32: 2.0}  # in units of the last place, as docs/arithmetic.md states
BUILDS = [
    (16, True),
    (32, True),
    (32, "speed"),
    (16, "speed"),
    *(pytest.param((n, False), marks=pytest.mark.slow) for n in FORMATS),
]


@pytest.fixture(scope="module", params=BUILDS, ids=str)
def machine(request):
    return Accumulator(*request.param)


@pytest.fixture(scope="module")
def real(machine):
    return FORMATS[machine.bits]


@pytest.fixture(scope="module")
def pairs(machine):
    if machine.bits == 32:
        return real32_pairs(40_000)
    return real16_pairs([(0, 0), (0, 1), (3, -7), (-128, -128), (-127, -128), (127, -128)])


@pytest.fixture(scope="module")
def numbers(machine, real):
    if machine.bits == 16:
        return np.append(every_real16(), np.arange(256))
    quarters = np.arange(-40_000, 70_000, 63.75)
    limits = np.add.outer([-32768, -128, 0, 127, 255, 32767, 65535], np.arange(-1, 1.1, 0.25))
    return np.concatenate([real32_pairs(20_000)[0], real.nearest(np.append(quarters, limits))])


@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic_is_bit_for_bit_the_reference(machine, real, pairs, name):
    assert_same(machine.result(name, *pairs), getattr(real, name.lower())(*pairs), *pairs)


@settings(max_examples=40)
@given(st.data())
def test_arithmetic_on_awkward_operands(machine, real, data):
    name = data.draw(st.sampled_from(ARITHMETIC))
    x, y = data.draw(PATTERNS[machine.bits]), data.draw(PATTERNS[machine.bits])
    assert_same(machine.result(name, x, y), getattr(real, name.lower())(x, y), x, y)


@pytest.mark.slow
@pytest.mark.parametrize("name", ARITHMETIC)
@pytest.mark.parametrize("optimise", [True, "speed"])
def test_real32_on_twenty_million_pairs(name, optimise):
    for seed in range(1, 21):
        pairs = real32_pairs(1_000_000, seed)
        expected = getattr(FORMATS[32], name.lower())(*pairs)
        assert_same(Accumulator(32, optimise).result(name, *pairs), expected, *pairs)


@pytest.mark.slow
def test_the_fast_square_root_of_every_significand():
    for first in range(0x3F80_0000, 0x4080_0000, 1 << 20):  # from 1 to 4
        x = np.arange(first, first + (1 << 20))
        assert_same(Accumulator(32, "speed").result("SQRT", x), FORMATS[32].sqrt(x), x)


def test_reversed_division(machine, real, pairs):
    x, y = pairs
    assert_same(machine.result("RDIV", x, y), real.div(y, x), x, y)


def test_comparison_is_exact_where_the_difference_underflows(machine, real, pairs):
    x, y = real.values(pairs)
    zero, carry = machine.call("CMP", ["z", "cy"], *pairs)
    assert_same(zero, x == y, *pairs)
    assert_same(carry, x < y, *pairs)


@pytest.mark.parametrize(("name", "choose"), [("MIN", np.minimum), ("MAX", np.maximum)])
def test_min_and_max(machine, real, pairs, name, choose):
    got = real.values(machine.result(name, *pairs))
    np.testing.assert_array_equal(got, choose(*real.values(pairs)))


def test_sign_negation_and_magnitude(machine, real, numbers):
    values = real.values(numbers)
    zero, carry = machine.call("SIGN", ["z", "cy"], numbers)
    assert_same(zero, values == 0, numbers)
    assert_same(carry, values < 0, numbers)
    np.testing.assert_array_equal(real.values(machine.result("NEG", numbers)), -values)
    np.testing.assert_array_equal(real.values(machine.result("ABS", numbers)), abs(values))


@pytest.mark.parametrize(("name", "kind"), [("FROM_WORD", np.uint16), ("FROM_SWORD", np.int16)])
def test_every_word_converts(machine, real, name, kind):
    words = np.arange(1 << 16).astype(np.uint16)
    got = machine.result(name, np.full(len(words), 0x5A5A_5A5A), hl=words)
    assert_same(got, real.nearest(words.view(kind)), words)


@pytest.mark.parametrize(
    ("name", "register", "low", "high"),
    [
        ("TO_WORD", "hl", 0, 65535),
        ("TO_SWORD", "hl", -32768, 32767),
        ("TO_BYTE", "a", 0, 255),
        ("TO_SBYTE", "a", -128, 127),
    ],
)
def test_integers_are_rounded_and_saturated(machine, real, numbers, name, register, low, high):
    (got,) = machine.call(name, [register], numbers)
    assert_same(got, real.to_integer(numbers, low, high) & high - low, numbers)


def test_the_square_root_is_correctly_rounded(machine, real, numbers):
    assert_same(machine.result("SQRT", numbers), real.sqrt(numbers), numbers)


def test_exp_keeps_its_error_bound(machine, real, numbers):
    x = np.append(
        numbers[:: 1 if machine.bits == 16 else 10], real.nearest(np.linspace(-90, 90, 1501))
    )
    got = real.values(machine.result("EXP", x))
    exact = np.minimum(np.exp(real.values(x).clip(-200, 200)), float(real.largest))
    unit = last_place(exact, machine.bits)
    errors = abs(got - exact) / unit
    flushed = (got == 0) & (exact < float(real.smallest) + unit)
    assert errors[~flushed].max() <= EXP_ERROR[machine.bits]
    assert machine.result("EXP", 0) == real.encode(1)
