"""The operations that compiled code leaves to routines of the library."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple


class Family(Enum):
    """A group of routines that work on one format, and take their operands in one way."""

    BYTE = auto()
    WORD = auto()
    SWORD = auto()
    LONG = auto()
    SLONG = auto()
    FIXED = auto()  # saturating arithmetic in a word
    FIXED_LONG = auto()  # the same in 32 bits
    CLAMP = auto()  # saturating conversions between integers
    SUM = auto()  # a sum with a guard byte, in a buffer
    EXACT = auto()  # an integer of any size, in a buffer
    REAL = auto()
    COPY = auto()


class Action(Enum):
    ADD = auto()
    SUB = auto()
    ADDC = auto()
    SUBB = auto()
    AND = auto()
    OR = auto()
    XOR = auto()
    RAL = auto()
    RAR = auto()
    RLC = auto()
    RRC = auto()
    MUL = auto()
    PRODUCT = auto()  # all 32 bits of the product of two words
    MIXED_PRODUCT = auto()  # the same, where only one of them is signed
    MUL_BYTE = auto()  # a word times an unsigned byte
    DIV = auto()
    RDIV = auto()  # the operand in memory is divided by the accumulator
    DIV_BY_SLONG = auto()
    MOD = auto()
    SHL = auto()
    SHR = auto()
    NEG = auto()
    ABS = auto()
    MIN = auto()
    MAX = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    ATAN2 = auto()
    CMP = auto()
    SIGN = auto()  # a comparison with zero
    RATAN2 = auto()  # ATAN2, with its first argument in memory and its second in the accumulator
    LOAD = auto()
    STORE = auto()
    FROM_WORD = auto()
    FROM_SWORD = auto()
    FROM_LONG = auto()
    FROM_SLONG = auto()
    TO_BYTE = auto()
    TO_SBYTE = auto()
    TO_WORD = auto()
    TO_SWORD = auto()
    TO_LONG = auto()
    TO_SLONG = auto()
    TO_REAL = auto()
    NARROW = auto()  # scales 32 bits, and rounds them to a word
    EXTEND = auto()
    BYTES = auto()  # a copy of at most 256 bytes
    PAGES = auto()  # a longer copy

    @property
    def reversed(self) -> Action:
        """The action that gives the same result when its operands change places."""
        return self if self.commutes else Action[f"R{self.name}"]

    @property
    def commutes(self) -> bool:
        return self.name in ("ADD", "ADDC", "AND", "OR", "XOR", "MUL", "MIN", "MAX")

    @classmethod
    def of(cls, operator: str) -> Action:
        """The action for one of the language's operators."""
        symbols = {"+": cls.ADD, "-": cls.SUB, "*": cls.MUL, "/": cls.DIV}
        return symbols.get(operator) or cls[operator.lstrip(".")]


class LibraryOperation(NamedTuple):
    family: Family
    action: Action

    @property
    def name(self) -> str:
        """The name of the library's GLOBAL procedure that carries it out."""
        return f"{self.family.name}_{self.action.name}"


def long_comparison(*, signed: bool) -> LibraryOperation:
    """The routine that gives -1, 0 or 1 for two 32-bit integers."""
    return LibraryOperation(Family.SLONG if signed else Family.LONG, Action.CMP)
