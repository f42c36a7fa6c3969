import random
from fractions import Fraction

import pytest

from emu8080.formats import FORMATS
from firmware.reference import formats as reference


@pytest.mark.parametrize("bits", [16, 32])
def test_reals_agree_with_the_reference_model(bits):
    ours, theirs, rng = FORMATS[f"real{bits}"], reference.FORMATS[bits], random.Random(bits)
    values = [0.0, -0.0, float("inf"), float("-inf"), 2.0**-126 * (1 - 2**-24), 255 * 2.0**-137]
    for _ in range(1500):
        pattern = rng.getrandbits(bits)
        assert ours.decode(pattern) == theirs.decode(pattern)
        digits = rng.getrandbits(rng.choice([8, 25, 40]))
        values.append(rng.choice([-1, 1]) * digits * Fraction(2) ** rng.randint(-170, 130))
    assert [ours.encode(value) for value in values] == [theirs.encode(value) for value in values]


@pytest.mark.parametrize(
    ("name", "value", "pattern", "fits"),
    [
        ("q8.8", -1 / 512, 0xFFFF, True),
        ("q8.8", 1 / 512, 1, True),
        ("q1.15", 1, 0x7FFF, False),
        ("q1.7", -1, 0x80, True),
        ("q16.16", -1.5, 0xFFFE_8000, True),
        ("u32", 2**32, 0xFFFF_FFFF, False),
        ("s32", -(2**31), 0x8000_0000, True),
        ("u8", -1, 0, False),
    ],
)
def test_fixed_point_rounds_away_from_zero_and_saturates(name, value, pattern, fits):
    stored = FORMATS[name]
    assert (stored.encode(value), stored.fits(value)) == (pattern, fits)
    assert stored.from_bytes(stored.to_bytes(value)) == stored.nearest(value)
