"""What every pass is given: the procedure, what its steps do, and the means to price them."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass

from hilp.allocate.allocator import Allocator
from hilp.code.cost import Cost
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.effects import Effects
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Cell, Expression, Step
from hilp.ir.symbols import Procedure, Variable
from hilp.transform.expressions import PURE, values_of


@dataclass(frozen=True)
class Workshop:
    program: WholeProgram
    procedure: Procedure
    costs: Costs
    allocator: Allocator
    shared: Set[object]  # what an interrupt may use meanwhile

    @property
    def effects(self) -> Effects:
        return self.allocator.effects

    def costs_of(self, body: Sequence[Step]) -> list[Cost]:
        return self.costs.of_piece(self.procedure, body)

    def price_of_step(self, step: Step, cost: Cost) -> float:
        return self.allocator.price_of_step(self.procedure, step, cost)

    def is_shared(self, part: Expression) -> bool:
        """True for a cell that a handler may use, as far as can be told."""
        if not (isinstance(part, Cell) and self.shared):
            return False
        variable = part.variable
        if not isinstance(variable, Variable) or variable in self.shared:
            return True
        return variable.by_reference and part.index is not None


class Changes:
    """What some steps may change, and so which values are the same after them as before."""

    def __init__(self, shop: Workshop, body: Sequence[Step] = ()) -> None:
        self._shop = shop
        self.variables = 0
        self._memory: set[object] = set()  # the untracked variables that are assigned by name
        self._anywhere = False
        for step in body:
            self.add(step)

    def add(self, step: Step) -> None:
        touch = self._shop.effects.of(step)
        self.variables |= touch.defines | touch.pokes
        if not touch.stores:
            return
        target = step.target if isinstance(step, steps.Assign) else None
        if isinstance(target, Cell) and _is_apart(target) and not any(steps.calls(step)):
            self._memory.add(target.variable)
        else:
            self._anywhere = True

    def spare(self, value: Expression) -> bool:
        if not isinstance(value, Cell):
            if isinstance(value, steps.AddressOf) and isinstance(value.place, Cell):
                reference = self._shop.effects.bit(value.place.variable)
                if reference & self.variables or self._shop.is_shared(value.place):
                    return False
            return isinstance(value, PURE) and all(map(self.spare, values_of(value)))
        if bit := self._shop.effects.bit_of(value):
            return not bit & self.variables
        return self._spare_memory(value) and all(map(self.spare, steps.parts(value)))

    def _spare_memory(self, cell: Cell) -> bool:
        variable = cell.variable
        if not isinstance(variable, Variable) or variable.bank is not None:
            return False  # it may be a device
        if variable.table is not None:
            return True
        if self._anywhere or self._shop.is_shared(cell):
            return False
        return variable not in self._memory if _is_apart(cell) else not self._memory


def _is_apart(cell: Cell) -> bool:
    """True if no other variable's name can reach the same memory."""
    variable = cell.variable
    return isinstance(variable, Variable) and not variable.by_reference and variable.bank is None
