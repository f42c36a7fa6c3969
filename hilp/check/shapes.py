"""Finds the shape of a type's name or of a place, and says which shapes suit each other."""

from __future__ import annotations

from emu8080.host.errors import InputError, Position, did_you_mean
from hilp.check.scope import Scope
from hilp.ir.shapes import Array, Enumeration, Field, Record, Shape, String, cell_type
from hilp.ir.symbols import RESERVED, Constant, External, Procedure, Variable
from hilp.ir.types import BYTE, Type
from hilp.syntax import tree
from hilp.syntax.lines import STATEMENT_WORDS


def find_shape(name: str, scope: Scope) -> Shape | None:
    for level in filter(None, (scope, scope.parent)):
        if name in level.shapes:
            if (shape := level.shapes[name][0]) is None:
                raise InputError([])  # its declaration was reported as wrong
            return shape
    return String() if name == String.name else scope.types.get(name)


def named_shape(name: str, at: Position, scope: Scope) -> Shape:
    if shape := find_shape(name, scope):
        return shape
    known = [*scope.shapes, *(scope.parent.shapes if scope.parent else ()), String.name]
    hint = did_you_mean(name, [*known, *STATEMENT_WORDS])
    starts_line = at.text[at.column - 1 :].upper().startswith(name)
    what = "does not start a statement, nor is it" if starts_line else "is not"
    raise InputError(f"{name} {what} a type declared above{hint}", at)


def shape_of(expression: tree.Expression, scope: Scope) -> Shape | None:
    """The shape of a place, a function's result or an enumeration's member. Else None."""
    match expression:
        case tree.Name():
            symbol = scope.find(expression)
            if isinstance(symbol, Constant):
                return symbol.enumeration
            return symbol.shape if isinstance(symbol, Variable) else None
        case tree.Apply():
            symbol = scope.find(expression.function)
            return symbol.result_shape if isinstance(symbol, Procedure) else None
        case tree.Element(array=array):
            match _whole(array, scope):
                case Array(element=element):
                    return element
                case String():
                    return BYTE
                case None if isinstance(array, tree.Name) and _is_external(array, scope):
                    return None
            if isinstance(array, tree.Element):
                raise InputError(f"{tree.spelled(array.array)} has no more dimensions", array.at)
            raise InputError(f"{tree.spelled(array)} is not an array", array.at)
        case tree.Field():
            return field_of(expression, scope).shape
    return None


def _whole(place: tree.Expression, scope: Scope) -> Shape | None:
    """The shape of what is indexed or has a field chosen."""
    if isinstance(place, tree.Name) and place.name not in RESERVED:
        symbol = scope.lookup(place)
        if not isinstance(symbol, Variable | External):
            raise InputError(f"{place.name} is a {symbol.NOUN}, not a variable", place.at)
    return shape_of(place, scope)


def _is_external(name: tree.Name, scope: Scope) -> bool:
    return isinstance(scope.find(name), External)


def field_of(selection: tree.Field, scope: Scope) -> Field:
    record, whole, name = _whole(selection.record, scope), selection.record, selection.name
    if isinstance(record, Array):
        example = f"{tree.spelled(whole)}[0].{name}"
        message = f"{tree.spelled(whole)} is an array; name an element, as in {example}"
        raise InputError(message, selection.name_at)
    if not isinstance(record, Record):
        hint = did_you_mean(f".{name}", tree.DOT_OPERATORS)
        message = f"{tree.spelled(whole)} is not a record, so it has no field {name}{hint}"
        raise InputError(message, selection.name_at)
    fields = {field.name: field for field in record.fields}
    if name not in fields:
        hint = did_you_mean(name, fields) or f"; it has {', '.join(fields)}"
        raise InputError(f"a {record.name} has no field {name}{hint}", selection.name_at)
    return fields[name]


def scalar_type(shape: Shape, place: tree.Expression) -> Type:
    """The type of the number that the place holds. Raises InputError if it holds more than one."""
    name = tree.spelled(place)
    match shape:
        case Array():
            example = tree.spelled(tree.Element(place.at, place, tree.Number(place.at, 0)))
            message = f"{name} is an array; name an element, as in {example}"
        case Record():
            message = f"{name} is a record; name a field, as in {name}.{shape.fields[0].name}"
        case String():
            message = "this is a STRING, not a number; subscript it, or compare it with SAME_TEXT"
        case _:
            return cell_type(shape)
    raise InputError(message, place.at)


def measure(function: str, argument: tree.Expression, scope: Scope) -> int | None:
    """LENGTH or SIZE of a place, or of a type if no variable has that name."""
    if isinstance(argument, tree.Text) and function == "LENGTH":
        return len(argument.value)
    shape = shape_of(argument, scope)
    if isinstance(argument, tree.Name) and not isinstance(scope.find(argument), Variable):
        shape = find_shape(argument.name, scope)
        if shape is None:
            scope.lookup(argument)
    if shape is None or (isinstance(shape, Array) and shape.count is None):
        return None
    if function == "SIZE":
        return shape.size
    if isinstance(shape, Enumeration):
        return len(shape.members)
    return shape.count if isinstance(shape, Array) else None


def check_enumeration(value: tree.Expression, wanted: Shape | None, scope: Scope) -> None:
    """Numbers mix with any enumeration, but two enumerations do not mix with each other."""
    given = shape_of(value, scope) if isinstance(wanted, Enumeration) else None
    if wanted and isinstance(given, Enumeration) and given != wanted:
        message = f"this is a {given.name}, but a {wanted.name} is needed"
        raise InputError(f"{message}; to use its number, write {given.type.name}(...)", value.at)


def copied_size(target: tree.Expression, source: tree.Expression, scope: Scope) -> int:
    """An array gets as many elements as it has or, if that is unknown, as the source has."""
    into, from_, at = shape_of(target, scope), shape_of(source, scope), target.at
    assert into is not None and from_ is not None
    name = tree.spelled(target)
    if not (isinstance(into, Array) and isinstance(from_, Array)):
        if into != from_:
            raise InputError(f"{name} is {described(into)}, not {described(from_)}", source.at)
        return into.size
    count = into.count or from_.count
    if into.element != from_.element:
        raise InputError(f"{name} holds {into.element.name}, not {from_.element.name}", at)
    if count is None:
        raise InputError("the length of neither array is known here; use a FOR loop", at)
    if count > (from_.count or count):
        raise InputError(f"{tree.spelled(source)} is too short to fill {name}", at)
    return count * into.element.size


def described(shape: Shape) -> str:
    return f"{'an' if shape.name[0] in 'aAEIO' else 'a'} {shape.name}"


def passed_by_reference(block: tree.Block, scope: Scope) -> set[Variable]:
    """The variables that the block hands to REF parameters."""
    calls: list[tuple[tree.Name, tuple[tree.Expression, ...]]] = []
    for line in tree.statements_in(block):
        if isinstance(line, tree.Call):
            calls.append((line.procedure, line.arguments))
        inner = (part for outer in tree.parts(line) for part in tree.walk(outer))
        calls += ((part.function, part.arguments) for part in inner if isinstance(part, tree.Apply))
    given = (
        scope.symbols.get(argument.name)
        for name, arguments in calls
        if isinstance(callee := scope.find(name), Procedure)
        for parameter, argument in zip(callee.parameters or (), arguments, strict=False)
        if parameter.by_reference and isinstance(argument, tree.Name)
    )
    return {variable for variable in given if isinstance(variable, Variable)}
