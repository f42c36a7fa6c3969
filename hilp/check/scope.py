"""Name lookup, and the faults gathered while a program is checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from emu8080.host.errors import Diagnostic, InputError, Position, clash, did_you_mean
from hilp.ir.shapes import Enumeration, Record
from hilp.ir.symbols import RESERVED, Faulty, Procedure, StepLabel, Symbol
from hilp.ir.types import Type
from hilp.syntax import tree
from hilp.syntax.sources import MAX_FAULTS


@dataclass
class Report:
    """Checking goes on after a fault, so that one build can show several."""

    errors: list[Diagnostic] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    _warned: set[tuple[str, Position]] = field(default_factory=set)

    @contextmanager
    def recovering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if len(self.errors) >= MAX_FAULTS:
                raise InputError(self.errors) from None
            self.errors.extend(found for found in error.diagnostics if found not in self.errors)

    def warn(self, message: str, at: Position) -> None:
        """An expression may be looked at several times, but gets each warning once."""
        if (message, at) not in self._warned:
            self._warned.add((message, at))
            self.warnings.append(Diagnostic(message, at, "warning"))


@dataclass
class Scope:
    """The names of a unit, or those of a procedure, whose `parent` is its unit's scope."""

    report: Report
    types: dict[str, Type]
    # Finds a name beyond this unit, given whether the unit declares it GLOBAL.
    outside: Callable[[tree.Name, bool], Symbol | None]
    hint: Callable[[str], str]  # advice for an unknown name that is like none in this scope
    library: Callable[[str], Symbol | None]  # finds the library's own routine of a name
    parent: Scope | None = None
    # The sources' procedures that this unit can call, though they may not be declared yet.
    own_procedures: frozenset[str] = frozenset()
    symbols: dict[str, Symbol] = field(default_factory=dict)
    # Records and enumerations have names of their own, so a variable may be named after its type.
    shapes: dict[str, tuple[Enumeration | Record | None, Position]] = field(default_factory=dict)
    globals: dict[str, tree.Name] = field(default_factory=dict)
    labels: dict[str, StepLabel] = field(default_factory=dict)
    # The conditions of the blocks around the statement being checked, and whether each holds.
    conditions: list[tuple[tree.Expression, bool]] = field(default_factory=list)

    def is_function(self, name: tree.Name) -> bool:
        """Whether the program has its own function of this name, which hides a built-in one."""
        symbol = self.find(name)
        return isinstance(symbol, Procedure) and symbol.result is not None

    def inner(self) -> Scope:
        lookups = self.outside, self.hint, self.library
        return Scope(self.report, self.types, *lookups, self, self.own_procedures)

    def declare(self, name: tree.Name, symbol: Symbol) -> None:
        if name.name in RESERVED:
            raise InputError(f"{name.name} is a register; choose another name", name.at)
        earlier = self.symbols.get(name.name)
        if earlier and earlier.at and not isinstance(earlier, Faulty):
            raise clash(f"{name.name} is declared twice", name.at, "first here", earlier.at)
        self.symbols[name.name] = symbol

    def find(self, name: tree.Name) -> Symbol | None:
        is_global = False
        scope: Scope | None = self
        while scope:
            if symbol := scope.symbols.get(name.name):
                return symbol
            is_global |= name.name in scope.globals
            scope = scope.parent
        return None if name.name in RESERVED else self.outside(name, is_global)

    def lookup(self, name: tree.Name) -> Symbol:
        symbol = self.find(name)
        if symbol is None or (isinstance(symbol, Procedure) and symbol.in_library):
            symbol = self.labels.get(name.name, symbol)
        if isinstance(symbol, Faulty):
            raise InputError([])
        if symbol is not None:
            return symbol
        if name.name in (*RESERVED, "SP", "PSW"):
            raise InputError(f"the register {name.name} cannot be used here", name.at)
        outer = self.parent.symbols if self.parent else {}
        known = {**outer, **self.symbols}
        near = [other for other, found in known.items() if not isinstance(found, Faulty)]
        hint = did_you_mean(name.name, near) or self.hint(name.name)
        self.symbols[name.name] = Faulty(name.at)
        raise InputError(f"{name.name} is not declared{hint}", name.at)
