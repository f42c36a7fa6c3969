"""Generates the code for one step, keeping the registers and flags that are live after it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from emu8080.host.errors import InputError, Position
from hilp.code.control import TRANSFER, Transfer
from hilp.code.cost import Cost
from hilp.code.registers import (
    BCDE,
    CONDITIONS,
    CY,
    DE,
    EVERYTHING,
    FLAGS,
    MASKS,
    NOTHING,
    SCRATCH,
    WRITES,
    A,
    Registers,
)
from hilp.code.symbolic import WARM_BOOT, Instruction, Label, Symbol, Value
from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Cell, Expression, Register
from hilp.ir.symbols import External, Procedure, StepLabel
from hilp.ir.types import Kind, Wide
from hilp.lower.emitter import Code, CrowdedError, FlagClashError
from hilp.lower.layout import Layout
from hilp.lower.registers.analysis import Analysis, declared_results
from hilp.lower.registers.refusals import cannot_keep
from hilp.lower.registers.usage import defines, mirrored, mirrored_registers
from hilp.lower.selection import branches, calls
from hilp.lower.selection.expressions import ExpressionSelector

_FEWEST_BYTES_WRAPPED = 3  # an instruction between PUSH and POP, or between two XCHGs


class Live(NamedTuple):
    """The registers and flags that matter to one step."""

    perhaps: Registers  # the program may read these afterwards
    surely: Registers  # and it does read these
    held: Registers  # these hold variables afterwards
    read: Registers  # the step itself reads these


class StepSelector(ExpressionSelector):
    def __init__(
        self, program: WholeProgram, procedure: Procedure, layout: Layout, analysis: Analysis
    ) -> None:
        super().__init__(program, procedure, layout, analysis)
        self.name = layout.name(procedure)
        self.epilogue = layout.new_label()  # where an interrupt procedure's RETURN leads
        self._index = 0  # of the step that is being lowered
        self._held = NOTHING  # the registers that hold variables after it

    def lower(self, step: steps.Step, index: int, live: Live) -> Code:
        """If need be, this gives up the flags that only an unknown caller might read."""
        self._index, self._held, self._surely_live = index, live.held, live.surely
        for given_up in (NOTHING, FLAGS - CY, FLAGS):
            self._free_temporaries()
            self._generated.clear()
            keep = (live.perhaps | live.held) - given_up | live.surely
            try:
                return self._with_room(step, keep, live.read)
            except FlagClashError as clash:
                lost = clash.lost
        raise self._cannot_keep(lost, "this sets the flags that are read later")

    def on_trial(
        self, step: steps.Step, parked: Registers, held: Registers, cost: Cost
    ) -> Code | None:
        """The code for one step by itself, if there is any that keeps all these registers."""
        self.cost, self._held = cost, held
        self._free_temporaries()
        try:
            return self._with_room(step, parked | held, NOTHING)
        except (CrowdedError, FlagClashError):
            return None

    def owner_at(self, position: Position | None) -> str:
        """The procedure whose source has this position. It may have been inlined in this one."""
        inlined = self._procedure.inlined.get(position) if position else None
        owner = inlined or self._procedure
        return self.layout.name(owner) if owner.name else ""

    def _cannot_keep(self, lost: Registers, why: str) -> InputError:
        return cannot_keep(self.analysis, self._procedure, self._index, lost, why)

    def _with_room(self, step: steps.Step, live: Registers, read: Registers) -> Code:
        """Where the step's own operands are in the way, they are first moved to memory."""
        code = Code()
        for crowded in (SCRATCH, BCDE):
            try:
                return code + self._step(step, live)
            except CrowdedError:
                moves, step = self._spill(step, crowded, live | read)
                code += moves
        return code + self._step(step, live)

    def _spill(
        self, step: steps.Step, registers: Registers, live: Registers
    ) -> tuple[Code, steps.Step]:
        spares: dict[str, Cell] = {}
        code = Code()

        def from_memory(expression: Expression) -> Expression:
            nonlocal code
            if not isinstance(expression, Register):
                return steps.map_parts(expression, from_memory)
            if not MASKS[expression.name] & registers:
                return expression
            if expression.name not in spares:
                spares[expression.name] = self.temporary(expression.type)
                code += self.assign(spares[expression.name], expression, live)
            return replace(spares[expression.name], type=expression.type)

        if isinstance(step, steps.Assign) and isinstance(step.target, Register):
            step = replace(step, value=from_memory(step.value))
        else:
            step = steps.map_parts(step, from_memory)
        return code, step

    def _label(self, label: StepLabel) -> str:
        if label.entry_of:
            return self.layout.entry_of_copy(label, label.entry_of)
        return self.layout.name(label, self.owner_at(label.at))

    def _step(self, step: steps.Step, live: Registers) -> Code:
        match step:
            case steps.Mark():
                return Code((Label(self._label(step.label), self.site),))
            case steps.Forget():
                return Code()
            case steps.Assign():
                return self._assignment(step, live)
            case steps.Copy():
                return self.guard(calls.copy(self, step), live)
            case steps.LibraryCall():
                return self.guard(calls.library_call(self, step), live)
            case steps.Output():
                code = self.load_byte("A", step.value, live - A)
                code += self.op("OUT" if step.port <= 0xFF else "STA", step.port, verbatim=True)
                return self.guard(code, live - defines(step.value), live & defines(step.value))
            case steps.JumpOnFlag():
                condition = CONDITIONS[Registers(step.flag)][step.wanted]
                return self.op(f"J{condition}", Symbol(self._label(step.target)))
            case steps.JumpOnRelation():
                target = self._label(step.target)
                return branches.branch(self, step.relation, step.left, step.right, target, live)
            case steps.TableJump(operand=steps.Expression() as index):
                return branches.through_table(self, index, [*map(self._label, step.targets)], live)
            case steps.Jump():
                return self.op("JMP", Symbol(self._label(step.target)))
            case steps.Call():
                return self._call(step, live)
            case steps.Return() if self._procedure.interrupt is not None:
                last = step is self._procedure.steps[-1]
                return Code() if last else self.op("JMP", Symbol(self.epilogue))
            case steps.Return():
                return self.op("RET")
            case steps.Halt():
                return self._halt(step)
        assert isinstance(step, steps.Machine)
        return self._machine(step, live)

    def _halt(self, step: steps.Halt) -> Code:
        """An ASSERT's HLT is never merged with another, so that its address tells the line."""
        if self._program.for_cpm:
            return self.op("JMP", WARM_BOOT)
        code = self.op("DI") if self._program.uses_interrupts else Code()
        return code + self.op("HLT", verbatim=isinstance(step, steps.Fail))

    def _assignment(self, step: steps.Assign, live: Registers) -> Code:
        target, value = step.target, step.value
        if (
            isinstance(target, Cell)
            and target.index is None
            and target.variable in self.layout.bound
        ):
            return Code()  # the array is known, so its address is not passed
        parts = steps.walk(step)
        names_de = any(isinstance(part, Register) and MASKS[part.name] & DE for part in parts)
        if not names_de or not all(map(_is_inline, parts)):
            return self._assign_keeping(target, value, live)

        def exchanged() -> Code:
            """DE takes the part of HL, between two XCHGs."""
            code = self._assign_keeping(mirrored(target), mirrored(value), mirrored_registers(live))
            swap = self.op("XCHG").lines
            changes, reads = map(mirrored_registers, (code.changes, code.reads))
            return Code((*swap, *code.lines, *swap), changes, reads, code.pointed)

        direct = partial(self._assign_keeping, target, value, live)
        return self.cheapest(direct, exchanged, unbeatable=_FEWEST_BYTES_WRAPPED)

    def _assign_keeping(self, target: Expression, value: Expression, live: Registers) -> Code:
        register = MASKS[target.name] if isinstance(target, Register) else NOTHING
        need, flags = live - register, live & defines(value)
        if not need - flags:
            return self.assign(target, value, need)
        return self.cheapest(
            lambda: self.assign(target, value, need),
            lambda: self.guard(self.assign(target, value, flags), need - flags, register | flags),
            unbeatable=_FEWEST_BYTES_WRAPPED,
        )

    def _call(self, step: steps.Call, live: Registers) -> Code:
        callee = step.callee
        if isinstance(callee, External):
            code = self.op("JMP" if step.leaves else "CALL", Symbol(self.layout.name(callee)))
            return replace(code, changes=EVERYTHING)
        live -= self._held  # the callee never sees these: they are saved here
        held = live & self.analysis.held_across(self._procedure.steps[self._index]) | self._held
        keep = self._kept_across(callee, live) | held
        code = calls.pass_arguments(self, callee, step.arguments)
        if step.leaves and not keep:
            return code + self.call(callee, "JMP", live)
        code = self.guard(
            code + self.call(callee, "CALL", live), keep, _results(callee, live) - held
        )
        return code + self.op("RET") if step.leaves else code

    def _kept_across(
        self, callee: Procedure, live: Registers, *, returns_here: bool = True
    ) -> Registers:
        """The registers to push round a call of a procedure that saves none itself."""
        results = declared_results(callee)
        if results is None:
            return NOTHING
        if returns_here and not self.analysis.uses_callers_stack(callee):
            return live - results
        if lost := self._surely_live - results:
            way = "passes the stack" if returns_here else "jumps"
            raise self._cannot_keep(lost, f"this {way} to {callee.name}, which saves no register")
        return NOTHING

    def _machine(self, step: steps.Machine, live: Registers) -> Code:
        opcode, target = step.opcode, step.target
        value: Value | None = None
        changes = WRITES[opcode.code]
        if step.operand:
            value = self.layout.fixed(step.operand)
        elif isinstance(target, StepLabel):
            value = Symbol(self._label(target))
        elif target:
            value = Symbol(self.layout.name(target))
        if TRANSFER[opcode.code] is Transfer.CALL or isinstance(target, Procedure | External):
            changes = EVERYTHING
        code = Code((Instruction(opcode, value, self.site, verbatim=True),), changes)
        if isinstance(target, Procedure):
            self.call(target, read_after=live)
            is_call = TRANSFER[opcode.code] is Transfer.CALL
            keep = self._kept_across(target, live, returns_here=is_call)
            return self.guard(code, keep, _results(target, live))
        return code


def _is_inline(part: Expression) -> bool:
    """False for what may call code that has its own use for DE and HL."""
    is_wide = isinstance(part.type.representation, Wide)
    return not (is_wide or isinstance(part, steps.Function) or part.type.kind is Kind.REAL)


def _results(callee: Procedure, live: Registers) -> Registers:
    return live & (declared_results(callee) or NOTHING)
