"""How each number type is stored: for the compiler, the debugger and calls from Python.

A format turns a bit pattern into its exact value, and any value into the nearest pattern. As in
the firmware, a value beyond the range saturates. In memory the low byte comes first.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType

Number = Fraction | float

_BEYOND_EVERY_FORMAT = 2**300  # stands in for infinity
_TWO = Fraction(2)


class NumberFormat(ABC):
    name: str  # as in debug files: u8, s16, q8.8, real32
    size: int  # in bytes
    lowest: Fraction
    highest: Fraction

    @abstractmethod
    def decode(self, bits: int) -> Fraction:
        """The exact value of a bit pattern."""

    @abstractmethod
    def _round(self, value: Fraction) -> Fraction:
        """The value at this format's precision, however large it is."""

    @abstractmethod
    def _pattern(self, value: Fraction) -> int:
        """The bit pattern of a value that the format holds exactly."""

    def nearest(self, value: Number) -> Fraction:
        """The value once it is stored: rounded, then saturated. NaN raises ValueError."""
        return min(max(self._round(_exact(value)), self.lowest), self.highest)

    def fits(self, value: Number) -> bool:
        """True if the value can be stored without saturating. It may still be rounded."""
        return value == value and self.lowest <= self._round(_exact(value)) <= self.highest

    def encode(self, value: Number) -> int:
        """The bit pattern of `nearest(value)`, as an unsigned number."""
        return self._pattern(self.nearest(value))

    def to_number(self, bits: int) -> float:
        """`decode` as a plain Python number, which is exact for every format."""
        return float(self.decode(bits))

    def to_bytes(self, value: Number) -> bytes:
        return self.encode(value).to_bytes(self.size, "little")

    def from_bytes(self, data: bytes) -> Fraction:
        if len(data) != self.size:
            raise ValueError(f"a {self.name} has {self.size} bytes, not {len(data)}")
        return self.decode(int.from_bytes(data, "little"))


class FixedPoint(NumberFormat):
    """An integer that counts steps of 2^-fraction_bits. Ties round away from zero."""

    def __init__(self, name: str, bits: int, fraction_bits: int, signed: bool = True) -> None:
        self.name, self.size = name, bits // 8
        self.fraction_bits, self.signed = fraction_bits, signed
        self.step = _TWO**-fraction_bits
        self.lowest = -(signed << bits - 1) * self.step
        self.highest = self.lowest + ((1 << bits) - 1) * self.step

    def decode(self, bits: int) -> Fraction:
        return (_signed(bits, 8 * self.size) if self.signed else bits) * self.step

    def _round(self, value: Fraction) -> Fraction:
        return round_away(value / self.step) * self.step

    def _pattern(self, value: Fraction) -> int:
        return int(value / self.step) % (1 << 8 * self.size)


class Integer(FixedPoint):
    def __init__(self, bits: int, signed: bool) -> None:
        super().__init__(f"{'s' if signed else 'u'}{bits}", bits, 0, signed)

    def to_number(self, bits: int) -> int:
        return int(self.decode(bits))


class Real16(NumberFormat):
    """High byte m and low byte p, both signed, stand for m/128 * 2^p, with 64 <= |m| <= 127.

    Ties round away from zero, and a value too small for the format becomes zero.
    """

    name, size = "real16", 2
    highest = 127 * _TWO**120
    lowest = -highest

    def decode(self, bits: int) -> Fraction:
        return _signed(bits >> 8, 8) * _TWO ** (_signed(bits & 0xFF, 8) - 7)

    def _round(self, value: Fraction) -> Fraction:
        step = _TWO ** (_exponent(value) - 6)
        rounded = round_away(value / step) * step
        return rounded if _exponent(rounded) >= -129 else Fraction(0)

    def _pattern(self, value: Fraction) -> int:
        power = _exponent(value) + 1
        return int(value / _TWO ** (power - 7)) % 256 << 8 | power % 256 if value else 0


class Real32(NumberFormat):
    """IEEE 754 binary32 with ties to even, but without infinities, NaNs and subnormals.

    An exponent field of 0 reads as zero, and 255 is an exponent like any other.
    """

    name, size = "real32", 4
    highest = (2**24 - 1) * _TWO**104
    lowest = -highest

    _SIGN = 1 << 31
    _LEADING_ONE = 1 << 23

    def decode(self, bits: int) -> Fraction:
        exponent, fraction = divmod(bits & ~self._SIGN, self._LEADING_ONE)
        magnitude = (fraction + self._LEADING_ONE if exponent else 0) * _TWO ** (exponent - 150)
        return -magnitude if bits & self._SIGN else magnitude

    def to_number(self, bits: int) -> float:
        return math.copysign(self.decode(bits), -1 if bits & self._SIGN else 1)

    def encode(self, value: Number) -> int:
        """A zero keeps the sign of the value that it came from."""
        negative = value < 0 or (value == 0 and math.copysign(1, value) < 0)
        return super().encode(value) | (self._SIGN if negative else 0)

    def _round(self, value: Fraction) -> Fraction:
        step = _TWO ** (max(_exponent(value), -126) - 23)
        rounded = round(value / step) * step
        return rounded if _exponent(rounded) >= -126 else Fraction(0)

    def _pattern(self, value: Fraction) -> int:
        exponent = _exponent(value)
        significand = int(abs(value) / _TWO ** (exponent - 23))
        return (exponent + 126 << 23) + significand if value else 0


def _exact(value: Number) -> Fraction:
    infinite = isinstance(value, float) and math.isinf(value)
    return Fraction(math.copysign(_BEYOND_EVERY_FORMAT, value) if infinite else value)


def _signed(bits: int, width: int) -> int:
    return bits - (bits >> width - 1 << width)


def round_away(value: Fraction) -> int:
    magnitude = math.floor(abs(value) + Fraction(1, 2))
    return -magnitude if value < 0 else magnitude


def _exponent(value: Fraction) -> int:
    """The greatest n with 2^n <= |value|. For zero the result means nothing."""
    guess = value.numerator.bit_length() - value.denominator.bit_length()
    return guess if abs(value) >= _TWO**guess else guess - 1


_WIDTHS = (8, 16, 32)
_ALL = (
    *(Integer(bits, signed) for bits in _WIDTHS for signed in (False, True)),
    *(FixedPoint(f"q{bits - n}.{n}", bits, n) for bits in _WIDTHS for n in range(bits)),
    Real16(),
    Real32(),
)

FORMATS: Mapping[str, NumberFormat] = MappingProxyType({each.name: each for each in _ALL})
"""Every format by name. In qM.N, M counts the sign, and M + N is 8, 16 or 32."""
