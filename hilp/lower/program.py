"""A checked program becomes symbolic 8080 code: plain, one statement at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from emu8080.host.errors import InputError
from hilp.allocate.allocator import Allocator
from hilp.code import symbolic as code
from hilp.code.addresses import RAM
from hilp.code.registers import BCDE, EVERYTHING, HL, NOTHING, SCRATCH, H, Registers
from hilp.code.routines import Compiled, Interrupts, Line, Routine
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.program import WholeProgram
from hilp.ir.source_map import SourceMap
from hilp.ir.symbols import UNDEFINED_BANK, Constant, Procedure, StepLabel, Variable
from hilp.lower.accesses import Accesses
from hilp.lower.aliasing import describe_storage
from hilp.lower.debug_records import Locator
from hilp.lower.layout import Layout
from hilp.lower.procedure import LoweredProcedure, ProcedureLowering
from hilp.lower.registers.analysis import Analysis, Reads, declared_results


@dataclass
class LoweredProgram:
    compiled: Compiled
    module: code.Module  # complete but for its items
    from_library: list[Procedure]  # the library routines that the code includes
    accesses: Accesses
    layout: Layout

    def traced(self, lines: Iterable[Line]) -> list[code.Item | code.Access]:
        """What the race check follows, for code that names each address that it uses."""
        return [*self.accesses.marked(lines), *self.compiled.data]


def lower(
    program: WholeProgram, name: str, costs: Costs, allocator: Allocator | None
) -> LoweredProgram:
    """Without an allocator, every variable stays in memory."""
    return _Lowering(program, costs, allocator).finish(name)


class _Lowering:
    def __init__(self, program: WholeProgram, costs: Costs, allocator: Allocator | None) -> None:
        self._program, self._costs, self._allocator = program, costs, allocator
        self._analysis = Analysis(program.procedures, linking=program.linking)
        self._exported = {s for s in program.exports.values() if isinstance(s, Procedure)}
        self._exported |= program.addressed
        self._layout = Layout.of(program)
        self._locator = Locator()
        self._lowerings: dict[Procedure, ProcedureLowering] = {}
        self._lowered: dict[Procedure, LoweredProcedure] = {}
        self._read_after: dict[Procedure, Reads] = {}
        self._lower_all()

    def _lower_all(self) -> None:
        """Callers go first, since they decide what a 1976 procedure must keep."""
        program = self._program
        for procedure in program.procedures:
            self._layout.name(procedure)
            for step in procedure.steps:
                if isinstance(step, steps.Mark) and step.label.escapes:
                    self._layout.name(step.label, procedure.name)
        for root in program.roots:
            self._want(root, Reads())
        done: dict[Procedure, Reads] = {}
        while done != self._read_after:
            for procedure in reversed(program.procedures):
                wanted = self._read_after.get(procedure)
                if wanted is not None and done.get(procedure) != wanted:
                    done[procedure] = wanted
                    self._lower(procedure, wanted)

    def _want(self, procedure: Procedure, read_after: Reads) -> None:
        if procedure.in_library and not self._program.linking:
            self._layout.imports[self._layout.name(procedure)] = procedure.at
            return
        results = declared_results(procedure)
        if results is not None:
            read_after = Reads(results, results)
        if procedure.bank == UNDEFINED_BANK:
            read_after |= Reads(H, H)
        earlier = self._read_after.get(procedure) or Reads(self._read_unseen(procedure))
        self._read_after[procedure] = earlier | read_after

    def _read_unseen(self, procedure: Procedure) -> Registers:
        """The registers that may be read after a return to code that did not call it by name."""
        facts, parked = self._analysis.facts(procedure), self._analysis.named_scratch
        if declared_results(procedure) is not None:
            return facts.names if _is_frozen(procedure) else NOTHING  # a label may be called
        if _is_frozen(procedure) or self._analysis.may_return_elsewhere(procedure):
            return BCDE | facts.writes | parked
        if procedure in self._program.addressed:
            return BCDE | facts.writes | parked - HL  # HL has carried its address
        if procedure.name in self._program.wanted:
            return BCDE | facts.writes
        return BCDE if procedure in self._exported else NOTHING

    def _lower(self, procedure: Procedure, read_after: Reads) -> None:
        if procedure not in self._lowerings:
            lowering = ProcedureLowering(
                self._program, procedure, self._layout, self._analysis, self._costs
            )
            self._lowerings[procedure] = lowering
        lowered = self._lowerings[procedure].lower(read_after, self._allocator, self._locator)
        self._lowered[procedure] = lowered
        for callee, mask in lowered.callees.items():
            self._want(callee, mask)

    def _in_call_order(self) -> list[Procedure]:
        order: dict[Procedure, None] = {}

        def visit(procedure: Procedure, callers: tuple[Procedure, ...]) -> None:
            if procedure in callers:
                message = f"{procedure.name} calls itself by way of the operators that it uses"
                raise InputError(message, procedure.at)
            if procedure in self._lowered and procedure not in order:
                for callee in self._lowered[procedure].callees:
                    visit(callee, (*callers, procedure))
                order[procedure] = None

        for procedure in self._program.procedures:
            visit(procedure, ())
        return list(order)

    def _routine(self, procedure: Procedure) -> Routine:
        outside = None
        if procedure.interrupt is not None or not procedure.name:
            outside = EVERYTHING
        elif procedure in self._exported or _is_frozen(procedure):
            written = self._analysis.facts(procedure).writes
            outside = self._read_after[procedure].perhaps | written & SCRATCH
        name, lines = self._layout.name(procedure), self._lowered[procedure].lines
        labels = (step.label for step in procedure.steps if isinstance(step, steps.Mark))
        entries = {self._layout.name(label) for label in labels if label.escapes}
        return Routine(name, lines, outside, bool(entries), entries, procedure.deadline is not None)

    def finish(self, name: str) -> LoweredProgram:
        program, layout = self._program, self._layout
        routines = {procedure: self._routine(procedure) for procedure in self._in_call_order()}
        own = [p for p in program.exports.values() if isinstance(p, Procedure) and p in routines]
        first = program.main or next(iter(own), None)
        handlers = {p.interrupt: routines[p].name for p in routines if p.interrupt is not None}
        # A program may install any procedure whose address it takes as a handler.
        volatile = program.uses_interrupts and bool(handlers or program.addressed)
        written = self._analysis.facts(program.main).writes if program.main else NOTHING
        compiled = Compiled(
            routines=list(routines.values()),
            main=routines[program.main] if program.main else None,
            first=routines[first] if first else None,
            data=layout.data,
            interrupts=Interrupts(handlers, program.uses_interrupts, volatile),
            storage=describe_storage(list(routines), layout),
            halt_reads=written & (BCDE | SCRATCH),
            outside={
                layout.name(procedure): self._analysis.facts(procedure).summary
                for procedure in program.procedures
                if procedure not in routines
            },
            fast=frozenset(routines[procedure].name for procedure in routines if procedure.fast),
        )
        module = code.Module(
            name, imports=layout.imports | program.open_names, exports=self._exports()
        )
        self._locator.find_stale(
            [(routine.name, p, self._lowered[p].recorded) for p, routine in routines.items()],
            anytime={p for p in routines if p.interrupt is not None or p in program.addressed},
        )
        module.variables = layout.variables(self._locator.bits, named=True)
        module.temporaries = layout.variables(self._locator.bits, named=False)
        module.warnings = list(program.warnings)
        module.assertions = {s.at for p in routines for s in p.steps if isinstance(s, steps.Fail)}
        module.for_cpm = program.for_cpm
        module.source_map = self._source_map([*routines])
        module.interrupts = [code.Symbol(handler) for handler in handlers.values()]
        if layout.ram_size:
            module.area = code.Area(RAM, (code.Space(layout.ram_size),))
        if compiled.main:
            module.entry = code.Symbol(compiled.main.name)
        from_library = [p for p in routines if p.in_library]
        return LoweredProgram(compiled, module, from_library, self._accesses([*routines]), layout)

    def _source_map(self, procedures: Sequence[Procedure]) -> SourceMap:
        traced = {}
        for procedure in procedures:
            first, *others = self._lowered[procedure].recorded
            # The first step's last record is that of the procedure's entry and exit code.
            traced[procedure] = [(first.step, first.records[:-1])]
            traced[procedure] += ((each.step, each.records) for each in others)
        return SourceMap(self._program, self._layout.addresses, traced)

    def _exports(self) -> dict[str, code.Value]:
        exports: dict[str, code.Value] = {}
        for name, symbol in self._program.exports.items():
            match symbol:
                case Variable() if symbol.bank != UNDEFINED_BANK:
                    exports[name] = self._layout.address(symbol)
                case Constant(value=int(value)):
                    exports[name] = value & 0xFFFF
                case Procedure() | StepLabel():
                    exports[name] = code.Symbol(name)
        return exports

    def _accesses(self, procedures: Sequence[Procedure]) -> Accesses:
        accesses = Accesses(procedures, self._layout)
        for procedure in procedures:
            for step, generated in self._lowered[procedure].pointed:
                accesses.note(step, generated)
        return accesses


def _is_frozen(procedure: Procedure) -> bool:
    return steps.has_escaped_label(procedure.steps)
