"""Checks a TABLE's values against its type, and lays them out as a row of scalars."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from emu8080.host.errors import InputError
from hilp.check.constants import constant, fold
from hilp.check.expressions import Expressions
from hilp.check.inline import link_time_value
from hilp.check.literals import literal
from hilp.check.places import text_in_rom
from hilp.check.scope import Scope
from hilp.check.shapes import check_enumeration, described, named_shape, shape_of
from hilp.ir.shapes import Array, Record, Shape, String, cell_type
from hilp.ir.steps import Expression, Widen
from hilp.ir.symbols import Procedure
from hilp.ir.types import Type
from hilp.syntax import tree


def table_shape(line: tree.Table, scope: Scope) -> Shape:
    element = named_shape(line.type, line.name.at, scope)
    shape = _shape_of_list(line.values, element)
    if not shape.count:
        raise InputError("a table needs at least one element", line.name.at)
    return shape


def _shape_of_list(values: Sequence[tree.Expression], element: Shape) -> Array:
    """Brackets beyond those that the element itself needs make rows."""
    first = values[0]
    if isinstance(first, tree.ValueList) and _nesting(first) > _brackets(element):
        element = _shape_of_list(first.values, element)
    return Array(element, len(_spread(values, element)))


def _nesting(value: tree.Expression) -> int:
    return 1 + _nesting(value.values[0]) if isinstance(value, tree.ValueList) else 0


def _brackets(shape: Shape) -> int:
    """How many brackets open before the shape's first scalar."""
    match shape:
        case Record():
            return 1 + _brackets(shape.fields[0].shape)
        case Array():
            return 1 + _brackets(shape.element)
    return 0


def _takes_characters(element: Shape) -> bool:
    return isinstance(element, Type) and element.is_integer


def _spread(values: Sequence[tree.Expression], element: Shape) -> list[tree.Expression]:
    """In a list of integers, text stands for its characters."""
    spread: list[tree.Expression] = []
    for value in values:
        if isinstance(value, tree.Text) and _takes_characters(element):
            spread += (tree.Number(value.at, code) for code in value.value)
        else:
            spread.append(value)
    return spread


def table_values(
    line: tree.Table, shape: Shape, procedure: Procedure, scope: Scope
) -> tuple[Expression, ...]:
    return tuple(_Filler(procedure, scope).scalars(tree.ValueList(line.at, line.values), shape))


class _Filler:
    def __init__(self, procedure: Procedure, scope: Scope) -> None:
        self._scope = scope
        self._expressions = Expressions(scope, procedure, procedure.steps.append)

    def scalars(self, value: tree.Expression, shape: Shape) -> Iterator[Expression]:
        if isinstance(shape, Array | Record):
            for part, part_shape in self._parts(value, shape):
                yield from self.scalars(part, part_shape)
        elif isinstance(value, tree.ValueList):
            raise InputError(f"expected {described(shape)} here, not a list", value.at)
        elif isinstance(shape, String):
            yield self._text(value)
        else:
            check_enumeration(value, shape, self._scope)
            yield self._number(value, cell_type(shape))

    def _parts(
        self, value: tree.Expression, shape: Array | Record
    ) -> Iterator[tuple[tree.Expression, Shape]]:
        given = [value.inner if isinstance(value, tree.Group) else value]
        if isinstance(value, tree.ValueList):
            given = list(value.values)
        if isinstance(shape, Record):
            shapes = [field.shape for field in shape.fields]
            names = ",".join(field.name for field in shape.fields)
            needs = f"{described(shape)} needs its {len(shapes)} values in brackets, as ({names})"
        else:
            shapes = [shape.element] * (shape.count or 0)
            given = _spread(given, shape.element)
            if isinstance(value, tree.Text) and _takes_characters(shape.element):
                given += [tree.Number(value.at, 0)] * (len(shapes) - len(given))
            needs = f"this row needs {len(shapes)} values in brackets"
        if len(given) != len(shapes):
            raise InputError(f"{needs}; {len(given)} given", value.at)
        return zip(given, shapes, strict=True)

    def _text(self, value: tree.Expression) -> Expression:
        if isinstance(value, tree.Text):
            return text_in_rom(value.value, value.at)
        shape = shape_of(value, self._scope)
        if isinstance(shape, Array) and shape.element.size == 1:
            return link_time_value(value, self._scope, self._expressions)
        raise InputError("expected text in quotes, or the name of an array of BYTE", value.at)

    def _number(self, value: tree.Expression, type_: Type) -> Expression:
        scope = self._scope
        if (number := fold(value, scope, real=not type_.is_integer)) is not None:
            return literal(number, type_, value.at, scope.report, type_.values)
        if isinstance(value, tree.Name | tree.Field | tree.Text) or not type_.is_integer:
            constant(value, scope, "a table's element")
        address = link_time_value(value, scope, self._expressions)
        if address.type.size > type_.size:
            raise InputError(f"an address does not fit in a {type_.name}", value.at)
        return address if address.type.size == type_.size else Widen(type_, address)
