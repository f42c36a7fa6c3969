"""What a name stands for outside its own unit: in another, in assembly, or in the library."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path

from emu8080.host.errors import InputError, Position, clash, did_you_mean
from hilp.check.constants import Number
from hilp.check.declarations import Body, Declared, declare_unit
from hilp.check.scope import Report, Scope
from hilp.ir.symbols import Constant, External, Procedure, StepLabel, Symbol, Variable
from hilp.ir.types import named_types
from hilp.library import library_file, library_index
from hilp.syntax import tree
from hilp.syntax.blocks import MAX_NESTING
from hilp.syntax.sources import Parsed


@dataclass(frozen=True)
class Setting:
    """Build options, and the names that other modules export and import."""

    real_bits: int = 16
    constants: Mapping[str, Number] = field(default_factory=dict)  # overrides of existing CONSTs
    facts: Mapping[str, Number] = field(default_factory=dict)  # overrides that may match no CONST
    foreign: frozenset[str] = frozenset()  # the names that assembly and PL/M modules export
    wanted: Mapping[str, Position] = field(default_factory=dict)  # the names that they import
    linking: bool = True  # if not, names may stay open and the library is left out
    expose: bool = False  # every typed procedure is as if GLOBAL
    for_cpm: bool = False  # the program is a .COM file
    fast_routines: frozenset[str] = frozenset()  # the library routines to link in the fast version


@dataclass(eq=False)
class _Unit:
    node: tree.Unit
    neighbours: dict[str, Procedure]  # the procedures of its file
    in_library: bool
    own_procedures: frozenset[str]  # those of its file, and the GLOBAL ones of the other sources
    declared: Declared | None = None


class Linkage:
    """Declares the sources' units at once, and each file of the library when it is first needed."""

    def __init__(self, sources: Sequence[Parsed], setting: Setting, report: Report) -> None:
        self.exports: dict[str, Symbol] = {}
        self.externals: set[str] = set()  # the names that are left to the linker
        self.bodies: dict[Procedure, Body] = {}
        self.constant_names = {"ASSERTIONS"}
        self._setting, self._report = setting, report
        self._library: dict[str, Symbol] = {}
        self._loaded: set[Path] = set()
        self._waiting: list[_Unit] = []
        self._under_way: list[_Unit] = []
        self.units: list[Declared] = []  # an error while they are declared may look at this
        self.units = self._declare_files(sources, in_library=False)

    def from_library(self, name: str) -> Symbol | None:
        real_bits, fast = self._setting.real_bits, self._setting.fast_routines
        path = library_index(real_bits, fast).get(name)
        if path and path not in self._loaded:
            self._loaded.add(path)
            parsed = library_file(path, real_bits, fast)
            self._report.errors += parsed.faults
            self._declare_files([parsed], in_library=True)
        return self._library.get(name) if path else None

    def undefined(self, name: tree.Name) -> InputError:
        """The error for a GLOBAL name that nothing exports."""
        for unit in self.units:
            for body in unit.bodies:
                found = body.scope.symbols.get(name.name) or body.scope.labels.get(name.name)
                if isinstance(found, Procedure | Variable | Constant | StepLabel) and found.at:
                    message = f"{name.name} must be GLOBAL where it is defined, too"
                    return clash(message, name.at, "it is defined here", found.at)
        library = f"the library for {self._setting.real_bits}-bit reals"
        message = f"{name.name} is GLOBAL, but no source defines it, nor does {library}"
        return InputError(message + did_you_mean(name.name, self._known_names()), name.at)

    def _declare_files(self, sources: Sequence[Parsed], *, in_library: bool) -> list[Declared]:
        units = []
        shared = {
            name
            for source in sources
            for node in source.units
            for name in _procedure_names(node) & _global_names(node)
        }
        for source in sources:
            own = frozenset(shared.union(*map(_procedure_names, source.units)))
            neighbours: dict[str, Procedure] = {}
            units += [_Unit(node, neighbours, in_library, own) for node in source.units]
        self._waiting += units
        declared = [unit.declared or self._declare(unit) for unit in units]
        for each in declared:
            each.fill_tables()
        return declared

    def _declare(self, unit: _Unit) -> Declared:
        self._waiting.remove(unit)
        types = named_types(self._setting.real_bits)
        outside, hint = partial(self._outside, unit), partial(self._hint, unit)
        scope = Scope(self._report, types, outside, hint, self.from_library)
        scope.own_procedures = unit.own_procedures
        self._under_way.append(unit)
        unit.declared = declare_unit(unit.node, scope, self._override, unit.in_library)
        self._under_way.pop()
        for body in unit.declared.bodies:
            self.bodies[body.procedure] = body
            self._export(body, self._library if unit.in_library else self.exports)
        for body in unit.declared.procedures:
            unit.neighbours.setdefault(body.procedure.name, body.procedure)
        return unit.declared

    def _export(self, body: Body, exports: dict[str, Symbol]) -> None:
        scope = body.scope
        for name, node in scope.globals.items():
            outer = scope.parent.symbols if scope.parent else {}
            symbol = scope.symbols.get(name) or outer.get(name) or scope.labels.get(name)
            if symbol is None:
                continue
            if isinstance(symbol, Variable):
                symbol.exported = True
            elif isinstance(symbol, StepLabel):
                symbol.escapes = True
            earlier = exports.setdefault(name, symbol)
            if earlier is not symbol and not _are_equal_constants(symbol, earlier):
                with self._report.recovering():
                    message = f"the GLOBAL name {name} is defined twice"
                    raise clash(message, symbol.at or node.at, "first here", earlier.at or node.at)

    def _outside(self, unit: _Unit, name: tree.Name, is_global: bool) -> Symbol | None:
        if name.name == "REAL_BITS":
            return Constant(self._setting.real_bits, name.at)
        neighbour = unit.neighbours.get(name.name)
        if unit.in_library and (found := neighbour or self.from_library(name.name)):
            return found
        if is_global:
            return self._imported(name, neighbour)
        exported = self.exports.get(name.name)
        if found := neighbour or (exported if isinstance(exported, Procedure) else None):
            return found
        if name.name == "ASSERTIONS":
            return Constant(self._override(name.name, 1), name.at)
        if name.name == "HIGHEST_PORT":  # above 0FFH on a board with devices in memory
            return Constant(self._setting.facts.get(name.name, 0xFF), name.at)
        if name.name == "FOR_CPM":
            return Constant(int(self._setting.for_cpm), name.at)
        return None if name.name in self._setting.foreign else self.from_library(name.name)

    def _imported(self, name: tree.Name, neighbour: Procedure | None) -> Symbol:
        if name.name not in self.exports:
            self._declare_early(name)
        exported = self.exports.get(name.name)
        if exported and not isinstance(exported, StepLabel):
            return exported
        if not exported and name.name not in self._setting.foreign:
            if neighbour:
                return neighbour
            found = self.from_library(name.name)
            typed = isinstance(found, Procedure) and found.is_typed and not _is_console(found)
            if found and (self._setting.linking or typed):
                return found
            if self._setting.linking:
                raise self.undefined(name)
        self.externals.add(name.name)
        return External(name.name, name.at)

    def _declare_early(self, name: tree.Name) -> None:
        """Declare a later unit now, if it defines the name that a declaration needs."""
        if any(name.name in _shared_data(unit.node) for unit in self._under_way):
            message = f"{name.name} is needed here before it is declared; move it up"
            raise InputError(message, name.at)
        for unit in self._waiting:
            if name.name in _shared_data(unit.node):
                if len(self._under_way) >= MAX_NESTING:
                    message = f"at most {MAX_NESTING} units may wait for later ones' constants"
                    raise InputError(message, name.at)
                self._declare(unit)
                return

    def _hint(self, unit: _Unit, name: str) -> str:
        if name in self.exports or name in self._setting.foreign:
            return f"; write GLOBAL {name} to import it"
        return did_you_mean(name, [*unit.neighbours, *self._known_names()])

    def _known_names(self) -> list[str]:
        return [*self.exports, *self._setting.foreign, *library_index(self._setting.real_bits)]

    def _override(self, name: str, value: Number) -> Number:
        self.constant_names.add(name)
        given = self._setting.constants.get(name, self._setting.facts.get(name, value))
        return Fraction(given) if isinstance(value, Fraction) else given


def _is_console(routine: Procedure) -> bool:
    """A module that imports a name such as READ_LINE most likely means its program's own."""
    return Path(routine.at.file).stem in ("console", "text")


def _are_equal_constants(one: Symbol, other: Symbol) -> bool:
    return isinstance(one, Constant) and isinstance(other, Constant) and one.value == other.value


def _declarations(unit: tree.Unit) -> list[tree.Declaration]:
    return [*unit.declarations, *(line for inner in unit.procedures for line in inner.declarations)]


def _global_names(unit: tree.Unit) -> set[str]:
    lines = _declarations(unit)
    return {name.name for line in lines if isinstance(line, tree.Globals) for name in line.names}


def _procedure_names(unit: tree.Unit) -> set[str]:
    return {procedure.name.name for procedure in unit.procedures}


def _shared_data(unit: tree.Unit) -> Iterator[str]:
    """The constants, variables and tables that the unit defines and names as GLOBAL."""
    shared = _global_names(unit)
    for line in _declarations(unit):
        match line:
            case tree.Constants():
                names = [name for name, _ in line.definitions]
            case tree.Variables():
                names = [declarator.name for declarator in line.declarators]
            case tree.Enumeration():
                names = [name for name, _ in line.members]
            case tree.Table():
                names = [line.name]
            case _:
                names = []
        yield from (name.name for name in names if name.name in shared)
