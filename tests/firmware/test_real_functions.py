"""SIN, COS, ATAN2 and LOG keep the error bounds of docs/arithmetic.md, against numpy's doubles."""

import numpy as np
import pytest

from firmware.reference.formats import FORMATS
from tests.support.reals import every_real16, last_place, real16_pairs, real32_pairs
from tests.support.routines import Accumulator

LAST_PLACES = {
    16: {"SIN": 0.6, "COS": 0.6, "LOG": 0.6, "ATAN2": 1.25},
    32: {"SIN": 2, "COS": 2, "LOG": 2.5, "ATAN2": 2.5},
}
PHASE_ERROR = {16: 2.0**-18, 32: 2.0**-57}  # SIN and COS may be off by this much more, times |x|
BUILDS = [
    (16, "speed"),
    (32, True),
    *(
        pytest.param(build, marks=pytest.mark.slow)
        for build in [(16, False), (16, True), (32, False), (32, "speed")]
    ),
]
COUNTS = [3000, pytest.param(300_000, marks=pytest.mark.slow)]


@pytest.fixture(scope="module", params=BUILDS, ids=str)
def machine(request):
    return Accumulator(*request.param, Accumulator.FUNCTIONS)


def arguments(bits, count):
    """Every REAL16. For REAL32: any size, ordinary sizes, around 1, and the octants' edges."""
    if bits == 16:
        return np.append(every_real16(), np.arange(256))
    real, random = FORMATS[32], np.random.default_rng(14)
    edges = real.nearest(np.arange(1, 400) * np.pi / 4)
    return np.concatenate(
        [
            real32_pairs(count)[0],
            real.nearest(random.normal(0, 4, count)),
            real.nearest(1 + random.normal(0, 1, count) / 2.0 ** random.integers(0, 24, count)),
            *(edges - 1, edges, edges + 1),
        ]
    )


def points(bits, count):
    """In REAL16, every pair of mantissas at each distance of exponents that makes a difference."""
    if bits == 16:
        extremes = [(p, q) for p in (-128, 127) for q in (-128, -1, 0, 1, 127)]
        return real16_pairs([*((0, d) for d in range(-11, 12)), *extremes])
    ordinary = FORMATS[32].nearest(np.random.default_rng(2).normal(0, 3, (2, count)))
    return np.hstack([real32_pairs(count), ordinary])


def assert_close(machine, name, got, exact, slack=0):
    real = FORMATS[machine.bits]
    got, unit = real.values(got), last_place(exact, machine.bits)
    flushed = (got == 0) & (abs(exact) < float(real.smallest) + unit)
    errors = np.where(flushed, 0, abs(got - exact) - slack) / unit
    assert errors.max() <= LAST_PLACES[machine.bits][name], f"at index {errors.argmax()}"
    assert not got[exact == 0].any()


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("name", "function"), [("SIN", np.sin), ("COS", np.cos)])
def test_sine_and_cosine(machine, name, function, count):
    real, patterns = FORMATS[machine.bits], arguments(machine.bits, count)
    x, got = real.values(patterns), machine.result(name, patterns)
    assert_close(machine, name, got, function(x), abs(x) * PHASE_ERROR[machine.bits])
    assert abs(real.values(got)).max() == 1
    mirrored = real.values(machine.result(name, real.neg(patterns[abs(x) < 100])))
    expected = real.values(got[abs(x) < 100])
    np.testing.assert_array_equal(mirrored, -expected if name == "SIN" else expected)
    assert machine.result(name, 0) == real.encode(function(0))


@pytest.mark.parametrize("count", COUNTS)
def test_logarithm(machine, count):
    real, patterns = FORMATS[machine.bits], arguments(machine.bits, count)
    x, got = real.values(patterns), machine.result("LOG", patterns)
    assert_close(machine, "LOG", got[x > 0], np.log(x[x > 0]))
    assert set(got[x <= 0]) == {real.encode(-real.largest)}


@pytest.mark.parametrize("count", COUNTS)
def test_the_angle_of_a_point(machine, count):
    y, x = points(machine.bits, count)
    got = machine.result("ATAN2", y, x)
    exact = np.arctan2(*FORMATS[machine.bits].values([y, x]) + 0.0)  # adding makes -0 into 0
    assert_close(machine, "ATAN2", got, exact)
    np.testing.assert_array_equal(machine.result("RATAN2", x, y), got)


def test_angles_on_the_axes_and_diagonals_are_the_nearest_numbers(machine):
    real = FORMATS[machine.bits]
    y, x = np.mgrid[-1:2, -1:2].reshape(2, -1) * 3.0
    got = machine.result("ATAN2", real.nearest(y), real.nearest(x))
    np.testing.assert_array_equal(got, real.nearest(np.arctan2(y, x)))
