"""PRINT: each item becomes a call of the library's routine for its type."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from emu8080.host.errors import InputError, Position
from hilp.check import arithmetic, signs
from hilp.check.constants import fold
from hilp.check.expressions import Expressions
from hilp.check.inference import own_type
from hilp.check.literals import shown
from hilp.check.places import text_in_rom
from hilp.check.scope import Scope
from hilp.check.shapes import shape_of
from hilp.ir import steps
from hilp.ir.shapes import Array, Enumeration, String
from hilp.ir.steps import Expression, Literal
from hilp.ir.symbols import Procedure
from hilp.ir.types import BYTE, DOUBLE, LONG, SINGLE, SLONG, SWORD, WORD, Kind, Type, fixed_type
from hilp.ir.views import retype
from hilp.syntax import tree

_LINE_END = b"\r\n"
_BASIC_LIST = re.compile(
    r"""(?:"[^"]*"|'[^']*'|[^;"'])*(?<=\S);(?:\s*"|[A-Za-z]\w*\s*(?:[;,\[(]|$))"""
)
_WIDE_FIXED = fixed_type(4, 16)


def check_print(
    line: tree.Print, scope: Scope, expressions: Expressions, emit: Callable[[steps.Step], None]
) -> None:
    printer = _Printer(line.at, scope, expressions)
    text = b""  # neighbours that are known now are printed as one
    _warn_of_semicolon(line, scope)
    for item in map(_ungrouped, line.items):
        if (known := _known_text(item, scope)) is not None:
            text += known
            continue
        for step in printer.literal(text):
            emit(step)
        text = b""
        expressions.begin(item)
        emit(printer.item(item))
    for step in printer.literal(text, ends_line=line.ends_line):
        emit(step)


def _ungrouped(item: tree.Expression) -> tree.Expression:
    return _ungrouped(item.inner) if isinstance(item, tree.Group) else item


def _warn_of_semicolon(line: tree.Print, scope: Scope) -> None:
    """In BASIC a semicolon parts the items. Here it would silently drop the rest."""
    if line.items and _BASIC_LIST.match(line.items[-1].at.text):
        message = "a semicolon starts a comment; put commas between the items"
        scope.report.warn(message, line.items[-1].at)


def _operators(item: tree.Expression, scope: Scope) -> set[str]:
    """Those that work out the item's own value, and not a subscript or a procedure's argument."""
    own = {item.operator} if isinstance(item, tree.Unary | tree.Binary) else set()
    return own.union(*(_operators(each, scope) for each in signs.operands(item, scope)))


def failure_report(line: tree.Assert) -> tree.Print:
    """What a program prints where no emulator watches it for a failed ASSERT."""
    message = f"{Path(line.at.file).name}:{line.at.line}: ASSERT failed"
    return tree.Print(line.at, (tree.Text(line.at, message.encode("ascii", "replace")),), True)


def _form(item: tree.Expression, scope: Scope) -> tuple[str, tree.Expression]:
    """CHAR or HEX and its argument, unless the program has its own function of that name."""
    match item:
        case tree.Apply(function=tree.Name(name="CHAR" | "HEX" as form) as name):
            if not scope.is_function(name):
                if len(item.arguments) != 1:
                    raise InputError(f"{form} takes one argument", item.at)
                return form, item.arguments[0]
    return "", item


def _known_text(item: tree.Expression, scope: Scope) -> bytes | None:
    if isinstance(item, tree.Text):
        if 0 in item.value:
            raise InputError("text ends at a zero byte; print one with CHAR(0)", item.at)
        return item.value
    form, inner = _form(item, scope)
    value = fold(inner, scope)
    if form == "CHAR" and isinstance(value, int) and 0 < value < 256:
        return bytes([value])
    if form or value is None:
        return None
    if isinstance(item, tree.Name) and isinstance(shape_of(item, scope), Enumeration):
        return item.name.encode()
    if isinstance(value, int):
        return str(value).encode()
    return None if own_type(item, scope) else shown(value).upper().encode()


class _Printer:
    def __init__(self, at: Position, scope: Scope, expressions: Expressions) -> None:
        self._at, self._scope, self._expressions = at, scope, expressions

    def _call(self, name: str, **operands: Expression) -> steps.Step:
        """Each operand is named after its register."""
        routine = self._scope.library(f"PRINT_{name}")
        assert isinstance(routine, Procedure)
        values = tuple(retype(value, value.type) for value in operands.values())
        return steps.LibraryCall(self._at, routine, values, tuple(operands))

    def literal(self, text: bytes, *, ends_line: bool = False) -> Iterator[steps.Step]:
        if ends_line and not text:
            yield self._call("LINE_END")
            return
        text += _LINE_END if ends_line else b""
        if len(text) == 1:
            yield self._call("CHAR", A=Literal(BYTE, text[0]))
        elif text:
            yield self._call("TEXT", HL=text_in_rom(text, self._at))

    def item(self, item: tree.Expression) -> steps.Step:
        expressions = self._expressions
        form, item = _form(item, self._scope)
        if form == "CHAR":
            return self._call("CHAR", A=expressions.for_target(item, SINGLE))
        if form == "HEX":
            value = expressions.for_target(item, self._type_of(item))
            bits = retype(value, BYTE.with_size(value.type.size))
            return self._call(f"HEX{8 * bits.type.size}", **{bits.type.accumulator: bits})
        match shape := shape_of(item, self._scope):
            case String():
                return self._call("TEXT", HL=expressions.string(item))
            case Array(element=element, count=count) if element in (BYTE, SINGLE):
                return self._call(
                    "BYTES", HL=expressions.string(item), DE=Literal(WORD, count or 0)
                )
            case Enumeration():
                names = text_in_rom(_names(shape), self._at)
                return self._call("NAME", DE=expressions.for_target(item, WORD), HL=names)
        return self._decimal(item)

    def _type_of(self, item: tree.Expression) -> Type:
        if own := own_type(item, self._scope):
            return own
        known = fold(item, self._scope)
        if known is None:
            return SINGLE if self._expressions.names_external(item) else WORD
        return next((type_ for type_ in (SINGLE, DOUBLE) if known in type_.values), LONG)

    def _decimal(self, item: tree.Expression) -> steps.Step:
        type_ = self._type_of(item)
        if type_.kind is Kind.REAL:
            value = self._expressions.for_target(item, type_)
            return self._call("REAL", **{type_.accumulator: value})
        return self._integer(item, type_) if type_.is_integer else self._fixed(item, type_)

    def _integer(self, item: tree.Expression, type_: Type) -> steps.Step:
        """An expression has no target here, so one on bytes is given room, and keeps its sign."""
        operators, expressions = _operators(item, self._scope), self._expressions
        if type_.size == 1 and "-" in operators:
            type_ = SLONG if operators & {"*", "SHL"} and not type_.is_signed else SWORD
        whole = (SWORD if type_.is_signed else WORD).with_size(max(type_.size, WORD.size))
        value = expressions.for_target(item, type_ if expressions.names_external(item) else whole)
        return self._call(whole.name, **{whole.accumulator: arithmetic.resize(value, whole)})

    def _fixed(self, item: tree.Expression, format_: Type) -> steps.Step:
        if format_.size < _WIDE_FIXED.size and _operators(item, self._scope):
            format_ = _WIDE_FIXED
        if fold(item, self._scope, real=True) is None:
            value = self._expressions.formulas.with_room(item, format_)
        else:
            value = self._expressions.for_target(item, format_)
        whole = SWORD.with_size(max(value.type.size, SWORD.size))
        bits = arithmetic.resize(arithmetic.bits_of(value), whole)
        places = Literal(BYTE, value.type.fraction_bits)
        return self._call(f"FIXED{8 * whole.size}", **{whole.accumulator: bits}, A=places)


def _names(enumeration: Enumeration) -> bytes:
    """The list that PRINT_NAME searches."""
    members = enumeration.members
    return b"".join(name.encode() + b"\0" + value.to_bytes(2, "little") for name, value in members)
