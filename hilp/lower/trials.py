"""Tells the register allocator and the loop passes what a step would cost, by lowering it."""

from __future__ import annotations

from hilp.allocate.prices import Quote
from hilp.code.control import Transfer
from hilp.code.cost import Cost
from hilp.code.registers import Registers
from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.lower.call_prices import ROUTINES
from hilp.lower.layout import Layout
from hilp.lower.registers.analysis import Analysis
from hilp.lower.selection.statements import StepSelector

# These guesses only decide whether a call is worth moving, sharing or exchanging for another.
_CALLEE_STATES = 500
_STATES_OF_ROUTINES = {operation.name: each.states for operation, each in ROUTINES.items()}


class Trials:
    """Lowers steps in a layout of its own, so that a trial leaves no trace in the program."""

    def __init__(self, program: WholeProgram) -> None:
        self._program = program
        self._analysis = Analysis(program.procedures, linking=program.linking)
        self._layout = Layout.of(program)
        self._selectors: dict[Procedure, StepSelector] = {}

    def quote(
        self, procedure: Procedure, step: steps.Step, parked: Registers, held: Registers, cost: Cost
    ) -> Quote | None:
        if procedure not in self._selectors:
            self._selectors[procedure] = StepSelector(
                self._program, procedure, self._layout, self._analysis
            )
        code = self._selectors[procedure].on_trial(step, parked, held, cost)
        if code is None:
            return None
        called = (line.target for line in code.lines if line.transfer is Transfer.CALL)
        states = sum(_STATES_OF_ROUTINES.get(name or "", _CALLEE_STATES) for name in called)
        states += sum(line.states for line in code.lines)
        return Quote(code.size, states, code.changes)
