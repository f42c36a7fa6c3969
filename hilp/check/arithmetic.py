"""Builds typed operations, choosing between inline code and a library routine."""

from __future__ import annotations

from fractions import Fraction

from firmware.reference.formats import FORMATS
from hilp.check.constants import wrapped
from hilp.ir.steps import (
    Expression,
    Half,
    Literal,
    Operation,
    Retype,
    Rotate,
    Runtime,
    Shift,
    Widen,
    has_effects,
)
from hilp.ir.types import FIXED, FIXED_ONE, SINGLE, SWORD, WORD, Kind, Type

CHAIN_OPERATORS = frozenset(("+", "-", ".ADDC", ".SUBB", ".AND", ".OR", ".XOR"))
ROUTINES = {"+": "ADD", "-": "SUB", "*": "MUL", "/": "DIV", "MOD": "MOD"}

_LONGEST_INLINE_SHIFT = 5


def retype(value: Expression, type_: Type) -> Expression:
    """The same bits as another type, leaving the flags alone."""
    match value:
        case Literal():
            return Literal(type_, value.bits)
        case Retype():
            return retype(value.operand, type_)
    if value.type == type_ and not isinstance(value, Operation | Rotate):
        return value
    return Retype(type_, value)


def resize(value: Expression, type_: Type) -> Expression:
    """An integer as another integer type: extended by its own sign, or cut to its low byte."""
    if value.type.size == type_.size:
        return value if value.type == type_ else retype(value, type_)
    if isinstance(value, Literal):
        return Literal(type_, wrapped(value.bits, value.type) & type_.mask)
    return Widen(type_, value) if type_.size == 2 else retype(low_byte(value), type_)


def low_byte(value: Expression) -> Expression:
    """The low byte of a word, worked out in bytes where the high ones cannot matter."""
    match value:
        case Literal():
            return Literal(SINGLE, value.bits & 0xFF)
        case Widen():
            return retype(value.operand, SINGLE)
        case Retype() if value.operand.type.kind is not Kind.REAL:
            return low_byte(value.operand)
        case Shift() if value.places > 0:
            return shift("SHL", low_byte(value.operand), Literal(SINGLE, value.places))
        case Operation() if _is_plain_chain(value):
            left, right = low_byte(value.left), low_byte(value.right)
            return Retype(SINGLE, Operation(SINGLE, value.operator, left, right))
    return Half(SINGLE, value)


def _is_plain_chain(value: Expression) -> bool:
    while isinstance(value, Operation) and value.operator not in (".ADDC", ".SUBB"):
        value = value.left
    return not isinstance(value, Operation | Rotate)


def binary(operator: str, left: Expression, right: Expression) -> Expression:
    """Both operands have the result's type."""
    type_ = left.type
    if type_.is_integer and operator in CHAIN_OPERATORS:
        return Operation(type_, operator, left, right)
    if operator == "*" and isinstance(left, Literal):
        left, right = right, left
    if isinstance(right, Literal) and (cheaper := _with_literal(operator, left, right)):
        return cheaper
    return routine(ROUTINES.get(operator, operator), left, right)


def routine(action: str, *operands: Expression) -> Expression:
    """A library routine's work. Where there is none for bytes, they go through the word one."""
    type_ = operands[0].type
    if not type_.is_integer:
        family = "SWORD" if type_ == FIXED and action in ("MIN", "MAX") else type_.name
        return Runtime(type_, f"{family}_{action}", operands)
    if type_.size == 1 and (action == "MUL" or (action in ("DIV", "MOD") and not type_.is_signed)):
        return Runtime(type_, f"BYTE_{action}", operands)
    family = "SWORD" if type_.is_signed and action != "MUL" else "WORD"
    wide = type_.with_size(2)
    words = tuple(resize(operand, wide) for operand in operands)
    return resize(Runtime(wide, f"{family}_{action}", words), type_)


def _with_literal(operator: str, left: Expression, right: Literal) -> Expression | None:
    type_ = left.type
    if type_.kind is Kind.REAL:
        format_ = FORMATS[8 * type_.size]
        value = format_.decode(right.bits)
        if (operator in "*/" and value == 1) or (operator == "-" and right.bits == 0):
            return left
        # Multiplying is quicker, and the same when the reciprocal is exact.
        if operator == "/" and value and format_.decode(format_.encode(1 / value)) == 1 / value:
            return routine("MUL", left, real_literal(1 / value, type_))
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
        places = count.bits
        if places >= 8 * type_.size:
            if not has_effects(value):
                return Literal(type_, 0)
        elif type_.size == 1 or places == 1:
            return Shift(type_, value, places if operator == "SHL" else -places)
        elif operator == "SHL" and (places <= _LONGEST_INLINE_SHIFT or places == 8):
            return Shift(type_, value, places)
        elif operator == "SHR" and places >= 8:
            return Widen(
                type_, shift("SHR", Half(SINGLE, value, True), Literal(SINGLE, places - 8))
            )
    wide = type_.with_size(2)
    name = "SWORD_SHR" if keeps_sign else f"WORD_{operator}"
    return resize(Runtime(wide, name, (resize(value, wide), count)), type_)


def negative(value: Expression) -> Expression:
    if value.type.kind is Kind.REAL:
        return routine("NEG", value)
    return binary("-", Literal(value.type, 0), value)


def absolute(value: Expression) -> Expression:
    if value.type.is_integer and not value.type.is_signed:
        return retype(value, value.type)
    return routine("ABS", value)


def real_literal(value: Fraction, type_: Type) -> Literal:
    return Literal(type_, FORMATS[8 * type_.size].encode(value))


def convert(value: Expression, type_: Type) -> Expression:
    """An explicit conversion. From REAL and FIXED it rounds to nearest and saturates."""
    source = value.type
    if source == type_ or (source.is_integer and type_.is_integer):
        return retype(resize(value, type_), type_)
    if source.is_integer:
        word = SWORD if source.is_signed else WORD
        return Runtime(type_, f"{type_.name}_FROM_{word.name}", (resize(value, word),))
    if type_.is_integer:
        name = ("S" if type_.is_signed else "") + ("BYTE" if type_.size == 1 else "WORD")
        return Runtime(type_, f"{source.name}_TO_{name}", (value,))
    if type_ == FIXED:
        scaled = binary("*", value, real_literal(Fraction(FIXED_ONE), source))
        return retype(convert(scaled, SWORD), FIXED)
    whole = convert(retype(value, SWORD), type_)
    return binary("*", whole, real_literal(Fraction(1, FIXED_ONE), type_))
