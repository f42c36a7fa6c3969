"""What every pass is given: the procedure, what its steps do, and the means to price them."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass

from hilp.allocate.allocator import Allocator
from hilp.code.cost import Cost
from hilp.ir.costs import Costs
from hilp.ir.effects import Effects
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Cell, Expression, Step
from hilp.ir.symbols import Procedure, Variable


@dataclass(frozen=True)
class PassContext:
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
