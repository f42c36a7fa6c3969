"""Points and the DAC codes that they are made of, as in firmware/lib/methods/points.hilp."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from firmware.reference.numbers import Real

Codes = tuple[float, ...]
"""One for each input. Unlike the firmware's they are signed, so that 0 is the middle of a range."""

LOWEST_CODE, HIGHEST_CODE = -0x8000, 0x7FFF


class Point(NamedTuple):
    codes: Codes
    loss: float
    """A reading as a whole number, or what the program's own FVALUE returned."""


def nearest(value: float) -> int:
    """The nearest whole number, with ties away from zero."""
    return math.trunc(value + math.copysign(0.5, value))


def limited(code: float) -> float:
    return max(LOWEST_CODE, min(code, HIGHEST_CODE))


def wrapped(code: float) -> float:
    return (code + 0x8000) % 0x10000 - 0x8000


@dataclass(frozen=True)
class Grid:
    """Arithmetic on codes. Unless it is `whole`, codes keep their fractions, which no ROM does."""

    span: float
    real: type[Real]
    whole: bool = True

    @property
    def codes_per_unit(self) -> float:
        return 0x8000 / self.span

    def start(self, values: Sequence[float]) -> Codes:
        exact = (value * self.codes_per_unit for value in values)
        return tuple(limited(math.floor(code + 0.5) if self.whole else code) for code in exact)

    def shifted(self, code: float, length: Real) -> float:
        step = float(length * self.codes_per_unit)
        return limited(code + (limited(nearest(step)) if self.whole else step))

    def distance(self, code: float, origin: float) -> Real:
        gap = wrapped(code - origin) if self.whole else code - origin
        return self.real(gap) * (1 / self.codes_per_unit)

    def halfway(self, one: Codes, other: Codes) -> Codes:
        sums = (a + b for a, b in zip(one, other, strict=True))
        return tuple(total // 2 if self.whole else total / 2 for total in sums)


def scattered(codes: Codes) -> Codes:
    """Each byte of the unsigned codes gains the running sum of those before it."""
    total, result = 157, []
    for code in codes:
        high, low = divmod(int(code) - LOWEST_CODE, 256)
        low = (total + low) % 256
        total = (low + high) % 256
        result.append(256 * total + low + LOWEST_CODE)
    return tuple(result)
