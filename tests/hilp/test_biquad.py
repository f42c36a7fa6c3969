"""The manual's biquad equals a model in integers, and is quick enough."""

import pytest
from scipy import signal

from tests.support import biquad
from tests.support.hilp import at_each_level
from tests.support.numbers import Formula, operands

SAMPLES = [*biquad.noise(150), *[32767] * 40, *[-32768] * 40, *[-32768, 32767] * 20, *[-1, 0] * 20]
FILTERS = {
    "the manual's": biquad.COEFFICIENTS,
    "high-pass": [*(ba := signal.butter(2, 0.05, "high"))[0], *ba[1][1:]],
    "one that overflows": [1.99, -2, 1.5, 1.9, 0.95],
}


@pytest.mark.parametrize(("source", "name", "optimise"), at_each_level(biquad.SOURCES, FILTERS))
def test_it_equals_the_model_bit_for_bit(name, source, optimise):
    text = biquad.with_coefficients(biquad.SOURCES[source], FILTERS[name])
    compiled = biquad.Biquad(text, optimise)
    assert compiled.run(SAMPLES) == list(biquad.model(FILTERS[name], SAMPLES))
    assert optimise != "speed" or max(compiled.states) <= 5000


def test_a_fixed_multiply_takes_at_most_900_states():
    compiled = Formula("X*Y", *["FIXED"] * 3, optimise="speed")
    slowest = [(a * x, b * 0xAFF) for x in range(0xAFF, 0xC00) for a in (1, -1) for b in (1, -1)]
    rows = [*operands(compiled.formats), *slowest, *(row[::-1] for row in slowest), (0xFFF, -0xFFF)]
    compiled.check(lambda x, y: x * y, rows)
    assert compiled.states.max() <= 900
