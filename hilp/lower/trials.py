"""Tells the register allocator and the loop passes what a step would cost, by lowering it."""

from __future__ import annotations

from hilp.allocate.prices import Quote
from hilp.code.control import TRANSFER, Transfer
from hilp.code.cost import Cost
from hilp.code.registers import Registers
from hilp.code.symbolic import Instruction
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.lower.analysis import Analysis
from hilp.lower.generator import Generator
from hilp.lower.layout import Layout

_CALLEE_STATES = 300  # a guess; it only decides whether a call is worth moving or sharing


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
        lines = [line for line in code.lines if isinstance(line, Instruction)]
        calls = sum(TRANSFER[line.opcode.code] is Transfer.CALL for line in lines)
        states = sum(line.states for line in lines) + _CALLEE_STATES * calls
        return Quote(code.size, states, code.changes)
