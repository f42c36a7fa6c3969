"""From the syntax tree to a checked program: declarations, blocks and statements."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from emu8080.host.errors import Diagnostic, InputError, clash
from hilp.linker.names import MAX_ERRORS
from hilp.plm import program, tree
from hilp.plm.meanings import Meanings, kind, packed
from hilp.plm.program import PlmLabel, PlmVariable, Routine, Statement, Statements
from hilp.plm.tree import ADDRESS, BYTE


class _TooManyErrors(Exception):
    pass


def check(body: tree.Body) -> program.Program:
    checker = _Checker(body.end.file)
    statements: Statements = ()
    with suppress(_TooManyErrors):
        statements = checker.main(body)
    if checker.errors:
        raise InputError([*checker.errors, *checker.warnings])
    names = checker.names
    variables = tuple(checker.variables)
    return program.Program(
        statements,
        body.end,
        variables,
        names.memory,
        names.reads_result_flags,
        checker.handlers,
        tuple(checker.warnings),
    )


def _labels_in(statement: tree.Statement | None) -> Iterator[tree.Name]:
    """The labels that a statement adds to the block it stands in."""
    if isinstance(statement, tree.Labelled):
        if isinstance(statement.label, tree.Name):
            yield statement.label
        yield from _labels_in(statement.statement)
    elif isinstance(statement, tree.If):
        yield from _labels_in(statement.then)
        yield from _labels_in(statement.otherwise)


class _Checker:
    def __init__(self, file: str) -> None:
        self.names = Meanings(file)
        self.variables: list[PlmVariable] = []
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self.handlers: dict[int, Routine] = {}
        self._uses: Counter[str] = Counter()
        self._bases: list[tuple[tree.Name, PlmVariable]] = []

    def main(self, body: tree.Body) -> Statements:
        self._hoist_labels(body)
        statements = self._statements(body.statements, may_declare=True)
        for name, base in self._bases:  # by now every parameter's type is known
            if base.width == BYTE or base.base or base.count:
                message = f"{name.text} cannot be a base: it must be one ADDRESS, not itself BASED"
                self._report(InputError(message, name.position))
        return statements

    @property
    def _routine(self) -> Routine | None:
        return self.names.open_routines[-1] if self.names.open_routines else None

    def _report(self, error: InputError) -> None:
        self.errors += [found for found in error.diagnostics if found not in self.errors]
        if len(self.errors) >= MAX_ERRORS:
            raise _TooManyErrors

    @contextmanager
    def _collecting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._report(error)

    @contextmanager
    def _scope(self, body: tree.Body) -> Iterator[None]:
        self.names.scope = self.names.scope.new_child()
        try:
            self._hoist_labels(body)
            yield
        finally:
            self.names.scope = self.names.scope.parents

    def _unique_label(self, name: tree.Name) -> str:
        label = f"{self._routine.label}.{name.text}" if self._routine else name.text
        self._uses[label] += 1
        return label if self._uses[label] == 1 else f"{label}@{self._uses[label]}"

    def _hoist_labels(self, body: tree.Body) -> None:
        names = [name for statement in body.statements for name in _labels_in(statement)]
        for name in (*names, *body.end_labels):
            if isinstance(name, tree.Name):
                label = PlmLabel(self._unique_label(name), name.position, self._routine)
                with self._collecting_errors():
                    self.names.define(name, label)

    # Statements

    def _statements(self, nodes: Iterable[tree.Statement], may_declare: bool = False) -> Statements:
        checked: list[Statement] = []
        for node in nodes:
            labels = []
            while isinstance(node, tree.Labelled):
                labels.append(node.label)
                node = node.statement
            with self._collecting_errors():
                checked += self._marks(labels)
                if isinstance(node, tree.Declare | tree.Procedure) and not may_declare:
                    message = "a declaration cannot stand directly in a loop, a CASE or an IF"
                    self._report(InputError(message, node.position))
                if isinstance(node, tree.Block):
                    self._check_end_name(node.body, labels)
                    checked += self._block(node)
                else:
                    checked += self._statement(node)
        return tuple(checked)

    def _marks(self, labels: Iterable[tree.Name | tree.Number]) -> Iterator[Statement]:
        for label in labels:
            if isinstance(label, tree.Number):
                yield program.Mark(label.position, label.value)
            elif isinstance(found := self.names.scope[label.text], PlmLabel):
                yield program.Mark(label.position, found)

    def _statement(self, node: tree.Statement) -> Iterable[Statement]:
        names, position = self.names, node.position
        match node:
            case tree.Declare():
                return self._declare(node)
            case tree.Procedure():
                return [self._procedure(node)]
            case tree.Assignment():
                targets = tuple(map(names.target, node.targets))
                return [program.Assign(position, targets, names.value(node.value))]
            case tree.Call():
                return [names.call(node)]
            case tree.Return():
                return [self._return(node)]
            case tree.GoTo():
                return [program.GoTo(position, self._destination(node.target))]
            case tree.Control():
                return [program.Control(position, node.word)]
            case tree.If():
                condition, then = self._value(node.condition), self._statements([node.then])
                otherwise = self._statements([node.otherwise]) if node.otherwise else None
                return [program.If(position, condition, then, otherwise)]
        return []

    def _value(self, node: tree.Expression) -> program.Expression:
        """Check an expression, and go on after an error so that later errors are found too."""
        with self._collecting_errors():
            return self.names.value(node)
        return program.Constant(0)

    def _return(self, node: tree.Return) -> Statement:
        routine = self._routine
        if routine is None:
            raise InputError("RETURN stands outside any procedure; HALT stops", node.position)
        if routine.width and node.value is None:
            raise InputError(f"{routine.label} has a type, so RETURN needs a value", node.position)
        if node.value and not routine.width:
            message = f"{routine.label} has no type, so it cannot return a value"
            raise InputError(message, node.position)
        return program.Return(node.position, self.names.value(node.value) if node.value else None)

    def _destination(self, node: tree.Name | tree.Number) -> PlmLabel | int | program.Element:
        if isinstance(node, tree.Number):
            return node.value
        if node.text not in self.names.scope:
            message = f"there is no label {node.text} in this block or one around it"
            raise InputError(message, node.position)
        found = self.names.find(node.text, node.position)
        if isinstance(found, PlmVariable) and found.width == ADDRESS:
            return program.Element(found)
        if not isinstance(found, PlmLabel):
            raise InputError(f"{node.text} is {kind(found)}, not a label", node.position)
        if found.routine and found.routine is not self._routine:
            found.routine.saves_stack_pointer = True
        found.is_target = True
        found.unwinds_stack |= found.routine is not self._routine
        return found

    def _check_end_name(self, body: tree.Body, labels: Iterable[tree.Name | tree.Number]) -> None:
        names = [label.text for label in labels if isinstance(label, tree.Name)]
        if body.end_name and body.end_name.text not in names:
            closed = names[-1] if names else "a block without a label"
            message = f"this END closes {closed}, not {body.end_name.text}"
            self._report(InputError(message, body.end_name.position))

    def _block(self, node: tree.Block) -> Statements:
        head, body, place = node.head, node.body, (node.position, node.body.end)
        if head is None:
            return self._body(body, may_declare=True)
        if isinstance(head, tree.While):
            return (program.While(*place, self._value(head.condition), self._body(body)),)
        if isinstance(head, tree.Case):
            if not body.statements:
                raise InputError("a DO CASE needs at least one statement", node.position)
            selector = self._value(head.selector)
            with self._scope(body):
                arms = tuple([self._statements([arm]) for arm in body.statements])
                return (program.Case(*place, selector, arms, tuple(self._marks(body.end_labels))),)
        index = self.names.target(head.index)
        if not isinstance(index, program.Element):
            raise InputError("the index of a DO loop must be a variable", head.index.position)
        start, limit = self._value(head.start), self._value(head.limit)
        step = self._value(head.step) if head.step else None
        return (program.Count(*place, index, start, limit, step, self._body(body)),)

    def _body(self, body: tree.Body, may_declare: bool = False) -> Statements:
        with self._scope(body):
            return (*self._statements(body.statements, may_declare), *self._marks(body.end_labels))

    # Declarations

    def _procedure(self, node: tree.Procedure) -> Statement:
        routine = Routine(self._unique_label(node.name), node.position, node.width)
        with self._collecting_errors():
            self.names.define(node.name, routine)
        if node.interrupt:
            with self._collecting_errors():
                self._take_vector(routine, node.interrupt)
        self._check_end_name(node.body, [node.name])
        if not node.body.statements:
            raise InputError("a procedure cannot be empty; write RETURN; in it", node.position)
        self.names.open_routines.append(routine)
        with self._scope(node.body):
            for name in node.parameters:
                with self._collecting_errors():
                    routine.parameters.append(self._new_variable(name))
            body = self._statements(node.body.statements, may_declare=True)
            body += tuple(self._marks(node.body.end_labels))
        self.names.open_routines.pop()
        for parameter in routine.parameters:
            if not parameter.width:
                message = "this parameter needs a DECLARE that makes it BYTE or ADDRESS"
                self._report(InputError(message, parameter.position))
        return program.Procedure(node.position, node.body.end, routine, body)

    def _take_vector(self, routine: Routine, number: tree.Number) -> None:
        if number.value > 7:
            raise InputError("an interrupt has a number from 0 to 7", number.position)
        if self._routine:
            raise InputError("an INTERRUPT procedure cannot lie in another", routine.position)
        first = self.handlers.setdefault(number.value, routine)
        if first is not routine:
            message = f"interrupt {number.value} already has a procedure"
            raise clash(message, number.position, "it is here", first.position)
        routine.interrupt = number.value

    def _new_variable(self, name: tree.Name) -> PlmVariable:
        procedure = self._routine.label if self._routine else ""
        variable = PlmVariable(self._unique_label(name), name.position, procedure)
        self.names.define(name, variable)
        self.variables.append(variable)
        return variable

    def _declare(self, node: tree.Declare) -> list[Statement]:
        tables: list[Statement] = []
        based: list[tuple[PlmVariable, tree.Name]] = []
        for element in node.elements:
            with self._collecting_errors():
                if isinstance(element, tree.Variables):
                    self._variables(element, based)
                elif isinstance(element, tree.Labels):
                    self._check_labels(element)
                else:
                    table = self._new_variable(element.name)
                    table.initial, table.is_data = packed(element.constants), True
                    table.width, table.count = BYTE, len(table.initial)
                    tables.append(program.Table(element.name.position, table))
        for variable, name in based:  # a base may come later in the same DECLARE
            base = self.names.scope.get(name.text)
            if isinstance(base, PlmVariable):
                variable.base = base
                self._bases.append((name, base))
            else:
                message = f"the base {name.text} is not a declared ADDRESS variable"
                self._report(InputError(message, name.position))
        return tables

    def _variables(self, node: tree.Variables, based: list[tuple[PlmVariable, tree.Name]]) -> None:
        initial = packed(node.initial, node.width)
        for item in node.items:
            variable = self.names.scope.maps[0].get(item.name.text)
            if not isinstance(variable, PlmVariable) or variable.width:
                variable = self._new_variable(item.name)
            elif item.base or node.dimension:
                message = f"the parameter {item.name.text} cannot be BASED or an array"
                self._report(InputError(message, item.name.position))
            variable.width, last = node.width, variable
            variable.count = node.dimension.value if node.dimension else None
            variable.initial, initial = initial[: variable.size], initial[variable.size :]
            if item.base:
                based.append((variable, item.base))
                if node.initial:
                    message = f"{item.name.text} is BASED, so it has no storage for INITIAL values"
                    self._report(InputError(message, item.name.position))
        if node.dimension and not node.dimension.value:
            raise InputError("an array needs at least one element", node.dimension.position)
        if initial:
            message = (
                f"the INITIAL list is {len(initial)} byte(s) longer than its variables,"
                " and runs on into what follows them"
            )
            self.warnings.append(Diagnostic(message, node.initial[-1].position, "warning"))
            last.initial += initial

    def _check_labels(self, node: tree.Labels) -> None:
        for item in node.items:
            if item.base:
                raise InputError("a label cannot be BASED", item.base.position)
            if not isinstance(self.names.scope.maps[0].get(item.name.text), PlmLabel):
                message = f"no statement of this block has the label {item.name.text}"
                raise InputError(message, item.name.position)
