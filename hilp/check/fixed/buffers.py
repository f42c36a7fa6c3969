"""Hidden variables for integers of more than 32 bits, and the library calls that work on them."""

from __future__ import annotations

from dataclasses import replace

from emu8080.host.errors import InputError, Position
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.shapes import Array
from hilp.ir.steps import AddressOf, BufferCall, Cell, Expression, Literal
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import BYTE, DOUBLE, SINGLE, SLONG, WORD, Type

MAX_SIZE = 30  # the library counts a buffer's bits in a byte


class Buffers:
    """A procedure's buffers. Each step takes them afresh, so its statements share them."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._variables: list[Variable] = []
        self._taken = 0
        self.roundings = procedure.roundings
        self.at = procedure.at  # the expression being checked

    def release(self) -> None:
        self._taken = 0

    def take(self) -> Buffer:
        if self._taken == len(self._variables):
            self._variables.append(Variable("", Array(BYTE, 1), self.at, self._procedure.name))
            self._procedure.variables.append(self._variables[-1])
        self._taken += 1
        return Buffer(self._variables[self._taken - 1], self.at)


class Buffer:
    """One number, and the calls so far that work it out."""

    def __init__(self, variable: Variable, at: Position) -> None:
        self.size = 0  # of the number, after those calls
        self._variable, self._at = variable, at
        self._calls: list[Expression] = []

    def start(self, size: int) -> None:
        """Begin a number of this size."""
        self.size = size
        self.refuse_over(MAX_SIZE)
        self.reserve(0)

    def refuse_over(self, most: int) -> None:
        if self.size > most:
            message = f"working this out exactly would take more than {8 * most} bits"
            raise InputError(f"{message}; round a part of it, as in Q16.16(...)", self._at)

    def reserve(self, spare: int) -> None:
        """Make sure of so many bytes above the number."""
        self._variable.shape = Array(BYTE, max(self._variable.size, self.size + spare))

    def fit(self, size: int) -> None:
        """Extend the number, or drop top bytes that only repeat its sign."""
        if size > self.size:
            self.call(Family.EXACT, Action.EXTEND, BC=self.sizes(size - self.size))
        self.start(size)

    def sizes(self, other: int) -> int:
        """A value for BC: `other` in B, and the size in C."""
        return other << 8 | self.size

    def follow(self, other: Buffer) -> None:
        """Work the other number out next."""
        self._calls += other._calls

    def call(
        self, family: Family, action: Action, value: Expression | None = None, **counts: int
    ) -> None:
        """`value` goes in BCDE, and `counts` in the registers that they name."""
        self._calls.append(self._call(SINGLE, family, action, value, counts))

    def combine(self, action: Action, other: Buffer) -> None:
        call = self._call(SINGLE, Family.EXACT, action, None, {"BC": self.sizes(other.size)})
        self._calls.append(replace(call, other=other._address()))

    def result(self, type_: Type, family: Family, action: Action, **counts: int) -> BufferCall:
        """The expression that makes all the calls, and then one that gives a value."""
        return replace(self._call(type_, family, action, None, counts), earlier=tuple(self._calls))

    def long_at(self, offset: int) -> Expression:
        return replace(self.result(SLONG, Family.LONG, Action.LOAD), buffer=self._address(offset))

    def _call(
        self,
        type_: Type,
        family: Family,
        action: Action,
        value: Expression | None,
        counts: dict[str, int],
    ) -> BufferCall:
        routine = LibraryOperation(family, action)
        return BufferCall(type_, routine, (), value, None, self._address(), tuple(counts.items()))

    def _address(self, offset: int = 0) -> Expression:
        return AddressOf(DOUBLE, Cell(BYTE, self._variable, Literal(WORD, offset)))
