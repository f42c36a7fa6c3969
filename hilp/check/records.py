"""Builds the types that a program declares: arrays, records and enumerations."""

from __future__ import annotations

from collections.abc import Sequence

from emu8080.host.errors import InputError, Position, clash
from hilp.check.constants import whole_constant
from hilp.check.scope import Scope
from hilp.check.shapes import named_shape
from hilp.ir.shapes import Array, Enumeration, Field, Record, Shape, String
from hilp.ir.symbols import Constant
from hilp.syntax import tree
from hilp.syntax.lines import STATEMENT_WORDS

_MEMORY = 0x10000
_MOST_DIMENSIONS = 8
_DEEPEST_RECORD = 16
_OLD_RELATIONS = ("LT", "LE", "GT", "GE", "EQ", "NE")  # X.LT.Y is reported as a relation


def array_of(shape: Shape, lengths: Sequence[tree.Expression | None], scope: Scope) -> Shape:
    """The shape with a dimension for each length. The last subscript varies fastest."""
    for number, length in enumerate(reversed(lengths)):
        if length and number == _MOST_DIMENSIONS:
            raise InputError(f"an array has at most {_MOST_DIMENSIONS} dimensions", length.at)
        counts = range(1, max(_MEMORY // shape.size, 2))
        count = whole_constant(length, scope, "an array's length", counts) if length else None
        shape = Array(shape, count)
    return shape


def declare_record(record: tree.Record, scope: Scope) -> None:
    _claim(record.name, scope)
    fields: list[Field] = []
    seen: dict[str, Position] = {}
    offset = 0
    for line in record.lines:
        if line.type == record.name.name:
            raise InputError("a record cannot hold itself; hold a subscript instead", line.at)
        element = named_shape(line.type, line.at, scope)
        for declarator in line.declarators:
            name, shape = declarator.name, array_of(element, declarator.lengths, scope)
            _check_field(declarator, shape, seen)
            fields.append(Field(name.name, shape, offset))
            offset += shape.size
            if offset >= _MEMORY:
                raise InputError("this field makes the record larger than memory", name.at)
    if not fields:
        raise InputError("a record needs at least one field", record.at)
    scope.shapes[record.name.name] = Record(record.name.name, tuple(fields)), record.name.at


def _check_field(declarator: tree.Declarator, shape: Shape, seen: dict[str, Position]) -> None:
    name, at = declarator.name.name, declarator.name.at
    if declarator.offset:
        raise InputError("fields lie in order, and take no offset", declarator.offset.at)
    if f".{name}" in (*tree.DOT_OPERATORS, ".NOT") or (
        name in _OLD_RELATIONS and isinstance(shape, Record)
    ):
        raise InputError(f"X.{name} is read as an operator; give the field another name", at)
    if name in seen:
        raise clash(f"the field {name} is declared twice", at, "first here", seen[name])
    if _depth(shape) >= _DEEPEST_RECORD:
        raise InputError(f"records may nest at most {_DEEPEST_RECORD} deep", at)
    seen[name] = at


def _depth(shape: Shape) -> int:
    while isinstance(shape, Array):
        shape = shape.element
    if not isinstance(shape, Record):
        return 0
    return 1 + max(_depth(field.shape) for field in shape.fields)


def declare_enumeration(line: tree.Enumeration, scope: Scope) -> None:
    """Each member is one more than the one before, unless it is given a value."""
    _claim(line.name, scope)
    members: dict[tree.Name, int] = {}
    value = -1
    for name, given in line.members:
        with scope.report.recovering():
            written = given or tree.Number(name.at, value + 1)
            value = whole_constant(written, scope, f"the value of {name.name}", range(_MEMORY))
            scope.declare(name, Constant(value, name.at))  # later members may be given by it
            members[name] = value
    shape = Enumeration(line.name.name, tuple((n.name, value) for n, value in members.items()))
    scope.shapes[shape.name] = shape, line.name.at
    for name, value in members.items():
        scope.symbols[name.name] = Constant(value, name.at, shape)


def _claim(name: tree.Name, scope: Scope) -> None:
    """Take the name for a type. It stays marked as faulty until the type is complete."""
    if name.name in (*STATEMENT_WORDS, String.name, "ENDIF", "REF"):
        message = f"{name.name} already has a meaning where a type stands; choose another name"
        raise InputError(message, name.at)
    if earlier := scope.shapes.get(name.name):
        raise clash(f"the type {name.name} is declared twice", name.at, "first here", earlier[1])
    scope.shapes[name.name] = None, name.at
