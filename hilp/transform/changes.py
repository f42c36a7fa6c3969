"""Tells whether a value is the same after some steps as it was before them."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.ir import steps
from hilp.ir.steps import Cell, Expression, Step
from hilp.ir.symbols import Variable
from hilp.transform.expressions import PURE, values_of
from hilp.transform.pass_context import PassContext


class Changes:
    """What some steps may change."""

    def __init__(self, context: PassContext, body: Sequence[Step] = ()) -> None:
        self._context = context
        self.variables = 0
        self._memory: set[object] = set()  # the untracked variables that are assigned by name
        self._anywhere = False
        for step in body:
            self.add(step)

    def add(self, step: Step) -> None:
        touch = self._context.effects.of(step)
        self.variables |= touch.defines | touch.pokes
        if not touch.stores:
            return
        target = step.target if isinstance(step, steps.Assign) else None
        if isinstance(target, Cell) and _is_apart(target) and not any(steps.calls(step)):
            self._memory.add(target.variable)
        else:
            self._anywhere = True

    def preserves(self, value: Expression) -> bool:
        if not isinstance(value, Cell):
            if isinstance(value, steps.AddressOf) and isinstance(value.place, Cell):
                reference = self._context.effects.bit(value.place.variable)
                if reference & self.variables or self._context.is_shared(value.place):
                    return False
            return isinstance(value, PURE) and all(map(self.preserves, values_of(value)))
        if bit := self._context.effects.bit_of(value):
            return not bit & self.variables
        return self._preserves_memory(value) and all(map(self.preserves, steps.parts(value)))

    def _preserves_memory(self, cell: Cell) -> bool:
        variable = cell.variable
        if not isinstance(variable, Variable) or variable.bank is not None:
            return False  # it may be a device
        if variable.table is not None:
            return True
        if self._anywhere or self._context.is_shared(cell):
            return False
        return variable not in self._memory if _is_apart(cell) else not self._memory


def _is_apart(cell: Cell) -> bool:
    """True if no other variable's name can reach the same memory."""
    variable = cell.variable
    return isinstance(variable, Variable) and not variable.by_reference and variable.bank is None
