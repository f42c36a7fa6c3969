"""Names and types: the units of all HILP sources become one checked program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path

from emu8080.errors import InputError, Position, did_you_mean
from hilp.check import steps
from hilp.check.constants import Number
from hilp.check.declarations import Body, Declared, declare_unit
from hilp.check.scope import Report, Scope, clash
from hilp.check.statements import check_body
from hilp.check.symbols import Constant, External, Label, Procedure, Symbol, Variable
from hilp.check.types import named_types
from hilp.check.unset import unset_reads
from hilp.library import library_index, parse_shipped
from hilp.syntax import Parsed, tree

MAX_CALL_DEPTH = 100


@dataclass(frozen=True)
class Setting:
    """What the HILP sources are compiled amid."""

    real_bits: int = 16
    constants: Mapping[str, Number] = field(default_factory=dict)  # each must name a CONST
    facts: Mapping[str, Number] = field(default_factory=dict)  # these need not
    foreign: frozenset[str] = frozenset()  # what assembly and PL/M modules export
    wanted: Mapping[str, Position] = field(default_factory=dict)  # and what they import
    linking: bool = True  # if not, names may stay open and the library is left out


class CheckedProgram:
    """Raises InputError with every fault that it finds."""

    def __init__(self, sources: Sequence[Parsed], setting: Setting) -> None:
        self.setting = setting
        self.report = Report([fault for source in sources for fault in source.faults])
        self.types = named_types(setting.real_bits)
        self.main: Procedure | None = None
        self.exports: dict[str, Symbol] = {}
        self.variables: list[Variable] = []  # the sources' own, used or not
        self.procedures: list[Procedure] = []  # those in use, each after all that it calls
        self._library: dict[str, Symbol] = {}
        self._loaded: set[Path] = set()
        self._unchecked: dict[Procedure, Body] = {}
        self._depths: dict[Procedure, int] = {}
        self._constant_names: set[str] = set()
        self._check([self._declare(source, False) for source in sources])

    def runtime(self, name: str, at: Position) -> Procedure:
        """A library routine that compiled code calls."""
        routine = self._from_library(name)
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

    def _check(self, files: list[list[Declared]]) -> None:
        units = [unit for file in files for unit in file]
        bodies = [body for unit in units for body in (unit.main, *unit.procedures)]
        self.main = self._choose_main(units)
        for body in bodies:
            self._check_once(body.procedure)
            self.variables += body.procedure.variables
        self._raise_errors()
        self._export_library_names(bodies)
        handlers = self._handlers([body.procedure for body in bodies])
        for root in (self.main, *self.exports.values(), *handlers):
            if isinstance(root, Procedure):
                with self.report.recovering():
                    self._use(root, [])
        self._raise_errors()
        if self.setting.linking:
            self._check_overrides()
        outer = [v for unit in units for v in unit.main.procedure.variables]
        self.report.warnings += unset_reads(self.procedures, self.main, outer)

    def _raise_errors(self) -> None:
        if errors := self.report.errors:
            files = list(dict.fromkeys(e.position.file for e in errors if e.position))
            raise InputError(
                sorted(
                    errors, key=lambda e: (files.index(p.file), p.line) if (p := e.position) else ()
                )
            )

    def _declare(self, source: Parsed, in_library: bool) -> list[Declared]:
        neighbours: dict[str, Symbol] = {}
        outside = partial(self._outside, neighbours, in_library)
        suggestions = partial(self._suggestions, neighbours)
        units = []
        for node in source.units:
            scope = Scope(self.report, self.types, outside, suggestions=suggestions)
            unit = declare_unit(node, scope, self._override, in_library)
            units.append(unit)
            for body in (unit.main, *unit.procedures):
                self._unchecked[body.procedure] = body
                self._export(body, self._library if in_library else self.exports)
            for body in unit.procedures:
                neighbours.setdefault(body.procedure.name, body.procedure)
        return units

    def _export(self, body: Body, exports: dict[str, Symbol]) -> None:
        scope = body.scope
        for name, node in scope.globals.items():
            outer = scope.parent.symbols if scope.parent else {}
            symbol = scope.symbols.get(name) or outer.get(name) or scope.labels.get(name)
            if symbol is None:
                continue
            if isinstance(symbol, Variable):
                symbol.exported = True
            elif isinstance(symbol, Label):
                symbol.escapes = True
            earlier = exports.setdefault(name, symbol)
            if earlier is not symbol and not (
                isinstance(symbol, Constant) and _same(symbol, earlier)
            ):
                with self.report.recovering():
                    message = f"the GLOBAL name {name} is defined twice"
                    raise clash(message, symbol.at or node.at, "first here", earlier.at or node.at)

    def _outside(
        self, neighbours: dict[str, Symbol], in_library: bool, name: tree.Name, is_global: bool
    ) -> Symbol | None:
        """What a name stands for when its own unit does not define it."""
        if name.name == "REAL_BITS":
            return Constant(self.setting.real_bits, name.at)
        if found := neighbours.get(name.name):
            return found
        if in_library and (found := self._from_library(name.name)):
            return found
        found = self.exports.get(name.name)
        if isinstance(found, Procedure) or (found and is_global):
            return External(name.name, name.at) if isinstance(found, Label) else found
        if name.name in self.setting.foreign:
            return External(name.name, name.at) if is_global else None
        found = self._from_library(name.name)
        typed = isinstance(found, Procedure) and found.parameters is not None
        if found and (self.setting.linking or typed or not is_global):
            return found
        if not is_global:
            return None
        if self.setting.linking:
            raise InputError(self._undefined(name.name, neighbours), name.at)
        return External(name.name, name.at)

    def _undefined(self, name: str, neighbours: dict[str, Symbol]) -> str:
        library = f"the library for {self.setting.real_bits}-bit reals"
        hint = did_you_mean(name, self._suggestions(neighbours))
        return f"{name} is GLOBAL, but no source defines it, nor does {library}{hint}"

    def _suggestions(self, neighbours: dict[str, Symbol]) -> list[str]:
        procedures = [name for name, found in self.exports.items() if isinstance(found, Procedure)]
        return [*neighbours, *procedures, *library_index(self.setting.real_bits)]

    def _from_library(self, name: str) -> Symbol | None:
        path = library_index(self.setting.real_bits).get(name)
        if path and path not in self._loaded:
            self._loaded.add(path)
            parsed = parse_shipped(path, self.setting.real_bits)
            self.report.errors += parsed.faults
            self._declare(parsed, True)
        return self._library.get(name) if path else None

    def _override(self, name: str, value: Number) -> Number:
        self._constant_names.add(name)
        given = self.setting.constants.get(name, self.setting.facts.get(name, value))
        return Fraction(given) if isinstance(value, Fraction) else given

    def _check_overrides(self) -> None:
        for name in self.setting.constants:
            if name not in self._constant_names:
                hint = did_you_mean(name, self._constant_names)
                raise InputError(f"the program has no CONST {name} to set{hint}")

    def _choose_main(self, units: list[Declared]) -> Procedure | None:
        mains = [unit.main for unit in units if unit.main.block.body]
        if len(mains) > 1:
            with self.report.recovering():
                one, other = (main.block.body[0].at for main in mains[:2])
                raise clash("this is a second main program", other, "the first starts here", one)
        alone = len(units) == 1 and not self.setting.foreign and not self.setting.wanted
        if alone and not units[0].procedures and not units[0].main.scope.globals:
            mains = [units[0].main]  # it has nothing to do but halt
        return mains[0].procedure if mains else None

    def _export_library_names(self, bodies: list[Body]) -> None:
        """Keep callable what other modules import, and what the sources use as GLOBAL."""
        if not self.setting.linking:
            return
        named = {name: node for body in bodies for name, node in body.scope.globals.items()}
        used = {
            callee.name
            for body in bodies
            for step in body.procedure.steps
            for callee, _ in steps.calls(step)
        }
        has_code = self.main is not None or any(body.procedure.name for body in bodies)
        for name in (*(n for n in named if n in used or not has_code), *self.setting.wanted):
            if name not in self.exports and name not in self.setting.foreign:
                found = self._from_library(name)
                if isinstance(found, Procedure) and (
                    found.parameters is None or name in self.setting.wanted or not has_code
                ):
                    self.exports[name] = found
                elif not (found or has_code or name in self.setting.wanted):
                    raise InputError(self._undefined(name, {}), named[name].at)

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
        if body := self._unchecked.pop(procedure, None):
            check_body(procedure, body.block, body.scope)

    def _use(self, procedure: Procedure, callers: list[Procedure]) -> int:
        """Take the procedure and all that it calls into the program. Gives the calls' depth."""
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
        return depth

    def use(self, procedure: Procedure) -> None:
        """Take in a procedure that is reached through its address."""
        self._use(procedure, [])
        self._raise_errors()


def _same(constant: Constant, other: Symbol) -> bool:
    return isinstance(other, Constant) and constant.value == other.value
