"""REAL16 and REAL32 as arithmetic on bit patterns.

An operation is done in double precision and then rounded to the format. A double has more than
twice the digits of either, so for + - * / and the square root that equals rounding the exact
result. `encode` and `decode` use exact fractions instead, and the tests hold one against the other.
"""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits = NDArray[np.uint16] | NDArray[np.uint32]
Doubles = NDArray[np.float64]

_BEYOND_EVERY_FORMAT = 2.0**300
_SINGLE = struct.Struct("f")


class Format(ABC):
    """A floating-point format. The operations take and give arrays of bit patterns."""

    size: int
    """Bytes in a number."""
    largest: Fraction
    smallest: Fraction
    """The least positive number."""

    def encode(self, value: Fraction | float) -> int:
        """The pattern nearest to `value`: too large saturates, too small becomes zero."""
        if isinstance(value, float):
            if math.isnan(value):
                raise ValueError("NaN has no REAL encoding")
            magnitude = Fraction(min(abs(value), _BEYOND_EVERY_FORMAT))
            return self._encode(math.copysign(1, value) < 0, magnitude)
        return self._encode(value < 0, abs(Fraction(value)))

    @abstractmethod
    def _encode(self, negative: bool, magnitude: Fraction) -> int: ...

    @abstractmethod
    def decode(self, bits: int) -> Fraction:
        """The exact value of a pattern."""

    @abstractmethod
    def values(self, bits: ArrayLike) -> Doubles:
        """`decode` for arrays."""

    @abstractmethod
    def nearest(self, values: ArrayLike) -> Bits:
        """`encode` for arrays. It also converts integers."""

    @abstractmethod
    def round(self, value: float) -> float:
        """The value of `encode(value)`, quickly."""

    def add(self, x: ArrayLike, y: ArrayLike) -> Bits:
        return self.nearest(self.values(x) + self.values(y))

    def sub(self, x: ArrayLike, y: ArrayLike) -> Bits:
        return self.nearest(self.values(x) - self.values(y))

    def mul(self, x: ArrayLike, y: ArrayLike) -> Bits:
        return self.nearest(self.values(x) * self.values(y))

    def div(self, x: ArrayLike, y: ArrayLike) -> Bits:
        """x/0 saturates and 0/0 is zero."""
        divisor = self.values(y)
        divisor = np.where(divisor == 0, np.copysign(1 / _BEYOND_EVERY_FORMAT, divisor), divisor)
        return self.nearest(self.values(x) / divisor)

    def neg(self, x: ArrayLike) -> Bits:
        return self.nearest(-self.values(x))

    def abs(self, x: ArrayLike) -> Bits:
        return self.nearest(np.abs(self.values(x)))

    def sqrt(self, x: ArrayLike) -> Bits:
        """The root of a negative number is zero."""
        value = self.values(x)
        return self.nearest(np.sqrt(np.where(value < 0, 0.0, value)))

    def to_integer(self, x: ArrayLike, low: int, high: int) -> NDArray[np.int64]:
        """The nearest integer in low..high, ties away from zero."""
        value = np.clip(self.values(x), low, high)
        return np.asarray(np.trunc(value + np.copysign(0.5, value)), np.int64)


class Real16(Format):
    """High byte m and low byte p, both signed, stand for m/128 · 2^p with 64 ≤ |m| ≤ 127.

    Ties round away from zero. Any pattern with m = 0 reads as zero, and a zero result is 0000H.
    """

    size = 2
    largest = Fraction(127, 128) * 2**127
    smallest = Fraction(1, 2**129)

    _DROPPED = 52 - 6  # a double's fraction bits that lie below a REAL16's

    def _encode(self, negative: bool, magnitude: Fraction) -> int:
        if not magnitude:
            return 0
        p = _floor_log2(magnitude) + 1
        m = math.floor(magnitude / Fraction(2) ** (p - 7) + Fraction(1, 2))
        if m == 128:
            m, p = 64, p + 1
        if p < -128:
            return 0
        if p > 127:
            m, p = 127, 127
        return (-m if negative else m) % 256 << 8 | p % 256

    def decode(self, bits: int) -> Fraction:
        m, p = (((byte ^ 128) - 128) for byte in divmod(int(bits), 256))
        return m * Fraction(2) ** (p - 7)

    def values(self, bits: ArrayLike) -> Doubles:
        return np.asarray(self._value_of.take(np.asarray(bits, np.uint16)))

    def nearest(self, values: ArrayLike) -> Bits:
        doubles = np.asarray(values, np.float64).view(np.int64)
        # A negative double gives a negative index, which counts from the table's end.
        kept = (doubles + (1 << self._DROPPED - 1)) >> self._DROPPED
        return np.asarray(self._pattern_of.take(kept))

    def round(self, value: float) -> float:
        fraction, p = math.frexp(min(abs(value), 127 * 2.0**120))
        magnitude = math.ldexp(int(fraction * 128 + 0.5), p - 7)
        return math.copysign(magnitude, value) if magnitude >= 2.0**-129 else 0.0

    @cached_property
    def _value_of(self) -> Doubles:
        patterns = np.arange(1 << 16)
        m, p = (patterns >> 8).astype(np.int8), patterns.astype(np.int8)
        return np.asarray(np.ldexp(m.astype(np.float64), p.astype(np.int32) - 7))

    @cached_property
    def _pattern_of(self) -> NDArray[np.uint16]:
        """Indexed by a double's sign, exponent and first six fraction bits."""
        index = np.arange(1 << 64 - self._DROPPED)
        p = (index >> 6 & 0x7FF) - 1022
        m = np.where(p > 127, 127, 64 + (index & 63))
        m = np.where(index >> 17, -m, m)
        patterns = m % 256 << 8 | np.minimum(p, 127) % 256
        return np.where(p < -128, 0, patterns).astype(np.uint16)


class Real32(Format):
    """IEEE 754 binary32 with ties to even, but without infinities, NaNs and subnormals.

    A result that binary32 makes infinite saturates, and a subnormal one becomes a zero of its sign.
    In an operand, exponent field 0 reads as zero and 255 as an exponent like any other.
    """

    size = 4
    largest = Fraction((2**24 - 1) * 2**104)
    smallest = Fraction(1, 2**126)

    _SIGN, _LARGEST, _SMALLEST = 0x8000_0000, 0x7F7F_FFFF, 0x0080_0000

    def _encode(self, negative: bool, magnitude: Fraction) -> int:
        exponent = _floor_log2(max(magnitude, self.smallest))
        significand = round(magnitude / Fraction(2) ** (exponent - 23))
        bits = min((exponent + 126 << 23) + significand, self._LARGEST)
        return (self._SIGN if negative else 0) | (bits if bits >= self._SMALLEST else 0)

    def decode(self, bits: int) -> Fraction:
        exponent, fraction = divmod(int(bits) & ~self._SIGN, 1 << 23)
        magnitude = (fraction + (1 << 23) if exponent else 0) * Fraction(2) ** (exponent - 150)
        return -magnitude if bits & self._SIGN else magnitude

    def values(self, bits: ArrayLike) -> Doubles:
        patterns = np.asarray(bits, np.int64)
        exponent = (patterns >> 23 & 255).astype(np.int32)
        significand = np.where(exponent, (patterns & 0x7F_FFFF) + float(1 << 23), 0.0)
        magnitude = np.ldexp(significand, exponent - 150)
        return np.where(patterns & self._SIGN, -magnitude, magnitude)

    def nearest(self, values: ArrayLike) -> Bits:
        largest = float(self.largest)
        singles = np.clip(np.asarray(values, np.float64), -largest, largest).astype(np.float32)
        bits = np.asarray(singles).view(np.uint32)
        subnormal = bits & np.uint32(0x7F80_0000) == 0
        return np.asarray(np.where(subnormal, bits & np.uint32(self._SIGN), bits), np.uint32)

    def round(self, value: float) -> float:
        (magnitude,) = _SINGLE.unpack(_SINGLE.pack(min(abs(value), (2**24 - 1) * 2.0**104)))
        return math.copysign(magnitude if magnitude >= 2.0**-126 else 0.0, value)


def _floor_log2(value: Fraction) -> int:
    guess = value.numerator.bit_length() - value.denominator.bit_length()
    return guess if value >= Fraction(2) ** guess else guess - 1


FORMATS: Mapping[int, Format] = {16: Real16(), 32: Real32()}
"""The formats by their width in bits."""
