"""HILP's data types, and which of them may meet in one expression."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    PLAIN = auto()  # the 1976 types: bits that are signed or not as the program sees fit
    UNSIGNED = auto()
    SIGNED = auto()
    FIXED = auto()
    REAL = auto()


@dataclass(frozen=True, slots=True)
class Type:
    name: str
    kind: Kind
    size: int
    code: str  # its name in debug files

    @property
    def is_integer(self) -> bool:
        return self.kind not in (Kind.FIXED, Kind.REAL)

    @property
    def is_signed(self) -> bool:
        return self.kind in (Kind.SIGNED, Kind.FIXED)

    @property
    def mask(self) -> int:
        return (1 << 8 * self.size) - 1

    @property
    def values(self) -> range:
        """The whole numbers that it can hold. A 1976 type takes both readings."""
        half = (self.mask + 1) // 2
        low = 0 if self.kind is Kind.UNSIGNED else -half
        return range(low, half if self.is_signed else 2 * half)

    @property
    def accumulator(self) -> str:
        """Where a value of this type is worked out, passed and returned."""
        if self.kind is Kind.REAL:
            return "DE" if self.size == 2 else "BCDE"
        return "A" if self.size == 1 else "HL"

    def with_size(self, size: int) -> Type:
        return self if size == self.size else _INTEGERS[self.kind, size]


SINGLE = Type("SINGLE", Kind.PLAIN, 1, "u8")
DOUBLE = Type("DOUBLE", Kind.PLAIN, 2, "u16")
BYTE = Type("BYTE", Kind.UNSIGNED, 1, "u8")
WORD = Type("WORD", Kind.UNSIGNED, 2, "u16")
SBYTE = Type("SBYTE", Kind.SIGNED, 1, "s8")
SWORD = Type("SWORD", Kind.SIGNED, 2, "s16")
FIXED = Type("FIXED", Kind.FIXED, 2, "q8.8")
REAL16 = Type("REAL", Kind.REAL, 2, "real16")
REAL32 = Type("REAL", Kind.REAL, 4, "real32")

FIXED_ONE = 256

_INTEGERS = {(t.kind, t.size): t for t in (SINGLE, DOUBLE, BYTE, WORD, SBYTE, SWORD)}


def named_types(real_bits: int) -> dict[str, Type]:
    return {t.name: t for t in (*_INTEGERS.values(), FIXED, REAL16 if real_bits == 16 else REAL32)}


def common_type(one: Type, other: Type) -> Type | None:
    """The narrowest type that holds every value of both, if there is one."""
    if one == other:
        return one
    if not (one.is_integer and other.is_integer):
        return None
    narrow, wide = sorted((one, other), key=lambda t: (t.size, t.kind is not Kind.PLAIN))
    if narrow.kind is Kind.PLAIN:
        return wide
    if wide.kind in (Kind.PLAIN, narrow.kind):
        return narrow.with_size(wide.size)
    return SWORD if BYTE in (one, other) else None


def narrowest_type(value: int) -> Type | None:
    return next((t for t in (BYTE, SBYTE, WORD, SWORD) if value in t.values), None)
