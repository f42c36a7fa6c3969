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
    FIXED = auto()
    REAL = auto()
    COPY = auto()


class Action(Enum):
    ADD = auto()
    SUB = auto()
    MUL = auto()
    MUL_BYTE = auto()  # a word times an unsigned byte
    DIV = auto()
    RDIV = auto()  # the operand in memory is divided by the accumulator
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
    TO_BYTE = auto()
    TO_SBYTE = auto()
    TO_WORD = auto()
    TO_SWORD = auto()
    BYTES = auto()  # a copy of at most 256 bytes
    PAGES = auto()  # a longer copy

    @property
    def reversed(self) -> Action:
        """The action that gives the same result when its operands change places."""
        return self if self.commutes else Action[f"R{self.name}"]

    @property
    def commutes(self) -> bool:
        return self in (Action.ADD, Action.MUL, Action.MIN, Action.MAX)


class LibraryOperation(NamedTuple):
    family: Family
    action: Action

    @property
    def name(self) -> str:
        """The name of the library's GLOBAL procedure that carries it out."""
        return f"{self.family.name}_{self.action.name}"
