"""Works out the integer operations whose operands have become constants."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace

from hilp.ir import steps
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Expression, JumpOnRelation, Literal, Operation, Runtime
from hilp.ir.types import SINGLE
from hilp.ir.views import bare, retype, scaled
from hilp.transform.expressions import combined, rewritten, split, with_values

_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    ".AND": operator.and_,
    ".OR": operator.or_,
    ".XOR": operator.xor,
}
_RELATIONS: dict[str, Callable[[int, int], bool]] = {
    "=": operator.eq,
    "/=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def number(literal: Literal) -> int:
    """What the bits stand for, by the sign of their type."""
    is_negative = literal.type.is_signed and 2 * literal.bits > literal.type.mask
    return literal.bits - (literal.type.mask + 1) * is_negative


def folded(value: Expression) -> Expression:
    return fold(with_values(value, folded))


def folded_step(step: steps.Step) -> steps.Step:
    return rewritten(step, fold)


def fold(value: Expression) -> Expression:
    """Simplify one node, whose parts are already simple."""
    type_ = value.type
    match value:
        case steps.Retype(operand=Literal() | steps.Retype() as inner):
            return retype(inner, type_)
        case _ if not type_.is_integer or type_.size > 2:
            return value
        case steps.Widen(operand=Literal() as known):
            return Literal(type_, number(known) & type_.mask)
        case steps.Half(operand=Literal(bits=bits) as known) if known.type.size == 2:
            return Literal(type_, bits >> 8 * value.high & 0xFF)
        case steps.Half(operand=whole, high=False) if whole.type.size == 2 and isinstance(
            byte := bare(whole), steps.Widen
        ):
            return retype(byte.operand, type_)
        case steps.Shift(operand=Literal(bits=bits), places=places):
            return Literal(type_, (bits << places if places > 0 else bits >> -places) & type_.mask)
        case steps.Scaled(operand=Literal(bits=bits)):
            return Literal(type_, bits * value.factor & type_.mask)
        case Operation() if value.operator in _OPERATORS:
            return _operation(value)
        case Runtime(routine=(Family.BYTE | Family.WORD, Action.MUL)):
            return _product(value)
    return value


def _operation(value: Operation) -> Expression:
    type_, left, right = value.type, value.left, value.right
    if isinstance(left, Literal) and isinstance(right, Literal):
        return Literal(type_, _OPERATORS[value.operator](left.bits, right.bits) & type_.mask)
    if isinstance(left, Literal) and value.operator != "-":
        return _operation(replace(value, left=right, right=left))
    if not isinstance(right, Literal):
        return value
    if right.bits == (type_.mask if value.operator == ".AND" else 0):
        return retype(left, type_)
    if value.operator in "+-" and split(left)[1]:
        varying, constant = split(value)
        assert varying
        whole = retype(varying, type_)
        return combined("+" if constant > 0 else "-", whole, abs(constant)) if constant else whole
    return value


def _product(value: Runtime) -> Expression:
    left, right = value.operands
    if isinstance(left, Literal) and isinstance(right, Literal):
        return Literal(value.type, left.bits * right.bits & value.type.mask)
    if isinstance(left, Literal):
        return _product(replace(value, operands=(right, left)))
    if isinstance(right, Literal) and right.bits in (1, 2, 4, 8, 16):
        return scaled(retype(left, value.type), right.bits)
    if isinstance(right, Literal) and not right.bits and not steps.has_effects(left):
        return Literal(value.type, 0)
    return value


def is_taken(jump: JumpOnRelation) -> bool | None:
    """Whether the jump is taken, if both its sides are constants."""
    left, right = bare(jump.left), bare(jump.right)
    if not (isinstance(left, Literal) and isinstance(right, Literal) and jump.left.type.is_integer):
        return None
    one, other = (number(Literal(jump.left.type, side.bits)) for side in (left, right))
    if jump.left.type == SINGLE and jump.relation not in ("=", "/="):
        # The 1976 rule tests the sign of the difference.
        difference = other - one if jump.relation in (">", "<=") else one - other
        return bool(difference & 0x80) == (jump.relation in ("<", ">"))
    return _RELATIONS[jump.relation](one, other)
