"""Constructors for an expression's own bits seen another way: as another type, or in part."""

from __future__ import annotations

from hilp.ir.nodes import Expression
from hilp.ir.operations import Action, Family
from hilp.ir.steps import (
    Half,
    Literal,
    Operation,
    Retype,
    Rotate,
    Runtime,
    Scaled,
    Shift,
    Widen,
    has_effects,
)
from hilp.ir.types import SINGLE, Kind, Type


def bare(expression: Expression) -> Expression:
    """The value in its own type, however it is viewed."""
    while isinstance(expression, Retype):
        expression = expression.operand
    return expression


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


def low_byte(value: Expression) -> Expression:
    """The low byte of a word, worked out in bytes where the high ones cannot matter."""
    match value:
        case Literal():
            return Literal(SINGLE, value.bits & 0xFF)
        case Widen():
            return retype(value.operand, SINGLE)
        case Retype() if value.operand.type.kind is not Kind.REAL:
            return low_byte(value.operand)
        case Shift() if 0 < value.places < 8:
            return Shift(SINGLE, low_byte(value.operand), value.places)
        case Shift() if value.places >= 8 and not has_effects(value):
            return Literal(SINGLE, 0)
        case Runtime(routine=(Family.WORD, Action.MUL), operands=(word, Literal(bits=bits))) if (
            bits & 0xFF
        ):
            return scaled(low_byte(word), bits & 0xFF)
        case Scaled():
            return Scaled(SINGLE, low_byte(value.operand), value.factor)
        case Operation() if _ignores_carry(value):
            left, right = low_byte(value.left), low_byte(value.right)
            return Retype(SINGLE, Operation(SINGLE, value.operator, left, right))
    return Half(SINGLE, value)


def scaled(value: Expression, factor: int) -> Expression:
    """An integer times a positive constant, leaving the flags alone."""
    if factor == 1:
        return retype(value, value.type)
    if factor.bit_count() == 1:
        return Shift(value.type, value, factor.bit_length() - 1)
    return Scaled(value.type, value, factor)


def _ignores_carry(chain: Expression) -> bool:
    while isinstance(chain, Operation) and chain.operator not in (".ADDC", ".SUBB"):
        chain = chain.left
    return not isinstance(chain, Operation | Rotate)
