"""Turns one procedure's steps into instructions, statement by statement."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial

from emu8080.host.errors import InputError, Position
from hilp.allocate.allocator import Allocator
from hilp.allocate.plan import Action, registers_of
from hilp.code.control import TRANSFER, Transfer
from hilp.code.cost import Cost
from hilp.code.liveness import live_after
from hilp.code.registers import (
    BCDE,
    CONDITIONS,
    CY,
    DE,
    EVERYTHING,
    FLAGS,
    MASKS,
    NOTHING,
    PSW,
    SCRATCH,
    STACKED,
    WRITES,
    A,
    Registers,
)
from hilp.code.routines import Line
from hilp.code.symbolic import STACK_TOP, WARM_BOOT, Instruction, Label, Site, Symbol, Value
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.numbering import Numbering
from hilp.ir.operations import LibraryOperation
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Cell, Expression, Register
from hilp.ir.symbols import External, Procedure, StepLabel, Variable
from hilp.ir.types import Kind, Type, Wide
from hilp.ir.views import bare
from hilp.lower import branches, byte_code, calls, idioms, places, stores, word_code
from hilp.lower.analysis import Analysis, Reads, declared_results
from hilp.lower.context import Context
from hilp.lower.emitter import Code, CrowdedError, FlagClashError, Pointing
from hilp.lower.free_registers import surroundings
from hilp.lower.layout import Layout
from hilp.lower.refusals import cannot_keep, refuse_lost_bank, refuse_lost_values
from hilp.lower.reloads import without_reload
from hilp.lower.usage import defines, mirrored, mirrored_registers
from hilp.lower.whereabouts import Locator, Trail

_FEWEST_BYTES_WRAPPED = 3  # an instruction between PUSH and POP, or between two XCHGs


@dataclass
class Lowered:
    lines: list[Line] = field(default_factory=list)
    callees: dict[Procedure, Reads] = field(default_factory=dict)  # and what is read after each
    pointed: list[tuple[steps.Step, Code]] = field(default_factory=list)  # steps that use pointers
    trails: list[Trail] = field(default_factory=list)


class Generator(Context):
    def __init__(
        self,
        program: WholeProgram,
        procedure: Procedure,
        layout: Layout,
        analysis: Analysis,
        costs: Costs,
    ) -> None:
        super().__init__(layout, analysis, program.uses_interrupts)
        self._program, self._procedure = program, procedure
        self._costs = costs
        self._name = layout.name(procedure)
        self._owner = self._name if procedure.name else ""
        self._temporaries: dict[int, list[Variable]] = {1: [], 2: [], 4: []}
        self._in_use = dict.fromkeys(self._temporaries, 0)
        self._generated: dict[Hashable, Code | None] = {}
        self._numbers = Numbering[Expression]()
        self._result = Lowered()
        self._is_plain = False
        self._index = 0  # of the step being lowered
        self._surely_live = NOTHING  # after that step
        self._held = NOTHING  # the registers that hold variables after it
        self._epilogue = layout.new_label()

    # What the modules for each kind of expression call on one another.

    def load_byte(self, register: str, value: Expression, need: Registers) -> Code:
        generate = partial(byte_code.load_byte, self, register, value, need)
        return self._once(bare(value), (register, defines(value)), need, generate)

    def load_pair(self, pair: str, value: Expression, need: Registers) -> Code:
        inner = bare(value)
        kind = pair, defines(value)
        return self._once(inner, kind, need, lambda: word_code.load_pair(self, pair, value, need))

    def accumulate(self, value: Expression, keep: Registers) -> Code:
        if value.type.kind is Kind.REAL:
            return calls.load_accumulator(self, value, keep)
        return self.assign(Register(value.type, value.type.accumulator), value, keep)

    def address(self, place: Expression, keep: Registers, *, writes: bool = False) -> Code:
        code = self._once(place, "address", keep, lambda: places.address(self, place, keep))
        return code + Code(pointed=(Pointing(place, writes),))

    def assign(self, target: Expression, value: Expression, need: Registers) -> Code:
        return stores.assign(self, target, value, need)

    def invoke(self, value: Expression, keep: Registers = NOTHING) -> Code:
        call = self._once(value, "call", NOTHING, lambda: self._call_for(value))
        if not (isinstance(value, steps.Runtime) and (inline := idioms.inline(self, value, keep))):
            return call
        saved = keep - PSW - MASKS[value.type.accumulator]
        prices = [self.cost.of(self.guard(code, saved).lines) for code in (inline, call)]
        beyond = self.analysis.call_prices.of(value.routine, self.cost)
        return inline if prices[0] <= prices[1] + beyond else call

    def _call_for(self, value: Expression) -> Code:
        """At -O0 the call names its expression, so that a probe can read the value."""
        code = calls.invoke(self, value)
        last = code.lines[-1] if self._is_plain and code.lines else None
        if not (isinstance(last, Instruction) and last.opcode.mnemonic == "CALL"):
            return code
        named = replace(last, site=replace(last.site, gives=last.site.gives or value))
        return replace(code, lines=(*code.lines[:-1], named))

    def _once(
        self, part: Expression, purpose: Hashable, keep: Registers, generate: Callable[[], Code]
    ) -> Code:
        """Remember each part's code, or nested choices would take exponential time."""
        key = (self._numbers.of(part), purpose, keep, self.cost.weight)
        if key not in self._generated:
            try:
                self._generated[key] = generate()
            except CrowdedError:
                self._generated[key] = None
        if (code := self._generated[key]) is None:
            raise CrowdedError
        return code

    def call(
        self, callee: Procedure, mnemonic: str = "CALL", read_after: Registers = NOTHING
    ) -> Code:
        callees, reads = self._result.callees, Reads(read_after, read_after & self._surely_live)
        callees[callee] = callees.get(callee, Reads()) | reads
        return replace(self.op(mnemonic, Symbol(self.layout.name(callee))), changes=EVERYTHING)

    def runtime(self, operation: LibraryOperation) -> Code:
        routine = self._program.library[operation]
        changes = EVERYTHING - self.analysis.passed_through(routine)
        return replace(self.call(routine), changes=changes)

    def temporary(self, type_: Type) -> Cell:
        pool, index = self._temporaries[type_.size], self._in_use[type_.size]
        self._in_use[type_.size] += 1
        if index == len(pool):
            pool.append(Variable("", type_, self._position, self._procedure.name))
        return Cell(type_, pool[index])

    @property
    def _position(self) -> Position:
        return self.site.position or self._procedure.at

    # Procedures and their steps.

    def lower(
        self, read_by_callers: Reads, allocator: Allocator | None, locator: Locator
    ) -> Lowered:
        procedure = self._procedure
        self._result, self._is_plain = Lowered(), allocator is None
        nodes = self.analysis.facts(procedure).nodes
        live = sure = live_after(nodes, read_by_callers.perhaps)
        if read_by_callers.surely != read_by_callers.perhaps:
            sure = live_after(nodes, read_by_callers.surely)
        refuse_lost_values(self.analysis, procedure, live, sure)
        refuse_lost_bank(self.analysis, procedure)
        lines: list[Line] = []
        changes = NOTHING
        costs = self._costs.of_steps(procedure)
        if allocator and allocator.takes(procedure):
            actions = allocator.plan(procedure, surroundings(self.analysis, procedure, live, costs))
        else:
            actions = [Action(step, at, costs[at]) for at, step in enumerate(procedure.steps)]
        for action in actions:
            step, index = action.step, action.source
            arrives = _arriving(procedure) if index == 0 and action.parked is None else {}
            trail = Trail(step, [locator.record({**action.before, **arrives})], action.outdates)
            self.start(Site(step.at, self._owner_at(step.at), action.cost, trail.records[0]))
            self._index, self._held = index, registers_of(action.after)
            parked, self._surely_live, read = live[index], sure[index], nodes[index].reads
            if action.parked is not None:
                parked = self._surely_live = action.parked
            read |= registers_of(action.before)
            generate = partial(self._keeping_flags_if_possible, step, parked | self._held, read)
            code = self.layout.sparing_ram(generate)
            if allocator:  # that is, at any level but -O0
                code = without_reload(self._program, self.layout, lines, code)
            code = replace(code, lines=locator.follow(trail, code.lines))
            self._result.trails.append(trail)
            lines += code.lines
            if code.pointed or isinstance(step, steps.Copy):
                self._result.pointed.append((step, code))
            changes |= code.changes
        entry, label = locator.record({}), locator.record(_arriving(procedure))
        self._result.trails[0].records.append(entry)
        self.start(Site(procedure.at, self._owner, self._costs.when_run(procedure), entry))
        if procedure.interrupt is not None:
            lines = self._as_handler(lines, changes)
        elif not procedure.name:
            lines = self._with_stack(lines)
        self._result.lines = [Label(self._name, replace(self.site, whereabouts=label)), *lines]
        self._forget_unused_callees()
        return self._result

    def _forget_unused_callees(self) -> None:
        """A call may have been tried, and inline code chosen."""
        named = {line.value for line in self._result.lines if isinstance(line, Instruction)}
        callees = self._result.callees
        for callee in [each for each in callees if Symbol(self.layout.name(each)) not in named]:
            del callees[callee]

    def on_trial(
        self, step: steps.Step, parked: Registers, held: Registers, cost: Cost
    ) -> Code | None:
        """The code for one step by itself, if there is any that keeps all these registers."""
        self.cost, self._held = cost, held
        self._in_use = dict.fromkeys(self._temporaries, 0)
        try:
            return self._with_room(step, parked | held, NOTHING)
        except (CrowdedError, FlagClashError):
            return None

    def _keeping_flags_if_possible(
        self, step: steps.Step, live: Registers, read: Registers
    ) -> Code:
        """Lower a step. If need be, give up the flags that only an unknown caller might read."""
        for given_up in (NOTHING, FLAGS - CY, FLAGS):
            self._in_use = dict.fromkeys(self._temporaries, 0)
            self._generated.clear()
            try:
                return self._with_room(step, live - given_up | self._surely_live, read)
            except FlagClashError as clash:
                lost = clash.lost
        raise self._cannot_keep(lost, "this sets the flags that are read later")

    def _cannot_keep(self, lost: Registers, why: str) -> InputError:
        return cannot_keep(self.analysis, self._procedure, self._index, lost, why)

    def _as_handler(self, body: list[Line], changes: Registers) -> list[Line]:
        saved = [name for name, mask in STACKED.items() if mask & changes]
        entry = self.ops(*(f"PUSH {name}" for name in saved))
        self.start(Site(self._procedure.steps[-1].at, self._owner))
        leave = self.ops(*(f"POP {name}" for name in reversed(saved)))
        leave += self.op("EI", verbatim=True) + self.op("RET", verbatim=True)
        return [*entry.lines, *body, Label(self._epilogue), *leave.lines]

    def _with_stack(self, body: list[Line]) -> list[Line]:
        """Start the main program by setting SP, with its own SET STACK if that comes early."""
        for index, line in enumerate(body):
            if isinstance(line, Label):
                break
            if line.opcode.mnemonic == "LXI" and line.opcode.registers == ("SP",):
                return [line, *body[:index], *body[index + 1 :]]
            if line.verbatim or TRANSFER[line.opcode.code] is not Transfer.NONE:
                break
        first = self._procedure.steps[0].at
        self.start(replace(self.site, position=first))
        return [*self.op("LXI SP", Symbol(STACK_TOP)).lines, *body]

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
        return self.layout.name(label, self._owner_at(label.at))

    def _owner_at(self, position: Position | None) -> str:
        """The procedure that a piece of this one's code was written in."""
        callee = self._procedure.inlined.get(position) if position else None
        return self.layout.name(callee) if callee else self._owner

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
                return Code() if last else self.op("JMP", Symbol(self._epilogue))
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


def _arriving(procedure: Procedure) -> dict[Variable, str]:
    """The last parameter, and the register that it comes in."""
    if not procedure.parameters:
        return {}
    last = procedure.parameters[-1]
    return {last: "HL" if last.by_reference else last.type.accumulator}
