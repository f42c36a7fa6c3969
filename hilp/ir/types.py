"""HILP's data types, and which of them may meet in one expression."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from hilp.ir.operations import Family


class Kind(Enum):
    PLAIN = auto()  # the 1976 types: bits that are signed or not as the program sees fit
    UNSIGNED = auto()
    SIGNED = auto()
    FIXED = auto()
    REAL = auto()


@dataclass(frozen=True, slots=True)
class Byte:
    """A value that fits in one register."""

    accumulator: ClassVar[str] = "A"
    size: ClassVar[int] = 1


@dataclass(frozen=True, slots=True)
class Word:
    """A value that fits in one register pair, and that inline code loads and stores."""

    accumulator: str = "HL"
    size: ClassVar[int] = 2


@dataclass(frozen=True, slots=True)
class Wide:
    """A value that fills several pairs, and that the routines of `family` load and store."""

    accumulator: str
    family: Family

    @property
    def size(self) -> int:
        return len(self.accumulator)


Representation = Byte | Word | Wide
"""How a value is held. Match on it and end with `assert_never`, so that no case is forgotten."""


@dataclass(frozen=True, slots=True)
class Type:
    name: str
    kind: Kind  # what its bits mean
    representation: Representation
    code: str  # its name in debug files
    fraction_bits: int = 0  # how many bits of a fixed-point value lie after the point

    def __hash__(self) -> int:
        return hash(self.name)  # every expression's hash asks for it, so it must be quick

    @property
    def size(self) -> int:
        return self.representation.size

    @property
    def scale(self) -> int:
        """The stored integer that stands for 1."""
        return 1 << self.fraction_bits

    @property
    def is_integer(self) -> bool:
        return self.kind not in (Kind.FIXED, Kind.REAL)

    @property
    def is_long(self) -> bool:
        """True if it is stored as a 32-bit integer."""
        return isinstance(held := self.representation, Wide) and held.family is Family.LONG

    @property
    def is_signed(self) -> bool:
        return self.kind in (Kind.SIGNED, Kind.FIXED)

    @property
    def mask(self) -> int:
        return (1 << 8 * self.size) - 1

    @property
    def values(self) -> range:
        """The whole numbers that it can hold. A 1976 type takes signed and unsigned ones."""
        half = (self.mask + 1) // 2
        low = 0 if self.kind is Kind.UNSIGNED else -half
        return range(low, half if self.is_signed else 2 * half)

    @property
    def numbers(self) -> range:
        """What its bit patterns stand for in a division. A 1976 type is then unsigned."""
        return self.values if self.is_signed else range(self.mask + 1)

    @property
    def accumulator(self) -> str:
        """Where a value of this type is worked out, passed and returned."""
        return self.representation.accumulator

    def wrapped(self, number: int) -> int:
        """The one of its `numbers` that has the same low bits."""
        low = self.numbers[0]
        return (number - low & self.mask) + low

    def with_size(self, size: int) -> Type:
        if size == self.size:
            return self
        return LONG if (self.kind, size) == (Kind.PLAIN, 4) else _INTEGERS[self.kind, size]


SINGLE = Type("SINGLE", Kind.PLAIN, Byte(), "u8")
DOUBLE = Type("DOUBLE", Kind.PLAIN, Word(), "u16")
BYTE = Type("BYTE", Kind.UNSIGNED, Byte(), "u8")
WORD = Type("WORD", Kind.UNSIGNED, Word(), "u16")
SBYTE = Type("SBYTE", Kind.SIGNED, Byte(), "s8")
SWORD = Type("SWORD", Kind.SIGNED, Word(), "s16")
LONG = Type("LONG", Kind.UNSIGNED, Wide("BCDE", Family.LONG), "u32")
SLONG = Type("SLONG", Kind.SIGNED, Wide("BCDE", Family.LONG), "s32")
REAL16 = Type("REAL", Kind.REAL, Word("DE"), "real16")
REAL32 = Type("REAL", Kind.REAL, Wide("BCDE", Family.REAL), "real32")

_INTEGERS = {(t.kind, t.size): t for t in (SINGLE, DOUBLE, BYTE, WORD, SBYTE, SWORD, LONG, SLONG)}


def fixed_type(size: int, fraction_bits: int) -> Type:
    """The signed fixed-point type of `size` bytes."""
    name = f"Q{8 * size - fraction_bits}.{fraction_bits}"
    held = SWORD.with_size(size).representation
    return Type("FIXED" if name == "Q8.8" else name, Kind.FIXED, held, name.lower(), fraction_bits)


FIXED = fixed_type(2, 8)
_FORMATS = [fixed_type(size, places) for size in (1, 2, 4) for places in range(8 * size)]


def named_types(real_bits: int) -> dict[str, Type]:
    real = REAL16 if real_bits == 16 else REAL32
    return {t.name: t for t in (*_INTEGERS.values(), *_FORMATS, real)} | {"Q8.8": FIXED}


def common_type(one: Type, other: Type) -> Type | None:
    """The narrowest type that holds every value of both, if there is one."""
    if one == other:
        return one
    if one.kind is other.kind is Kind.FIXED:
        return common_format(one, other)
    if not (one.is_integer and other.is_integer):
        return None
    narrow, wide = sorted((one, other), key=lambda t: (t.size, t.kind is not Kind.PLAIN))
    if narrow.kind is Kind.PLAIN:
        return wide
    if wide.kind in (Kind.PLAIN, narrow.kind):
        return narrow.with_size(wide.size)
    if wide == SLONG and narrow != LONG:
        return SLONG
    return SWORD if BYTE in (one, other) and not wide.is_long else None


def common_format(one: Type, other: Type) -> Type:
    """The narrowest fixed-point type that holds both. Beyond 32 bits, the fraction gives way."""
    whole = max(8 * t.size - t.fraction_bits + (not t.is_signed) for t in (one, other))
    places = max(0, min(max(one.fraction_bits, other.fraction_bits), 32 - whole))
    return fixed_type(next((size for size in (1, 2) if whole + places <= 8 * size), 4), places)


def narrowest_type(value: int) -> Type | None:
    return next((t for t in (BYTE, SBYTE, WORD, SWORD) if value in t.values), None)
