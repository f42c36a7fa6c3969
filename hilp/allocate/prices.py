"""What a step costs with some of its variables in registers. Lowering is asked, and remembered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hilp.code.cost import Cost
from hilp.code.registers import EVERYTHING, MASKS, SETS, Registers
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import DOUBLE, Kind

IMPOSSIBLE = 1e9

_PAIRS = tuple(int(MASKS[pair]) for pair in ("BC", "DE", "HL"))
_SAVE_SIZE, _SAVE_STATES = 2, 21  # PUSH and POP


class Quote(NamedTuple):
    size: float
    states: float
    changes: Registers


Quoter = Callable[[Procedure, steps.Step, Registers, Registers, Cost], Quote | None]
"""Lowers a step on trial, given the program's own live registers and those that hold variables."""

Placing = tuple[tuple[tuple[Variable, str], ...], str]
"""The registers that a step reads variables from; and the one that it assigns, if any."""

IN_MEMORY: Placing = ((), "")


class Prices:
    def __init__(self, quoter: Quoter) -> None:
        self._quoter = quoter
        self._quotes: dict[tuple[int, Placing, int, int], Quote] = {}
        self._quoted: list[steps.Step] = []  # so that no other step gets one of their ids
        self._moves: dict[Variable, steps.Assign] = {}

    def quote(
        self,
        procedure: Procedure,
        step: steps.Step,
        placing: Placing,
        parked: int,
        held: int,
        cost: Cost,
    ) -> Quote:
        """`parked` and `held` are the program's and the variables' registers after the step."""
        key = (id(step), placing, parked, held)
        if (quote := self._quotes.get(key)) is not None:
            return quote
        if held and placing == IN_MEMORY:
            plain = self.quote(procedure, step, placing, parked, 0, cost)
            if plain.changes == EVERYTHING or not plain.changes & held:
                saves = sum(bool(pair & held & plain.changes) for pair in _PAIRS)
                size, states = plain.size + _SAVE_SIZE * saves, plain.states + _SAVE_STATES * saves
                quote = Quote(size, states, plain.changes)
        if quote is None:
            placed = with_registers(step, placing)
            quote = self._quoter(procedure, placed, SETS[parked], SETS[held], cost)
        self._quoted.append(step)
        self._quotes[key] = quote = quote or Quote(IMPOSSIBLE, 0, EVERYTHING)
        return quote

    def move(self, variable: Variable) -> steps.Assign:
        """The variable assigned to itself. With one side in a register, that is a load or store."""
        if variable not in self._moves:
            cell = steps.Cell(DOUBLE if variable.by_reference else variable.type, variable)
            self._moves[variable] = steps.Assign(variable.at, cell, cell)
        return self._moves[variable]


def with_registers(step: steps.Step, placing: Placing) -> steps.Step:
    if placing == IN_MEMORY:
        return step
    sources: dict[object, str] = dict(placing[0])
    target = placing[1]

    def placed(part: steps.Expression) -> steps.Expression:
        if isinstance(part, steps.Cell) and part.index is None:
            name = sources.get(part.variable)
            return steps.Register(part.type, name) if name else part
        return steps.map_parts(part, placed) if part.PARTS else part

    match step:
        case steps.Assign(target=steps.Cell(index=None) as whole):
            into = steps.Register(whole.type, target) if target else whole
            return replace(step, target=into, value=placed(step.value))
    return steps.map_parts(step, placed)


def works_in_library(step: steps.Step) -> bool:
    """True if it has a value of a type that only library routines can work on."""
    types = (part.type for part in steps.walk(step))
    return any(type_.kind is Kind.REAL or type_.size > 2 for type_ in types)
