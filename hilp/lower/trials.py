"""Tells the register allocator and the loop passes what a step would cost, by lowering it."""

from __future__ import annotations

from hilp.allocate.prices import Quote
from hilp.code.control import Transfer
from hilp.code.cost import Cost
from hilp.code.registers import Registers
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.lower.analysis import Analysis
from hilp.lower.call_prices import ROUTINES
from hilp.lower.generator import Generator
from hilp.lower.layout import Layout

# These guesses only decide whether a call is worth moving, sharing or exchanging for another.
_CALLEE_STATES = 500
_STATES_OF_ROUTINES = {operation.name: each.states for operation, each in ROUTINES.items()}


class Trials:
    """Lowers steps in a layout of its own, so that a trial leaves no trace in the program."""

    def __init__(self, program: WholeProgram, costs: Costs) -> None:
        self._program, self._costs = program, costs
        self._analysis = Analysis(program.procedures, linking=program.linking)
        self._layout = Layout.of(program)
        self._generators: dict[Procedure, Generator] = {}

    def quote(
        self, procedure: Procedure, step: steps.Step, parked: Registers, held: Registers, cost: Cost
    ) -> Quote | None:
        if procedure not in self._generators:
            self._generators[procedure] = Generator(
                self._program, procedure, self._layout, self._analysis, self._costs
            )
        code = self._generators[procedure].on_trial(step, parked, held, cost)
        if code is None:
            return None
        called = (line.target for line in code.lines if line.transfer is Transfer.CALL)
        states = sum(_STATES_OF_ROUTINES.get(name or "", _CALLEE_STATES) for name in called)
        states += sum(line.states for line in code.lines)
        return Quote(code.size, states, code.changes)
