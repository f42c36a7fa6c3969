"""What the modules for each kind of expression may ask of the generator.

Expressions nest, so those modules need one another. They meet through this class.

`keep` is the registers and flags that code must leave as they were. `need` is those, plus the
flags that the expression itself defines and that a later statement reads.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from hilp.code.registers import NOTHING, Registers
from hilp.ir.operations import LibraryOperation
from hilp.ir.steps import Cell, Expression
from hilp.ir.symbols import Procedure
from hilp.ir.types import SINGLE, Type
from hilp.lower.emitter import Code, Emitter
from hilp.lower.layout import Layout
from hilp.lower.registers.analysis import Analysis


class Context(Emitter, ABC):
    def __init__(self, layout: Layout, analysis: Analysis, uses_interrupts: bool) -> None:
        super().__init__(lambda: layout.address(self.temporary(SINGLE).variable))
        self.layout, self.analysis = layout, analysis
        self.uses_interrupts = uses_interrupts

    @abstractmethod
    def load_byte(self, register: str, value: Expression, need: Registers) -> Code:
        """Put a byte in any register."""

    @abstractmethod
    def load_pair(self, pair: str, value: Expression, need: Registers) -> Code:
        """Put a word in any pair."""

    @abstractmethod
    def accumulate(self, value: Expression, keep: Registers) -> Code:
        """Put a value in its type's accumulator."""

    @abstractmethod
    def address(self, place: Expression, keep: Registers, *, writes: bool = False) -> Code:
        """Point HL at a value in memory, in order to read it or to write it."""

    @abstractmethod
    def assign(self, target: Expression, value: Expression, need: Registers) -> Code:
        """Put a value in a register or in memory."""

    @abstractmethod
    def invoke(self, value: Expression, keep: Registers = NOTHING) -> Code:
        """Call a function or a library operation, or do the latter inline where that is cheaper.

        Any register may change. `keep` says which the caller will then have to save.
        """

    @abstractmethod
    def call(self, callee: Procedure) -> Code:
        """The CALL alone, with the arguments already in place."""

    @abstractmethod
    def runtime(self, operation: LibraryOperation) -> Code:
        """The CALL of a library routine, with the operands already in place."""

    @abstractmethod
    def temporary(self, type_: Type) -> Cell:
        """A hidden variable that lasts for this statement."""
