from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emu8080.devices import Adc, Dac, Timer, seed_word
from emu8080.host.errors import InputError

BITS = st.integers(1, 16)


@given(BITS, st.integers(-0x8000, 0x7FFF))
def test_a_dac_drops_the_low_bits(bits, code):
    level = code // 2 ** (16 - bits)
    expected = 3 + 2 * Fraction(level, 2 ** (bits - 1))
    assert Dac(bits, 1, 5).value(code) == Dac(bits, 1, 5).value(code & 0xFFFF) == expected


@given(BITS, st.integers(0, 15), st.floats(0, 1))
def test_an_adc_is_right_to_half_a_step_or_says_that_it_saturated(bits, gain, share):
    adc, width = Adc(bits, 32, -1), 32 / 2**gain
    value = -1 + share * width
    reading, saturated = adc.convert(value, gain)
    assert reading % 2 ** (16 - bits) == 0
    assert saturated == (value >= -1 + width - width / 2 ** (bits + 1))
    assert abs(adc.value(reading, gain) - value) <= width / 2 ** (bits + (not saturated))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1 / 256, (0x0010, False)),
        (0.9 / 256, (0, False)),
        (-0.001, (0, False)),
        (-1, (0, True)),
        (32, (0xFFF0, True)),
        (1e308, (0xFFF0, True)),
        (-1e308, (0, True)),
    ],
)
def test_an_adcs_edges(value, expected):
    assert Adc(12, 32).convert(value) == expected


@pytest.mark.parametrize("bits", [0, 17, 8.5])
def test_impossible_widths_are_refused(bits):
    with pytest.raises(InputError, match="1 to 16 bits"):
        Dac(bits, -1, 1)


def test_seeds_give_distinct_and_unrelated_words():
    words = [seed_word(seed) for seed in range(0x10000)]
    assert len(set(words)) == 0x10000
    flips = [(a ^ b).bit_count() for a, b in pairwise(words[:1000])]
    assert sum(flips) / len(flips) == pytest.approx(8, abs=0.3)


def test_a_timer_counts_ticks_between_reads():
    timer = Timer(unit=10)
    timer.write_period(0, 5)
    assert timer.read_ticks(1000) == 0
    timer.start(3, now=1000)
    assert [timer.read_ticks(now) for now in (1049, 1050, 1220, 10**6)] == [0, 1, 3, 255]
    assert timer.next_interrupt(10**6) is None


def test_a_period_of_zero_is_the_longest():
    timer = Timer(unit=200)
    timer.start(2, now=0)
    assert timer.next_interrupt(0) == 200 * 65536
    assert (timer.next_interrupt(10**9), timer.read_ticks(10**9)) == (None, 1)
