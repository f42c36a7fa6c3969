"""Turns one procedure into instructions: its steps in order, and its entry and exit code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from hilp.allocate.allocator import Allocator
from hilp.allocate.rewriting import Action, registers_of
from hilp.code.control import TRANSFER, Transfer
from hilp.code.liveness import live_after
from hilp.code.registers import (
    NOTHING,
    STACKED,
    Registers,
)
from hilp.code.routines import Line
from hilp.code.symbolic import STACK_TOP, Instruction, Label, Site, Symbol
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure, Variable
from hilp.lower.debug_records import Locator, StepRecords
from hilp.lower.emitter import Code
from hilp.lower.layout import Layout
from hilp.lower.registers.analysis import Analysis, Reads
from hilp.lower.registers.refusals import refuse_lost_bank, refuse_lost_values
from hilp.lower.registers.unused import surroundings
from hilp.lower.reloads import without_reload
from hilp.lower.selection.statements import Live, StepSelector


@dataclass
class LoweredProcedure:
    lines: list[Line] = field(default_factory=list)
    callees: dict[Procedure, Reads] = field(default_factory=dict)  # and what is read after each
    pointed: list[tuple[steps.Step, Code]] = field(default_factory=list)  # steps that use pointers
    recorded: list[StepRecords] = field(default_factory=list)


class ProcedureLowering:
    def __init__(
        self,
        program: WholeProgram,
        procedure: Procedure,
        layout: Layout,
        analysis: Analysis,
        costs: Costs,
    ) -> None:
        self._program, self._procedure, self._costs = program, procedure, costs
        self._layout, self._analysis = layout, analysis
        self._gen = StepSelector(program, procedure, layout, analysis)

    def lower(
        self, read_by_callers: Reads, allocator: Allocator | None, locator: Locator
    ) -> LoweredProcedure:
        """It is lowered again if its callers turn out to read more. -O0 has no allocator."""
        procedure, gen, result = self._procedure, self._gen, LoweredProcedure()
        gen.callees, gen.labels_calls = {}, allocator is None
        lines: list[Line] = []
        changes = NOTHING
        for action, live in self._actions(read_by_callers, allocator):
            step, index = action.step, action.source
            arrives = _arriving(procedure) if index == 0 and action.parked is None else {}
            lowered = StepRecords(
                step, [locator.record({**action.before, **arrives})], action.outdates
            )
            gen.start(Site(step.at, gen.owner_at(step.at), action.cost, lowered.records[0]))
            code = self._layout.sparing_ram(partial(gen.lower, step, index, live))
            if allocator:
                code = without_reload(self._program, self._layout, lines, code)
            code = replace(code, lines=locator.follow(lowered, code.lines))
            result.recorded.append(lowered)
            lines += code.lines
            if code.pointed or isinstance(step, steps.Copy):
                result.pointed.append((step, code))
            changes |= code.changes
        entry, label = locator.record({}), locator.record(_arriving(procedure))
        result.recorded[0].records.append(entry)
        gen.start(Site(procedure.at, gen.owner_at(None), self._costs.when_run(procedure), entry))
        if procedure.interrupt is not None:
            lines = self._as_handler(lines, changes)
        elif not procedure.name:
            lines = self._with_stack(lines)
        result.lines = [Label(gen.name, replace(gen.site, locations=label)), *lines]
        result.callees = self._callees_in(lines)
        return result

    def _actions(
        self, read_by_callers: Reads, allocator: Allocator | None
    ) -> Iterator[tuple[Action, Live]]:
        """The steps once variables have their registers, each with the registers live at it."""
        procedure, analysis = self._procedure, self._analysis
        nodes = analysis.facts(procedure).nodes
        live = sure = live_after(nodes, read_by_callers.perhaps)
        if read_by_callers.surely != read_by_callers.perhaps:
            sure = live_after(nodes, read_by_callers.surely)
        refuse_lost_values(analysis, procedure, live, sure)
        refuse_lost_bank(analysis, procedure)
        costs = self._costs.of_steps(procedure)
        if allocator and allocator.takes(procedure):
            actions = allocator.allocate(procedure, surroundings(analysis, procedure, live, costs))
        else:
            actions = [Action(step, at, costs[at]) for at, step in enumerate(procedure.steps)]
        for action in actions:
            perhaps, surely = live[action.source], sure[action.source]
            if action.parked is not None:
                perhaps = surely = action.parked
            read = nodes[action.source].reads | registers_of(action.before)
            yield action, Live(perhaps, surely, registers_of(action.after), read)

    def _callees_in(self, lines: list[Line]) -> dict[Procedure, Reads]:
        """Leaves out a library routine whose call was tried, where inline code was chosen."""
        named = {line.value for line in lines if isinstance(line, Instruction)}
        tried = self._gen.callees.items()
        return {each: reads for each, reads in tried if Symbol(self._layout.name(each)) in named}

    def _as_handler(self, body: list[Line], changes: Registers) -> list[Line]:
        gen = self._gen
        saved = [name for name, mask in STACKED.items() if mask & changes]
        entry = gen.ops(*(f"PUSH {name}" for name in saved))
        gen.start(Site(self._procedure.steps[-1].at, gen.owner_at(None)))
        leave = gen.ops(*(f"POP {name}" for name in reversed(saved)))
        leave += gen.op("EI", verbatim=True) + gen.op("RET", verbatim=True)
        return [*entry.lines, *body, Label(gen.epilogue), *leave.lines]

    def _with_stack(self, body: list[Line]) -> list[Line]:
        """Start the main program by setting SP, with its own SET STACK if that comes early."""
        for index, line in enumerate(body):
            if isinstance(line, Label):
                break
            if line.opcode.mnemonic == "LXI" and line.opcode.registers == ("SP",):
                return [line, *body[:index], *body[index + 1 :]]
            if line.verbatim or TRANSFER[line.opcode.code] is not Transfer.NONE:
                break
        gen, first = self._gen, self._procedure.steps[0].at
        gen.start(replace(gen.site, position=first))
        return [*gen.op("LXI SP", Symbol(STACK_TOP)).lines, *body]


def _arriving(procedure: Procedure) -> dict[Variable, str]:
    """The last parameter, and the register that it comes in."""
    if not procedure.parameters:
        return {}
    last = procedure.parameters[-1]
    return {last: "HL" if last.by_reference else last.type.accumulator}
