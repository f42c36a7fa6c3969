"""Names and types: the units of all HILP sources become one checked program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from emu8080.host.errors import InputError, Position, clash, did_you_mean
from hilp.check.declarations import Body, Declared
from hilp.check.linkage import Linkage, Setting
from hilp.check.literals import literal
from hilp.check.needs import library_needs
from hilp.check.register_counters import lost_counters
from hilp.check.scope import Report
from hilp.check.side_effects import harmful_calls
from hilp.check.statements import check_body
from hilp.check.unset import unset_reads
from hilp.ir import steps
from hilp.ir.operations import LibraryOperation
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Constant, Procedure, StepLabel, Variable
from hilp.ir.types import DOUBLE
from hilp.library import LIBRARY_FOLDER
from hilp.syntax.sources import Parsed

MAX_CALL_DEPTH = 100


def _is_always_placed(variable: Variable) -> bool:
    """What an INCLUDEd library file declares takes RAM only if the code uses it."""
    is_the_librarys = Path(variable.at.file).is_relative_to(LIBRARY_FOLDER)
    return variable.exported or variable.table is not None or not is_the_librarys


class CheckedProgram:
    """Checks the sources, and leaves the result in `ir`. Raises InputError with every fault."""

    def __init__(self, sources: Sequence[Parsed], setting: Setting) -> None:
        self.setting = setting
        self.report = Report([fault for source in sources for fault in source.faults])
        self._linkage = Linkage(sources, setting, self.report)
        self.exports, self.externals = self._linkage.exports, self._linkage.externals
        self.main = self._choose_main(self._linkage.units)
        # These become the fields of WholeProgram that have the same names.
        self.variables: list[Variable] = []
        self.procedures: list[Procedure] = []
        self.roots: list[Procedure] = []
        self.addressed: set[Procedure] = set()
        self.open_names: dict[str, Position] = {}
        self._checked: set[Procedure] = set()
        self._tables: set[Variable] = set()  # the tables already searched for addresses
        self._depths: dict[Procedure, int] = {}
        self._check(self._linkage.units)
        library = self._library_routines()
        self.ir = WholeProgram(
            main=self.main,
            procedures=self.procedures,
            roots=self.roots,
            addressed=self.addressed,
            library=library,
            variables=[each for each in self.variables if _is_always_placed(each)],
            exports=self.exports,
            externals=self.externals,
            open_names=self.open_names,
            wanted=frozenset(setting.wanted),
            linking=setting.linking,
            for_cpm=setting.for_cpm,
            uses_interrupts=self.uses_interrupts,
            warnings=self.report.warnings,
        )

    def runtime(self, name: str, at: Position) -> Procedure:
        """Check the library routine of this name, and take it into the program."""
        routine = self._linkage.from_library(name)
        if not isinstance(routine, Procedure):
            raise InputError(f"this needs {name}, which the library lacks", at)
        self._use(routine, [])
        self._raise_errors()
        return routine

    @cached_property
    def uses_interrupts(self) -> bool:
        return any(procedure.interrupt is not None for procedure in self.procedures) or any(
            isinstance(step, steps.Machine) and step.opcode.mnemonic == "EI"
            for procedure in self.procedures
            for step in procedure.steps
        )

    def _check(self, units: list[Declared]) -> None:
        bodies = [body for unit in units for body in unit.bodies]
        for body in bodies:
            self._check_once(body.procedure)
            self.variables += body.procedure.variables
        self._raise_errors()
        self._export_library_names(bodies)
        self._use_roots(bodies)
        self._raise_errors()
        self._check_overrides()
        outer = [v for unit in units for v in unit.main.procedure.variables]
        self.report.warnings += unset_reads(self.procedures, self.addressed, self.main, outer)
        self.report.warnings += harmful_calls(self.procedures, self.addressed)
        self.report.warnings += lost_counters(self.procedures, self.addressed)
        self._warn_of_wide_exports()

    def _warn_of_wide_exports(self) -> None:
        """Assembly and PL/M get a constant's low 16 bits."""
        for name, at in self.setting.wanted.items():
            match self.exports.get(name):
                case Constant(value=int(value)):
                    literal(value, DOUBLE, at, self.report, DOUBLE.values)

    def _library_routines(self) -> dict[LibraryOperation, Procedure]:
        routines: dict[LibraryOperation, Procedure] = {}
        for procedure in self.procedures:  # the list grows, as routines need other routines
            for step in procedure.steps:
                for operation in library_needs(step):
                    if operation not in routines:
                        routines[operation] = self.runtime(operation.name, step.at)
        return routines

    def _raise_errors(self) -> None:
        if errors := self.report.errors:
            files = list(dict.fromkeys(e.position.file for e in errors if e.position))
            in_order = sorted(
                errors, key=lambda e: (files.index(p.file), p.line) if (p := e.position) else ()
            )
            raise InputError([*in_order, *self.report.warnings])

    def _check_overrides(self) -> None:
        for name in self.setting.constants:
            if name not in self._linkage.constant_names:
                hint = did_you_mean(name, self._linkage.constant_names)
                raise InputError(f"the program has no CONST {name} to set{hint}")

    def _choose_main(self, units: list[Declared]) -> Procedure | None:
        mains = [unit.main for unit in units if unit.main.block.body]
        if len(mains) > 1:
            with self.report.recovering():
                one, other = (main.block.body[0].at for main in mains[:2])
                raise clash("this is a second main program", other, "the first starts here", one)
        alone = len(units) == 1 and not self.setting.foreign and not self.setting.wanted
        if alone and not units[0].procedures and not units[0].main.scope.globals:
            mains = [units[0].main]  # an empty program, which only halts
        return mains[0].procedure if mains else None

    def _export_library_names(self, bodies: list[Body]) -> None:
        """Export the library routines that other modules import or the sources name as GLOBAL."""
        named = {name: node for body in bodies for name, node in body.scope.globals.items()}
        used = {
            callee.name
            for body in bodies
            for step in body.procedure.steps
            for callee, _ in steps.calls(step)
        }
        has_code = self.main is not None or any(body.procedure.name for body in bodies)
        if not self.setting.linking:
            if not has_code:
                self.open_names = {n: at.at for n, at in named.items() if n not in self.exports}
            return
        for name in (*(n for n in named if n in used or not has_code), *self.setting.wanted):
            if name not in self.exports and name not in self.setting.foreign:
                found = self._linkage.from_library(name)
                if isinstance(found, Procedure) and (
                    found.parameters is None or name in self.setting.wanted or not has_code
                ):
                    self.exports[name] = found
                elif not (found or has_code or name in self.setting.wanted):
                    raise self._linkage.undefined(named[name])

    def _use_roots(self, bodies: list[Body]) -> None:
        """Take in the main program, all that can be entered from outside, and what they use."""
        own = [body.procedure for body in bodies if body.procedure.name]
        exported = list(self.exports.values())
        labels = {symbol for symbol in exported if isinstance(symbol, StepLabel)}
        self.roots += [self.main] if self.main else []
        self.roots += (symbol for symbol in exported if isinstance(symbol, Procedure))
        self.roots += (b.procedure for b in bodies if labels & set(b.scope.labels.values()))
        self.roots += self._handlers(own)
        self._note_addresses(
            element
            for symbol in exported
            if isinstance(symbol, Variable)
            for element in symbol.table or ()
        )
        if not (self.roots or self.setting.foreign or self.setting.wanted):
            for procedure in own:  # with no entry point at all, the sources are a library
                if self.exports.setdefault(procedure.name, procedure) is procedure:
                    self.roots.append(procedure)
        for procedure in own:
            exposed = self.setting.expose and procedure.is_typed and procedure.interrupt is None
            if exposed and procedure.name not in self.exports:
                self.exports[procedure.name] = procedure
                self.roots.append(procedure)
        for root in self.roots:  # the list grows as procedures' addresses are found
            with self.report.recovering():
                self._use(root, [])

    def _note_addresses(self, nodes: Iterable[steps.Step | steps.Expression]) -> None:
        pending = list(nodes)
        for node in pending:
            for part in steps.walk(node):
                match part:
                    case steps.AddressOf(place=Procedure() as procedure):
                        self.addressed.add(procedure)
                        self.roots.append(procedure)
                    case steps.Cell(variable=Variable(table=tuple(elements)) as table):
                        pending += () if table in self._tables else elements
                        self._tables.add(table)

    def _handlers(self, procedures: Iterable[Procedure]) -> list[Procedure]:
        handlers: dict[int, Procedure] = {}
        for procedure in procedures:
            if procedure.interrupt is not None:
                earlier = handlers.setdefault(procedure.interrupt, procedure)
                if earlier is not procedure:
                    message = f"interrupt {procedure.interrupt} has two procedures"
                    raise clash(message, procedure.at, "the first is here", earlier.at)
        return list(handlers.values())

    def _check_once(self, procedure: Procedure) -> None:
        if procedure not in self._checked:
            self._checked.add(procedure)
            body = self._linkage.bodies[procedure]
            check_body(procedure, body.block, body.scope)

    def _use(self, procedure: Procedure, callers: list[Procedure]) -> int:
        """Take in the procedure and all that it calls, and return how deep its calls nest."""
        if procedure in self._depths:
            return self._depths[procedure]
        self._check_once(procedure)
        chain, depth = [*callers, procedure], 0
        for step in procedure.steps:
            for callee, _ in steps.calls(step):
                if callee in chain:
                    circle = " calls ".join(p.name for p in (*chain[chain.index(callee) :], callee))
                    message = f"recursion is not allowed, as variables are static: {circle}"
                    raise InputError(message, step.at)
                if len(chain) < MAX_CALL_DEPTH:
                    depth = max(depth, 1 + self._use(callee, chain))
                if len(callers) + depth >= MAX_CALL_DEPTH or len(chain) >= MAX_CALL_DEPTH:
                    raise InputError(f"calls may nest at most {MAX_CALL_DEPTH} deep", step.at)
        self._depths[procedure] = depth
        self.procedures.append(procedure)
        self._note_addresses(procedure.steps)
        return depth
