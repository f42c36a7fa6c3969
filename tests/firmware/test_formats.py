"""The numpy models of the formats, against exact fractions and numpy.float32."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.reference.formats import FORMATS
from tests.support.reals import PATTERNS, real32_pairs

REAL16, REAL32 = FORMATS[16], FORMATS[32]
EXACT = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}


@pytest.mark.parametrize(
    ("bits", "value", "pattern"),
    [
        (16, 1.0, 0x4001),
        (16, -1.2, 0xB301),
        (16, 0.01, 0x52FA),
        (16, 0.009, 0x4AFA),
        (16, 129.0, 0x4108),
        (16, -129.0, 0xBF08),
        (16, 255.0, 0x4009),
        (16, -0.0, 0),
        (16, 1e300, 0x7F7F),
        (16, -np.inf, 0x817F),
        (16, 2.0**-129 * 255 / 256, 0x4080),
        (16, 2.0**-129 * 254.9 / 256, 0),
        (32, 1.0, 0x3F80_0000),
        (32, -0.0, 0x8000_0000),
        (32, 2.0**24 + 1, 0x4B80_0000),
        (32, 2.0**24 + 3, 0x4B80_0002),
        (32, -1e300, 0xFF7F_FFFF),
        (32, 2.0**-126 - 2.0**-150, 0x0080_0000),
        (32, -(2.0**-127), 0x8000_0000),
    ],
)
def test_rounding_saturation_and_flushing(bits, value, pattern):
    assert FORMATS[bits].encode(value) == FORMATS[bits].nearest(value) == pattern
    assert FORMATS[bits].round(value) == FORMATS[bits].decode(pattern)


def test_nan_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        REAL16.encode(float("nan"))


@pytest.mark.parametrize("bits", FORMATS)
@pytest.mark.parametrize("name", EXACT)
@settings(max_examples=60)
@given(data=st.data())
def test_operations_round_the_exact_result(bits, name, data):
    real = FORMATS[bits]
    x, y = data.draw(st.tuples(PATTERNS[bits], PATTERNS[bits]))
    left, right = real.decode(x), real.decode(y)
    result = real.decode(getattr(real, name)(x, y))
    if name == "div" and not right:
        assert abs(result) == (real.largest if left else 0)
    else:
        assert result == real.decode(real.encode(EXACT[name](left, right)))


@pytest.mark.parametrize("name", EXACT)
def test_real16_rounds_to_the_nearest_with_ties_away(name):
    """The definition itself: no other number is nearer, or as near and larger."""
    generator = np.random.default_rng(1)
    m = generator.integers(64, 128, (2, 1500)) * generator.choice([-1, 1], (2, 1500))
    x, y = m % 256 << 8 | generator.integers(-5, 5, m.shape) % 256
    for left, right, result in zip(x, y, getattr(REAL16, name)(x, y).tolist(), strict=True):
        exact = EXACT[name](REAL16.decode(left), REAL16.decode(right))
        got = REAL16.decode(result)
        assert (got < 0) == (exact < 0)
        if exact:
            unit = abs(REAL16.decode(0x0100 | result & 255))
            assert 64 <= abs(got) / unit <= 127
            below = unit / 2 if abs(got) == 64 * unit else unit
            assert abs(got) - below / 2 <= abs(exact) < abs(got) + unit / 2


@pytest.mark.parametrize("name", EXACT)
def test_real32_is_float32_on_normal_numbers_and_zeros(name):
    x, y = real32_pairs(50_000)
    with np.errstate(all="ignore"):
        expected = EXACT[name](x.view(np.float32), y.view(np.float32)).view(np.uint32)
    ordinary = np.ones(len(x), bool)
    for bits in (x, y, expected):
        ordinary &= ((bits >> 23 & 255) % 255 != 0) | (bits << 1 == 0)
    assert ordinary.mean() > 0.5
    np.testing.assert_array_equal(getattr(REAL32, name)(x, y)[ordinary], expected[ordinary])


@pytest.mark.parametrize("real", FORMATS.values())
def test_integers_round_away_from_zero_and_saturate(real):
    values = [0.25, 0.5, -0.5, 2.5, -2.5, 1e30, -1e30]
    assert real.to_integer(real.nearest(values), -128, 127).tolist() == [0, 1, -1, 3, -3, 127, -128]


@pytest.mark.parametrize("real", FORMATS.values())
def test_the_limits_are_representable(real):
    for limit in (real.largest, real.smallest):
        assert real.decode(real.encode(limit)) == limit
    assert real.encode(real.smallest * Fraction(99, 100)) == 0
