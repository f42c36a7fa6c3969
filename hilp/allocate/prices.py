"""What a step costs with some of its variables in registers. Lowering is asked, and remembered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hilp.code.cost import Cost
from hilp.code.registers import BC, EVERYTHING, MASKS, SETS, Registers
from hilp.ir import steps
from hilp.ir.numbering import Numbering
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import DOUBLE, Kind

IMPOSSIBLE = 1e9
BITS = {"": 0} | {name: int(mask) for name, mask in MASKS.items()}

_PAIRS = tuple(BITS[pair] for pair in ("BC", "DE", "HL"))
_SAVE_SIZE, _SAVE_STATES = 2, 21  # PUSH and POP
# A step of n parts is lowered about _EFFORT / n^2 times. After that, its prices are estimated.
_EFFORT = 700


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
        self.quoter = quoter
        self.effort = 0  # the parts of all the steps that have been lowered on trial
        self._numbers = Numbering[steps.Step]()
        self._known: dict[int, StepPrices] = {}

    def of(self, procedure: Procedure, step: steps.Step) -> StepPrices:
        if (number := self._numbers.of(step)) not in self._known:
            self._known[number] = StepPrices(self, procedure, step, 1 + len(steps.walk(step)))
        return self._known[number]


@dataclass
class StepPrices:
    _all: Prices
    _procedure: Procedure
    _step: steps.Step
    _size: int
    _trials: int = 0
    _quotes: dict[tuple[Placing, int, int], Quote] = field(default_factory=dict)

    def quote(self, placing: Placing, parked: int, held: int, cost: Cost) -> Quote:
        """`parked` and `held` are the program's and the variables' registers after the step."""
        if (quote := self._quotes.get((placing, parked, held))) is None:
            typical = _typical(placing, held)
            if parked or typical == (placing, held):
                quote = self._work_out(placing, parked, held, cost)
            else:
                quote = self.quote(typical[0], parked, typical[1], cost)
            self._quotes[placing, parked, held] = quote
        return quote

    def _work_out(self, placing: Placing, parked: int, held: int, cost: Cost) -> Quote:
        (sources, target), must_estimate = (
            placing,
            self._trials * self._size**2 > _EFFORT and not parked,
        )
        if others := held & ~BITS[target]:
            alone = self.quote(placing, parked, held & ~others, cost)
            saves = sum(bool(pair & others & alone.changes) for pair in _PAIRS)
            if must_estimate or not saves or (alone.changes == EVERYTHING and placing == IN_MEMORY):
                size, states = alone.size + saves * _SAVE_SIZE, alone.states + saves * _SAVE_STATES
                return Quote(size, states, alone.changes)
        elif must_estimate and len(sources) + bool(target) > 1:
            # Each variable is taken to save what it does by itself.
            first = self.quote(((sources[0],), ""), 0, 0, cost)
            rest = self.quote((sources[1:], target), 0, held, cost)
            neither = self.quote(IN_MEMORY, 0, 0, cost)
            size, states = (first[n] + rest[n] - neither[n] for n in range(2))
            if neither.changes & BC:  # even BC is in use, so the variables are in each other's way
                size, states = size + _SAVE_SIZE, states + _SAVE_STATES
            return Quote(size, states, first.changes | rest.changes)
        self._trials += 1
        self._all.effort += self._size
        placed = with_registers(self._step, placing)
        quote = self._all.quoter(self._procedure, placed, SETS[parked], SETS[held], cost)
        return quote or Quote(IMPOSSIBLE, 0, EVERYTHING)


def _typical(placing: Placing, held: int) -> tuple[Placing, int]:
    """The case that stands for all those that differ only in which half of a pair they use."""
    sources, target = placing
    names = [*(name for _, name in sources), target]
    for high, low in (("B", "C"), ("D", "E")):
        pair = BITS[high + low]
        if high + low in names or high in names:
            continue
        if low in names:
            sources = tuple((variable, high if name == low else name) for variable, name in sources)
            target = high if target == low else target
            held ^= pair if held & pair in (BITS[high], BITS[low]) else 0
        elif held & pair:
            held |= pair
    return (sources, target), held


def move(variable: Variable) -> steps.Assign:
    """The variable assigned to itself. With one side in a register, that is a load or a store."""
    cell = steps.Cell(DOUBLE if variable.by_reference else variable.type, variable)
    return steps.Assign(variable.at, cell, cell)


def with_registers(step: steps.Step, placing: Placing) -> steps.Step:
    if placing == IN_MEMORY:
        return step
    sources: dict[object, str] = dict(placing[0])
    target = placing[1]

    def placed(part: steps.Expression) -> steps.Expression:
        if isinstance(part, steps.Cell) and part.index is None and part.variable in sources:
            return steps.Register(part.type, sources[part.variable])
        return steps.map_parts(part, placed)

    match step:
        case steps.Assign(target=steps.Cell(index=None) as whole):
            into = steps.Register(whole.type, target) if target else whole
            return replace(step, target=into, value=placed(step.value))
    return steps.map_parts(step, placed)


def works_in_library(step: steps.Step) -> bool:
    """True if it has a value of a type that only library routines can work on."""
    types = (part.type for part in steps.walk(step))
    return any(type_.kind is Kind.REAL or type_.size > 2 for type_ in types)
