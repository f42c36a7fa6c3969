"""Builds typed operations, choosing between inline code and a library routine."""

from __future__ import annotations

from fractions import Fraction
from typing import assert_never

from emu8080.formats import FORMATS
from hilp.check.constants import wrapped
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import (
    Expression,
    Half,
    Literal,
    Operation,
    Retype,
    Runtime,
    Shift,
    Widen,
    has_effects,
)
from hilp.ir.types import BYTE, DOUBLE, SBYTE, SINGLE, SWORD, WORD, Byte, Kind, Type, Wide, Word
from hilp.ir.views import low_byte, retype

CHAIN_OPERATORS = frozenset(("+", "-", ".ADDC", ".SUBB", ".AND", ".OR", ".XOR"))
_ACTIONS = {
    "+": Action.ADD,
    "-": Action.SUB,
    "*": Action.MUL,
    "/": Action.DIV,
    "MOD": Action.MOD,
    "SHL": Action.SHL,
    "SHR": Action.SHR,
}
_TO_INTEGER = {
    SINGLE: Action.TO_BYTE,
    BYTE: Action.TO_BYTE,
    SBYTE: Action.TO_SBYTE,
    DOUBLE: Action.TO_WORD,
    WORD: Action.TO_WORD,
    SWORD: Action.TO_SWORD,
}
_FROM_INTEGER = {WORD: Action.FROM_WORD, SWORD: Action.FROM_SWORD}

_LONGEST_INLINE_SHIFT = 5


def resize(value: Expression, type_: Type) -> Expression:
    """An integer as another integer type: extended by its own sign, or cut to its low byte."""
    if value.type.size == type_.size:
        return value if value.type == type_ else retype(value, type_)
    if isinstance(value, Literal):
        return Literal(type_, wrapped(value.bits, value.type) & type_.mask)
    match value.type.representation, type_.representation:
        case Byte(), Word():
            return Widen(type_, value)
        case Word(), Byte():
            return retype(low_byte(value), type_)
    raise NotImplementedError(f"no conversion from {value.type.name} to {type_.name}")


def binary(operator: str, left: Expression, right: Expression) -> Expression:
    """An operation on two operands that already have the result's type."""
    type_ = left.type
    if type_.is_integer and operator in CHAIN_OPERATORS:
        return Operation(type_, operator, left, right)
    if operator == "*" and isinstance(left, Literal):
        left, right = right, left
    if isinstance(right, Literal) and (cheaper := _with_literal(operator, left, right)):
        return cheaper
    return routine(_ACTIONS[operator], left, right)


def routine(action: Action, *operands: Expression) -> Expression:
    """A call of a library routine. Bytes are widened where there is only one for words."""
    type_ = operands[0].type
    operation = LibraryOperation(_family(type_, action), action)
    if not type_.is_integer or operation.family is Family.BYTE:
        return Runtime(type_, operation, operands)
    wide = type_.with_size(2)
    words = tuple(resize(operand, wide) for operand in operands)
    return resize(Runtime(wide, operation, words), type_)


def _family(type_: Type, action: Action) -> Family:
    match type_.kind:
        case Kind.REAL:
            return Family.REAL
        case Kind.FIXED:  # its values stand in the same order as the integers that store them
            return Family.SWORD if action in (Action.MIN, Action.MAX) else Family.FIXED
        case Kind.PLAIN | Kind.UNSIGNED | Kind.SIGNED:
            return _integer_family(type_, action)
        case _:
            assert_never(type_.kind)


def _integer_family(type_: Type, action: Action) -> Family:
    sign_matters = type_.is_signed and action not in (Action.MUL, Action.SHL)
    match type_.representation:
        case Byte() if action in (Action.MUL, Action.DIV, Action.MOD) and not sign_matters:
            return Family.BYTE
        case Byte() | Word():
            return Family.SWORD if sign_matters else Family.WORD
        case Wide(family=family):
            return family
        case _:
            assert_never(type_.representation)


def _with_literal(operator: str, left: Expression, right: Literal) -> Expression | None:
    type_ = left.type
    if type_.kind is Kind.REAL:
        format_ = FORMATS[type_.code]
        value = format_.decode(right.bits)
        if (operator in "*/" and value == 1) or (operator == "-" and right.bits == 0):
            return left
        # Multiplying is quicker, and the same when the reciprocal is exact.
        if operator == "/" and value and format_.decode(format_.encode(1 / value)) == 1 / value:
            return routine(Action.MUL, left, real_literal(1 / value, type_))
    elif type_.is_integer and right.bits.bit_count() == 1:
        places = Literal(SINGLE, right.bits.bit_length() - 1)
        if operator == "*":
            return shift("SHL", left, places)
        if operator == "/" and not type_.is_signed:
            return shift("SHR", left, places)
        if operator == "MOD" and not type_.is_signed:
            return Retype(type_, Operation(type_, ".AND", left, Literal(type_, right.bits - 1)))
    return None


def shift(operator: str, value: Expression, count: Expression) -> Expression:
    type_ = value.type
    keeps_sign = operator == "SHR" and type_.is_signed
    if isinstance(count, Literal) and count.bits == 0:
        return retype(value, type_)
    if isinstance(count, Literal) and not keeps_sign:
        inline = _inline_shift(value, count.bits if operator == "SHL" else -count.bits)
        if inline:
            return inline
    wide = type_.with_size(2)
    operation = LibraryOperation(_family(wide, _ACTIONS[operator]), _ACTIONS[operator])
    return resize(Runtime(wide, operation, (resize(value, wide), count)), type_)


def _inline_shift(value: Expression, places: int) -> Expression | None:
    """A logical shift, to the left if `places` is positive, where it needs no library routine."""
    type_ = value.type
    if abs(places) >= 8 * type_.size:
        return None if has_effects(value) else Literal(type_, 0)
    match type_.representation:
        case Byte():
            return Shift(type_, value, places)
        case Word() if places <= -8:
            high = Half(SINGLE, value, high=True)
            return Widen(type_, shift("SHR", high, Literal(SINGLE, -places - 8)))
        case Word() if -1 <= places <= _LONGEST_INLINE_SHIFT or places == 8:
            return Shift(type_, value, places)
        case Word() | Wide():
            return None
        case _:
            assert_never(type_.representation)


def negative(value: Expression) -> Expression:
    if value.type.kind is Kind.REAL:
        return routine(Action.NEG, value)
    return binary("-", Literal(value.type, 0), value)


def absolute(value: Expression) -> Expression:
    if value.type.is_integer and not value.type.is_signed:
        return retype(value, value.type)
    return routine(Action.ABS, value)


def real_literal(value: Fraction, type_: Type) -> Literal:
    return Literal(type_, FORMATS[type_.code].encode(value))


def convert(value: Expression, type_: Type) -> Expression:
    """An explicit conversion. From REAL and FIXED it rounds to nearest and saturates."""
    source = value.type
    if source == type_ or (source.is_integer and type_.is_integer):
        return retype(resize(value, type_), type_)
    if source.is_integer:
        word = SWORD if source.is_signed else WORD
        action = _FROM_INTEGER[word]
        operation = LibraryOperation(_family(type_, action), action)
        return Runtime(type_, operation, (resize(value, word),))
    if type_.is_integer:
        action = _TO_INTEGER[type_]
        return Runtime(type_, LibraryOperation(_family(source, action), action), (value,))
    if type_.kind is Kind.FIXED:
        scaled = binary("*", value, real_literal(Fraction(type_.scale), source))
        return retype(convert(scaled, SWORD), type_)
    whole = convert(retype(value, SWORD), type_)
    return binary("*", whole, real_literal(Fraction(1, source.scale), type_))
