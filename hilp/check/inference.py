"""Finds the type that an expression has by itself, before anything is asked of it."""

from __future__ import annotations

from dataclasses import replace

from emu8080.host.errors import InputError, Position, did_you_mean
from hilp.check.constants import REAL_FUNCTIONS, fold
from hilp.check.scope import Scope
from hilp.check.shapes import scalar_type, shape_of
from hilp.ir.symbols import PAIRS, REGISTERS, Constant, External, Procedure, Variable
from hilp.ir.types import (
    BYTE,
    DOUBLE,
    SINGLE,
    SLONG,
    SWORD,
    WORD,
    Kind,
    Type,
    common_format,
    common_type,
)
from hilp.syntax import tree

RELATIONS = frozenset(("=", "/=", "<", "<=", ">", ">="))

FIXED_FUNCTIONS = ("SQRT", "SIN", "COS", "ATAN2")
BUILT_IN_ARGUMENTS = dict.fromkeys(
    (
        "ABS",
        *REAL_FUNCTIONS,
        "HIGH",
        "LOW",
        "BITS",
        "LENGTH",
        "SIZE",
        "DEFINED",
        "ADDRESS",
        "INPUT",
    ),
    1,
) | dict.fromkeys(("MIN", "MAX", "ATAN2", "FROM_BITS"), 2)


def own_type(expression: tree.Expression, scope: Scope) -> Type | None:
    """The expression's type, or None if it suits any type, as a constant does."""
    match expression:
        case tree.Number():
            return None
        case tree.Text() if len(expression.value) == 1:
            return None
        case tree.Text():
            message = "only one character can be a value; put text in a TABLE or a STRING"
            raise InputError(message, expression.at)
        case tree.Name(name=name) if name in REGISTERS or name in PAIRS:
            return SINGLE if name in REGISTERS else DOUBLE
        case tree.Name() as name_node:
            return _named_type(name_node, scope)
        case tree.Element() | tree.Field():
            return _number_type(expression, scope)
        case tree.Pointer():
            return SINGLE
        case tree.Apply():
            return _result_type(expression, scope)
        case tree.Group(inner=inner):
            return own_type(inner, scope)
        case tree.Unary() if expression.operator != "NOT":
            return own_type(expression.operand, scope)
        case tree.Binary(operator="SHL" | "SHR"):
            return own_type(expression.left, scope)
        case tree.Binary() if expression.operator not in (*RELATIONS, "AND", "OR"):
            left, right = own_type(expression.left, scope), own_type(expression.right, scope)
            if expression.operator in "*/" and left and right and _scales(left, right):
                return common_format(left, right)
            return joined(left, right, expression.at)
        case tree.Binary(operator="AND" | "OR" as word):
            raise InputError(f"{word} joins conditions; for bits write .{word}", expression.at)
        case tree.LowAddress():
            message = "↑ between two names loads an address, and belongs in a CALL's arguments"
            raise InputError(message, expression.at)
    raise InputError("a condition cannot be used as a value; use IF", expression.at)


def joined(left: Type | None, right: Type | None, at: Position) -> Type | None:
    if left is None or right is None:
        return left or right
    if common := common_type(left, right):
        return common
    if left.is_integer and right.is_integer and not (left.is_long or right.is_long):
        return SLONG  # a WORD and a signed type
    raise unmixable(left, right, at)


def _scales(one: Type, other: Type) -> bool:
    """Whether one is an integer, which may be a factor of the other, as that is fixed point."""
    return (one.is_integer or other.is_integer) and Kind.FIXED in (one.kind, other.kind)


def unmixable(left: Type, right: Type, at: Position) -> InputError:
    wanted = right if left.is_integer and not right.is_integer else left
    message = f"{left.name} and {right.name} cannot be mixed"
    return InputError(f"{message}; convert one, as in {wanted.name}(...)", at)


def _number_type(expression: tree.Expression, scope: Scope) -> Type | None:
    """The type of a place or of a function's result, where a number is wanted."""
    shape = shape_of(expression, scope)
    return scalar_type(shape, expression) if shape else None


def _named_type(name: tree.Name, scope: Scope) -> Type | None:
    match scope.lookup(name):
        case Variable():
            return _number_type(name, scope)
        case Constant() | External():
            return None
        case Procedure():
            raise InputError(f"{name.name} is a procedure; call it as {name.name}(...)", name.at)
    raise InputError(f"{name.name} is a label, not a value; use ADDRESS({name.name})", name.at)


def _result_type(call: tree.Apply, scope: Scope) -> Type | None:
    name = call.function.name
    symbol = scope.find(call.function)
    if isinstance(symbol, Procedure) and symbol.result:
        return _number_type(call, scope)
    if name not in scope.types and name not in BUILT_IN_ARGUMENTS:
        raise _not_a_function(call, scope)
    count = BUILT_IN_ARGUMENTS.get(name, 1)
    if len(call.arguments) != count:
        raise InputError(f"{name} takes {'one argument' if count == 1 else 'two'}", call.at)
    if name in ("ABS", "MIN", "MAX"):
        types = [own_type(argument, scope) for argument in call.arguments]
        return joined(types[0], types[-1], call.at)
    if name in scope.types:
        return scope.types[name]
    if name in ("BITS", "FROM_BITS"):
        return _bits_type(call, scope)
    if name in ("HIGH", "LOW") and (whole := own_type(call.arguments[0], scope)) and whole.is_long:
        return WORD
    if fold(call, scope) is not None:
        return None
    if name in FIXED_FUNCTIONS:
        types = [own_type(argument, scope) for argument in call.arguments]
        if any(type_ and type_.kind is Kind.FIXED for type_ in types):
            return joined(types[0], types[-1], call.at)
    if name == "DEFINED":
        raise InputError("DEFINED needs a name, as in DEFINED(FVALUE)", call.at)
    if name == "LENGTH":
        raise InputError("LENGTH needs the name of an array or table with a known size", call.at)
    if name == "SIZE":
        raise InputError("SIZE needs a type, or a variable with a known size", call.at)
    if name in REAL_FUNCTIONS:
        return scope.types["REAL"]
    return {"ADDRESS": DOUBLE, "INPUT": SINGLE}.get(name, BYTE)


def _bits_type(call: tree.Apply, scope: Scope) -> Type:
    first = call.arguments[0]
    if call.function.name == "BITS":
        if (format_ := own_type(first, scope)) and format_.kind is Kind.FIXED:
            return SWORD.with_size(format_.size)
        raise InputError("BITS takes a fixed-point value, as in BITS(Q1.15(0.5))", first.at)
    format_ = scope.types.get(first.name) if isinstance(first, tree.Name) else None
    if format_ and format_.kind is Kind.FIXED:
        return format_
    raise InputError("FROM_BITS takes a format first, as in FROM_BITS(Q1.15,N)", first.at)


def _not_a_function(call: tree.Apply, scope: Scope) -> InputError:
    name = call.function.name
    if not scope.find(call.function) and name in ("CHAR", "HEX"):
        return InputError(f"{name}(...) can only be an item of PRINT", call.at)
    if not scope.find(call.function) and (hint := did_you_mean(name, BUILT_IN_ARGUMENTS)):
        return InputError(f"{name} is not declared{hint}", call.at)
    if isinstance(scope.lookup(call.function), Procedure | External):
        return InputError(f"{name} has no result type; use CALL {name}(...)", call.at)
    return InputError(f"{name} is not a function; an element is written {name}[...]", call.at)


def bind_offsets(expression: tree.Expression, scope: Scope) -> tree.Expression:
    """In `↑B+1` the constant belongs to the pointer, though it was parsed as an addition."""
    if not (isinstance(expression, tree.Binary) and expression.operator in ("+", "-")):
        return expression
    holder = expression.left
    last = holder.right if isinstance(holder, tree.Binary) else holder
    last = last.operand if isinstance(last, tree.Unary) and last.operator == "-" else last
    if not isinstance(last, tree.Pointer) or last.offset or fold(expression.right, scope) is None:
        return expression
    offset = expression.right
    if expression.operator == "-":
        offset = tree.Unary(expression.at, "-", offset)
    return _with_last(holder, replace(last, offset=offset))


def _with_last(expression: tree.Expression, last: tree.Pointer) -> tree.Expression:
    match expression:
        case tree.Binary():
            return replace(expression, right=_with_last(expression.right, last))
        case tree.Unary():
            return replace(expression, operand=last)
    return last
