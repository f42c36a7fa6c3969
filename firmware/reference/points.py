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
    """Arithmetic on whole codes."""

    span: float
    real: type[Real]

    @property
    def codes_per_unit(self) -> float:
        return 0x8000 / self.span

    def start(self, values: Sequence[float]) -> Codes:
        return tuple(limited(math.floor(value * self.codes_per_unit + 0.5)) for value in values)

    def shifted(self, code: float, length: Real) -> float:
        return limited(code + limited(nearest(float(length * self.codes_per_unit))))

    def distance(self, code: float, origin: float) -> Real:
        return self.real(wrapped(code - origin)) * (1 / self.codes_per_unit)

    def halfway(self, one: Codes, other: Codes) -> Codes:
        return tuple((a + b) // 2 for a, b in zip(one, other, strict=True))


class RealGrid(Grid):
    """For IN_REALS. Each code is a REAL in plant units, scaled exactly, so it has a fraction."""

    def start(self, values: Sequence[float]) -> Codes:
        return tuple(self.shifted(0, self.real(value)) for value in values)

    def shifted(self, code: float, length: Real) -> float:
        end = self.real(self.span)
        return float(max(-end, min(length + code / self.codes_per_unit, end))) * self.codes_per_unit

    def distance(self, code: float, origin: float) -> Real:
        return self.real(code / self.codes_per_unit) - origin / self.codes_per_unit

    def halfway(self, one: Codes, other: Codes) -> Codes:
        return tuple((a + b) / 2 for a, b in zip(one, other, strict=True))


def scattered(codes: Codes) -> Codes:
    """Each byte of the unsigned codes gains the running sum of those before it."""
    total, result = 157, []
    for code in codes:
        high, low = divmod(int(code) - LOWEST_CODE, 256)
        low = (total + low) % 256
        total = (low + high) % 256
        result.append(256 * total + low + LOWEST_CODE)
    return tuple(result)
