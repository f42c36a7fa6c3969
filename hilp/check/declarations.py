"""Enters a unit's declarations and procedures into scopes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from emu8080.host.errors import InputError, Position, did_you_mean
from hilp.check.conditions import chosen
from hilp.check.constants import Number, constant, warn_of_truncation, whole_constant
from hilp.check.records import array_of, declare_enumeration, declare_record
from hilp.check.scope import Scope
from hilp.check.shapes import named_shape
from hilp.check.statements import declare_labels
from hilp.check.tables import table_shape, table_values
from hilp.code.registers import FLAG_WORDS, MASKS
from hilp.ir.shapes import Array, Record, Shape, String, cell_type
from hilp.ir.symbols import (
    PAIRS,
    REGISTERS,
    RESERVED,
    UNDEFINED_BANK,
    Constant,
    Faulty,
    Procedure,
    Variable,
)
from hilp.ir.types import SINGLE
from hilp.syntax import tree

_PAGE = 256
_RESULTS = {name: MASKS[name] for name in REGISTERS | PAIRS} | FLAG_WORDS

Override = Callable[[str, Number], Number]


@dataclass
class Body:
    """A procedure, with what is needed to check its statements."""

    procedure: Procedure
    block: tree.Block
    scope: Scope
    tables: list[tuple[Variable, tree.Table]] = field(default_factory=list)


@dataclass
class Declared:
    """One unit. `main` holds its outer level, whether or not that has statements."""

    main: Body
    procedures: list[Body] = field(default_factory=list)

    @property
    def bodies(self) -> list[Body]:
        return [self.main, *self.procedures]

    def fill_tables(self) -> None:
        """Call this once all units are declared, as a table may hold an address in any of them."""
        for body in self.bodies:
            for table, line in body.tables:
                with body.scope.report.recovering():
                    table.table = table_values(line, table.shape, body.procedure, body.scope)


@dataclass
class _Bank:
    page: int | None = None
    next_offset: int = 0


def declare_unit(unit: tree.Unit, scope: Scope, override: Override, in_library: bool) -> Declared:
    declared = Declared(Body(Procedure("", unit.at, in_library), unit, scope))
    for node in unit.procedures:
        procedure = Procedure(node.name.name, node.name.at, in_library, fast=node.fast)
        declared.procedures.append(Body(procedure, node, scope.inner()))
        with scope.report.recovering():
            scope.declare(node.name, procedure)
    outer = _Declarer(declared.main, override, _Bank())
    outer.declare(unit.declarations)
    for node, body in zip(unit.procedures, declared.procedures, strict=True):
        inner = _Declarer(body, override, outer.bank)
        inner.declare_heading(node)
        inner.declare(node.declarations)
    return declared


class _Declarer:
    def __init__(self, body: Body, override: Override, bank: _Bank) -> None:
        self._procedure, self._block, self._scope = body.procedure, body.block, body.scope
        self._tables = body.tables
        self._override = override
        self._unplaced: list[tuple[Variable, tree.Declarator]] = []
        self.bank = bank

    def declare_heading(self, node: tree.Procedure) -> None:
        procedure, scope = self._procedure, self._scope
        if node.signature:
            with scope.report.recovering():
                self._result(node.signature.result, node.name.at)
            parameters = []
            for parameter in node.signature.parameters:
                name = parameter.name
                parameters.append(Variable(name.name, SINGLE, name.at, procedure.name))
                with self._declaring(name):
                    self._parameter(parameter, parameters[-1])
            procedure.parameters = tuple(parameters)
        if node.deadline:
            with scope.report.recovering():
                what = "a deadline in states"
                procedure.deadline = whole_constant(node.deadline, scope, what, range(1, 1 << 48))
        if node.interrupt:
            with scope.report.recovering():
                vectors = range(1, 8)
                procedure.interrupt = whole_constant(node.interrupt, scope, "a vector", vectors)
                if procedure.parameters or procedure.result:
                    raise InputError("an interrupt procedure has no parameters or result", node.at)

    def declare(self, declarations: Sequence[tree.Declaration]) -> None:
        declare_labels(self._block, self._scope)
        for line in declarations:
            if isinstance(line, tree.Globals):
                self._scope.globals.update((name.name, name) for name in line.names)
        # The first BANK holds for the variables above it too.
        first_bank = next((n for n, d in enumerate(declarations) if isinstance(d, tree.Bank)), 0)
        for number, line in enumerate(declarations):
            with self._scope.report.recovering():
                self._declaration(line)
            if number >= first_bank:
                for variable, declarator in self._unplaced:
                    with self._scope.report.recovering():
                        self._place(variable, declarator)
                self._unplaced.clear()
        self._procedure.bank = self.bank.page
        if self._procedure.is_typed and self.bank.page == UNDEFINED_BANK:
            with self._scope.report.recovering():
                message = "a typed procedure needs H for itself, so its BANK cannot be UNDEFINED"
                raise InputError(message, self._procedure.at)

    @contextmanager
    def _declaring(self, name: tree.Name) -> Iterator[None]:
        with self._scope.report.recovering():
            yield
        if name.name not in RESERVED:
            self._scope.symbols.setdefault(name.name, Faulty(name.at))

    def _add(self, name: tree.Name, variable: Variable) -> None:
        self._scope.declare(name, variable)
        self._procedure.variables.append(variable)

    def _declaration(self, line: tree.Declaration) -> None:
        scope = self._scope
        match line:
            case tree.Constants():
                for name, expression in line.definitions:
                    with self._declaring(name):
                        self._constant(name, chosen(expression, scope))
            case tree.Variables():
                for declarator in line.declarators:
                    with self._declaring(declarator.name):
                        self._variable(declarator, named_shape(line.type, line.at, scope))
            case tree.Table():
                with self._declaring(line.name):
                    self._table(line)
            case tree.Record():
                declare_record(line, scope)
            case tree.Enumeration():
                declare_enumeration(line, scope)
            case tree.Bank(page=None):
                self.bank = _Bank(UNDEFINED_BANK)
            case tree.Bank(page=tree.Expression() as page):
                self.bank = _Bank(0)  # lets the variables be checked even if the page is wrong
                self.bank = _Bank(whole_constant(page, scope, "a bank", range(_PAGE)))
            case tree.Results():
                self._results(line)

    def _constant(self, name: tree.Name, expression: tree.Expression) -> None:
        value = constant(expression, self._scope, f"the value of {name.name}")
        match expression:
            case tree.Binary(operator="/", left=tree.Number(value=1)):  # as in DT=1/RATE
                warn_of_truncation(expression, self._scope)
        self._scope.declare(name, Constant(self._override(name.name, value), name.at))

    def _variable(self, declarator: tree.Declarator, element: Shape) -> None:
        name, shape = declarator.name, array_of(element, declarator.lengths, self._scope)
        variable = Variable(name.name, shape, name.at, self._procedure.name)
        variable.by_reference = isinstance(shape, String)
        self._add(name, variable)
        self._unplaced.append((variable, declarator))

    def _parameter(self, parameter: tree.Parameter, variable: Variable) -> None:
        element = named_shape(parameter.type, variable.at, self._scope)
        variable.shape = shape = array_of(element, parameter.lengths, self._scope)
        if parameter.by_reference and isinstance(shape, String):
            raise InputError("a STRING refers to its text already; leave out REF", variable.at)
        variable.by_reference = parameter.by_reference or isinstance(shape, Array | Record | String)
        self._add(parameter.name, variable)

    def _result(self, name: str | None, at: Position) -> None:
        if name:
            self._procedure.result = SINGLE  # lets its calls be checked even if the type is wrong
            shape = named_shape(name, at, self._scope)
            if isinstance(shape, Record):
                raise InputError(f"a result cannot be a record; pass a {name} to fill in", at)
            self._procedure.result, self._procedure.result_shape = cell_type(shape), shape

    def _place(self, variable: Variable, declarator: tree.Declarator) -> None:
        bank, offset = self.bank, declarator.offset
        if variable.by_reference and bank.page == UNDEFINED_BANK:
            raise InputError(
                "a STRING needs H for itself, so its BANK cannot be UNDEFINED", variable.at
            )
        if offset:
            if bank.page is None:
                raise InputError("an offset needs a BANK to lie in", offset.at)
            bank.next_offset = whole_constant(offset, self._scope, "an offset", range(_PAGE))
        if bank.page is not None:
            variable.bank, variable.offset = bank.page, bank.next_offset
            if (excess := variable.offset + variable.size - _PAGE) > 0:
                message = f"{variable.name} ends {excess} bytes past its bank, which holds {_PAGE}"
                raise InputError(message, variable.at)
            bank.next_offset += variable.size

    def _table(self, line: tree.Table) -> None:
        name, shape = line.name, table_shape(line, self._scope)
        table = Variable(name.name, shape, name.at, self._procedure.name, table=())
        self._add(name, table)
        self._tables.append((table, line))

    def _results(self, line: tree.Results) -> None:
        procedure = self._procedure
        if not procedure.name or procedure.is_typed:
            raise InputError("RESULT belongs in a PROC that has no typed heading", line.at)
        if procedure.interrupt is not None:
            raise InputError("an interrupt procedure has no parameters or result", line.at)
        mask = procedure.result_registers or 0
        for name in line.registers:
            if name.name not in _RESULTS:
                hint = did_you_mean(name.name, _RESULTS)
                raise InputError(f"{name.name} is not a register or a flag{hint}", name.at)
            mask |= _RESULTS[name.name]
        procedure.result_registers = mask
