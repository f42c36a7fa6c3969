"""Small tools that the passes share for looking at expressions and rewriting them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from emu8080.host.errors import Position
from hilp.ir import steps
from hilp.ir.nodes import Part
from hilp.ir.steps import AddressOf, Assign, Cell, Expression, Literal, Operation, Retype
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import Type
from hilp.ir.views import bare, retype

Change = Callable[[Expression], Expression]

# The kinds of expression whose value follows from their parts, and from nothing else.
PURE = (
    *(Literal, Operation, Retype, AddressOf, steps.Rotate, steps.Shift, steps.Scaled),
    *(steps.Widen, steps.Half, steps.WordHalf, steps.Runtime),
)


def with_values(node: Part, change: Change) -> Part:
    """Change each value that the node reads. Of a place, that is only what addresses it."""
    place = node.target if isinstance(node, Assign) else getattr(node, "place", None)
    if not isinstance(place, Expression):
        return steps.map_parts(node, change)
    if isinstance(node, AddressOf):
        return steps.map_parts(node, lambda part: steps.map_parts(part, change))
    assert isinstance(node, Assign)
    target, value = steps.map_parts(node.target, change), change(node.value)
    is_same = target is node.target and value is node.value
    return node if is_same else replace(node, target=target, value=value)


def values_of(node: Part) -> list[Expression]:
    found: list[Expression] = []

    def note(part: Expression) -> Expression:
        found.append(part)
        return part

    with_values(node, note)
    return found


def rewritten(node: Part, change: Change) -> Part:
    """Apply `change` to every value in the node, the inner ones first."""

    def visit(part: Expression) -> Expression:
        return change(with_values(part, visit))

    return with_values(node, visit)


def replacing(node: Part, old: Expression, new: Expression) -> Part:
    def visit(part: Expression) -> Expression:
        return new if type(part) is type(old) and part == old else with_values(part, visit)

    return with_values(node, visit)


def whole_variable(value: Expression) -> Variable | None:
    match bare(value):
        case Cell(variable=Variable() as variable, index=None):
            return variable
    return None


def split(value: Expression) -> tuple[Expression | None, int]:
    """An integer as the part that varies, or None, and a signed constant that is added to it."""
    half = (value.type.mask + 1) // 2
    match bare(value):
        case Literal(bits=bits):
            return None, (bits ^ half) - half
        case Operation(operator="+" | "-" as sign, left=left, right=Literal(bits=bits)):
            varying, constant = split(left)
            total = constant + (bits if sign == "+" else -bits) & value.type.mask
            return varying, (total ^ half) - half
        case varying:
            return varying, 0


def combined(operator: str, left: Expression, right: Expression | int) -> Expression:
    """An operation in the type of its left operand. It leaves the flags alone."""
    type_ = left.type
    if operator == "+" and isinstance(right, int) and right < 0:
        operator, right = "-", -right
    other = Literal(type_, right & type_.mask) if isinstance(right, int) else retype(right, type_)
    return Retype(type_, Operation(type_, operator, left, other))


def hidden(procedure: Procedure, type_: Type, at: Position) -> Cell:
    """A new variable of the compiler's own. It takes no memory if it stays in registers."""
    return Cell(type_, Variable("", type_, at, procedure.name))
