"""Scalars that round after every operation, so that a model reads like the HILP it mirrors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Self

from firmware.reference.formats import FORMATS

_SATURATED = 1e300


class Real(float):
    """A double that divides as the firmware does. A plain number that meets one is converted
    first, as a constant in HILP is."""

    def __new__(cls, value: float) -> Self:
        return float.__new__(cls, cls._round(value))

    @staticmethod
    def _round(value: float) -> float:
        return max(-_SATURATED, min(value, _SATURATED))

    def _operand(self, other: float) -> float:
        return other if type(other) is type(self) else type(self)(other)

    def __add__(self, other: float) -> Self:
        return type(self)(float.__add__(self, self._operand(other)))

    def __sub__(self, other: float) -> Self:
        return type(self)(float.__sub__(self, self._operand(other)))

    def __mul__(self, other: float) -> Self:
        return type(self)(float.__mul__(self, self._operand(other)))

    def __truediv__(self, other: float) -> Self:
        divisor = self._operand(other)
        if divisor:
            return type(self)(float.__truediv__(self, divisor))
        return self * math.copysign(_SATURATED, divisor) * _SATURATED * _SATURATED

    def __rsub__(self, other: float) -> Self:
        return type(self)(other) - self

    def __rtruediv__(self, other: float) -> Self:
        return type(self)(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Self:
        return type(self)(float.__neg__(self))

    def __abs__(self) -> Self:
        return type(self)(float.__abs__(self))


class _Real16(Real):
    _round = staticmethod(FORMATS[16].round)


class _Real32(Real):
    _round = staticmethod(FORMATS[32].round)


REALS: Mapping[int, type[Real]] = {16: _Real16, 32: _Real32, 64: Real}
"""The scalar types by their width in bits."""
