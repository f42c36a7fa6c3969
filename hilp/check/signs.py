"""Finds where an integer's value matters, and not only its bits.

Adding and multiplying give the right bits whether the operands are signed or not. Dividing,
shifting right, comparing, ABS, MIN and MAX do not: an operand that has wrapped misleads them.
"""

from __future__ import annotations

from collections.abc import Iterator

from hilp.check.constants import fold
from hilp.check.inference import own_type
from hilp.check.scope import Scope
from hilp.ir.types import SWORD, Kind, Type
from hilp.syntax import tree

_ORDERINGS = {">": (False, 1), ">=": (False, 0), "<": (True, 1), "<=": (True, 0)}

Bounds = tuple[int, int]


def operands(expression: tree.Expression, scope: Scope) -> tuple[tree.Expression, ...]:
    """The expressions directly inside it that are worked out in the same type as it is."""
    match expression:
        case tree.Group(inner=inner) | tree.Unary(operand=inner):
            return (inner,)
        case tree.Binary(operator="SHL" | "SHR"):
            return (expression.left,)
        case tree.Binary():
            return expression.left, expression.right
        case tree.Apply() if operator_of(expression, scope) in ("ABS", "MIN", "MAX"):
            return tuple(expression.arguments)
    return ()


def operator_of(expression: tree.Expression, scope: Scope) -> str:
    """The operator or built-in function at the top of the expression. A bracket is "("."""
    match expression:
        case tree.Group():
            return "("
        case tree.Unary() | tree.Binary():
            return expression.operator
        case tree.Apply() if not scope.is_function(expression.function):
            return expression.function.name
    return ""


def read_as_numbers(expression: tree.Expression, scope: Scope) -> Iterator[tree.Expression]:
    """The operands, at any depth, of the operations that depend on their operands' signs."""
    if (inner := operands(expression, scope)) and fold(expression, scope) is None:
        if operator_of(expression, scope) in ("/", "MOD", "SHR", "ABS", "MIN", "MAX"):
            yield from inner
        for operand in inner:
            yield from read_as_numbers(operand, scope)


def constant_terms(
    expression: tree.Expression, scope: Scope, joined_by: str = ""
) -> Iterator[tuple[int, tree.Expression, str]]:
    """The constants of a sum or product: each one's value, its node and the operator beside it."""
    value, operator = fold(expression, scope), operator_of(expression, scope)
    if isinstance(value, int):
        yield value, expression, joined_by
    elif value is None and operator in ("(", "+", "-", "*", "SHL"):
        for operand in operands(expression, scope):
            yield from constant_terms(operand, scope, joined_by if operator == "(" else operator)


def working_type(expression: tree.Expression, own: Type, size: int, scope: Scope) -> Type:
    """The type in which an integer expression is worked out for a target of `size` bytes.

    A negative constant that is divided or compared counts as a signed variable would.
    """
    size = max(size, own.size)
    if own.kind is Kind.UNSIGNED and size > own.size:
        values = (fold(operand, scope) for operand in read_as_numbers(expression, scope))
        if any(value is not None and value < 0 for value in values):
            return SWORD.with_size(size)
    return own.with_size(size)


def warn_of_lost_sign(
    expression: tree.Expression, working: Type, target: Type, scope: Scope
) -> None:
    """Warn if a signed target gets something made from an unsigned difference below zero."""
    if working.is_signed or (target.is_integer and not target.is_signed):
        return
    suspects = list(read_as_numbers(expression, scope))
    if not target.is_integer:
        suspects.append(expression)
    for suspect in suspects:
        if fold(suspect, scope) is None and _bounds(suspect, working, scope)[0] < 0:
            message = f"this is worked out as a {working.name}, so below zero it becomes large"
            signed = SWORD.with_size(max(working.size, SWORD.size))
            advice = f"to keep its sign, write {signed.name}(...) around it"
            scope.report.warn(f"{message}; {advice}", suspect.at)
            return


def _bounds(expression: tree.Expression, working: Type, scope: Scope) -> Bounds:
    """The least and the greatest value that an unsigned expression would have without wrapping."""
    if isinstance(value := fold(expression, scope), int):
        return value, value
    inner = operands(expression, scope)
    if not inner:
        return _leaf_bounds(expression, working, scope)
    found = [_bounds(operand, working, scope) for operand in inner]
    (low, high), (other_low, other_high) = found[0], found[-1]
    match operator_of(expression, scope):
        case "(":
            return low, high
        case "+":
            return low + other_low, high + other_high
        case "-" if len(inner) == 1:
            return -high, -low
        case "-":
            least = low - other_high
            return max(least, 0) if _is_ordered(*inner, scope=scope) else least, high - other_low
        case "*":
            products = [one * other for one in found[0] for other in found[1]]
            return min(products), max(products)
        case "SHL":
            return min(low, 0), working.mask
        case "/" if low >= 0 and other_low > 0:
            return low // other_high, high // other_low
        case "SHR" if low >= 0 and isinstance(expression, tree.Binary):
            places = fold(expression.right, scope)
            return 0, high >> places if isinstance(places, int) and places > 0 else high
        case "MOD" if other_low > 0:
            return 0, other_high - 1
        case ".AND" if other_low >= 0:
            return 0, other_high
        case "MIN" if min(low, other_low) >= 0:
            return min(low, other_low), min(high, other_high)
        case "MAX" if min(low, other_low) >= 0:
            return max(low, other_low), max(high, other_high)
    if min(low, other_low) < 0:
        return 0, working.mask
    return 0, (1 << max(high, other_high).bit_length()) - 1


def _leaf_bounds(leaf: tree.Expression, working: Type, scope: Scope) -> Bounds:
    low, high = 0, (own_type(leaf, scope) or working).mask
    for greater, lesser, margin in _known_orders(scope):
        if _same(leaf, greater) and isinstance(limit := fold(lesser, scope), int):
            low = max(low, limit + margin)
        if _same(leaf, lesser) and isinstance(limit := fold(greater, scope), int):
            high = min(high, limit - margin)
    return low, max(low, high)


def _is_ordered(left: tree.Expression, right: tree.Expression, *, scope: Scope) -> bool:
    """Whether `left` is known to be at least `right`."""
    larger = operands(left, scope) if operator_of(left, scope) == "MAX" else (left,)
    smaller = operands(right, scope) if operator_of(right, scope) == "MIN" else (right,)
    return any(_same(one, other) for one in larger for other in smaller) or any(
        _same(left, greater) and _same(right, lesser) for greater, lesser, _ in _known_orders(scope)
    )


def _known_orders(scope: Scope) -> Iterator[tuple[tree.Expression, tree.Expression, int]]:
    """From the enclosing conditions: a greater side, a lesser one, and their least difference."""
    pending = list(scope.conditions)
    for condition, holds in pending:
        match condition:
            case tree.Group():
                pending.append((condition.inner, holds))
            case tree.Unary(operator="NOT"):
                pending.append((condition.operand, not holds))
            case tree.Binary(operator=name) if name == ("AND" if holds else "OR"):
                pending += (condition.left, holds), (condition.right, holds)
            case tree.Binary(operator=name, left=left, right=right) if name in _ORDERINGS:
                swapped, margin = _ORDERINGS[name]
                greater, lesser = (right, left) if swapped == holds else (left, right)
                yield greater, lesser, margin if holds else 1 - margin


def _same(one: tree.Expression, other: tree.Expression) -> bool:
    """Whether both name the same variable, element or field."""
    match one, other:
        case tree.Name(name=name), tree.Name(name=other_name):
            return name == other_name
        case tree.Number(value=value), tree.Number(value=other_value):
            return value == other_value
        case tree.Element() as first, tree.Element() as second:
            return _same(first.array, second.array) and _same(first.index, second.index)
        case tree.Field() as one_field, tree.Field() as other_field:
            return one_field.name == other_field.name and _same(
                one_field.record, other_field.record
            )
    return False
