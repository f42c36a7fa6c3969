"""Constant expressions, worked out exactly."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, assert_never

from emu8080.formats import FORMATS
from emu8080.host.errors import InputError, Position
from hilp.check.literals import bit_patterns, literal, saturated, shown
from hilp.check.scope import Scope
from hilp.check.shapes import measure
from hilp.ir.symbols import Constant, Procedure, Variable
from hilp.ir.types import DOUBLE, SWORD, Kind, Type
from hilp.syntax import tree

Number = int | Fraction  # a real constant is a Fraction, even if it is whole

_MAX_BITS = 8192


def truncated_quotient(left: int, right: int) -> int:
    size = abs(left) // abs(right)
    return size if (left < 0) == (right < 0) else -size


_ARITHMETIC: dict[str, Callable[[Any, Any], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
}
_WHOLE: dict[str, Callable[[int, int], int]] = {
    "/": truncated_quotient,
    "MOD": lambda left, right: left - right * truncated_quotient(left, right),
    "SHL": lambda left, right: left << min(right, _MAX_BITS),
    "SHR": operator.rshift,
    ".AND": operator.and_,
    ".OR": operator.or_,
    ".XOR": operator.xor,
}
_FUNCTIONS: dict[tuple[str, int], Callable[..., Number]] = {
    ("ABS", 1): abs,
    ("MIN", 2): min,
    ("MAX", 2): max,
    ("SQRT", 1): lambda value: Fraction(math.sqrt(value)),
    ("EXP", 1): lambda value: Fraction(math.exp(value)),
    ("LOG", 1): lambda value: Fraction(math.log(value)),
    ("SIN", 1): lambda value: Fraction(math.sin(value)),
    ("COS", 1): lambda value: Fraction(math.cos(value)),
    ("ATAN2", 2): lambda y, x: Fraction(math.atan2(y, x)),
}
REAL_FUNCTIONS = ("SQRT", "EXP", "LOG", "SIN", "COS", "ATAN2")
_TABLE_NAMES = ("LOG", "SIN", "COS")  # beside an array of this name, SIN(3) is a slip for SIN[3]


def fold(expression: tree.Expression, scope: Scope, *, real: bool = False) -> Number | None:
    """The value, if it is constant. `/` truncates, unless `real` is set or a real takes part."""
    value = _fold(expression, scope, real)
    if isinstance(value, Fraction) and not real:
        return _fold(expression, scope, True)
    return value


def constant(expression: tree.Expression, scope: Scope, what: str) -> Number:
    value = fold(expression, scope)
    if value is None:
        for name in _names(expression):
            if not scope.find(name) or name.name not in scope.types:
                scope.lookup(name)
        raise InputError(f"{what} must be a constant", expression.at)
    return value


def whole_constant(expression: tree.Expression, scope: Scope, what: str, allowed: range) -> int:
    value = constant(expression, scope, what)
    if not isinstance(value, int) or value not in allowed:
        limits = f"a whole number from {allowed[0]} to {allowed[-1]}"
        raise InputError(f"{what} must be {limits}, not {shown(value)}", expression.at)
    return value


def _names(expression: tree.Expression) -> list[tree.Name]:
    match expression:
        case tree.Name():
            return [expression]
        case tree.Group(inner=inner) | tree.Unary(operand=inner):
            return _names(inner)
        case tree.Binary():
            return _names(expression.left) + _names(expression.right)
    return []


def _fold(expression: tree.Expression, scope: Scope, real: bool) -> Number | None:
    match expression:
        case tree.Number():
            return expression.value
        case tree.Text() if len(expression.value) == 1:
            return expression.value[0]
        case tree.Name():
            symbol = scope.find(expression)
            return symbol.value if isinstance(symbol, Constant) else None
        case tree.Group():
            return _fold(expression.inner, scope, real)
        case tree.Unary(operator="-"):
            value = _fold(expression.operand, scope, real)
            return None if value is None else -value
        case tree.Binary() if expression.operator in _ARITHMETIC or expression.operator in _WHOLE:
            real &= expression.operator in "+-*/"
            right = _fold(expression.right, scope, real)
            left = None if right is None else _fold(expression.left, scope, real)
            if left is None or right is None:
                return None
            return _bounded(_operate(expression, left, right, real), expression.at)
        case tree.Apply() if not isinstance(scope.find(expression.function), Procedure):
            return _apply(expression, scope, real)
    return None


def _operate(expression: tree.Binary, left: Number, right: Number, real: bool) -> Number:
    name = expression.operator
    if name in _ARITHMETIC:
        return _ARITHMETIC[name](left, right)
    if name in ("/", "MOD") and right == 0:
        raise InputError("this constant is divided by zero", expression.at)
    if name in ("SHL", "SHR") and right < 0:
        raise InputError("a shift cannot be by a negative number of places", expression.at)
    if isinstance(left, int) and isinstance(right, int) and not real:
        return _WHOLE[name](left, right)
    if name == "/":
        return Fraction(left) / right
    raise InputError(f"{name} works on whole numbers, not on reals", expression.at)


def _bounded(value: Number, at: Position) -> Number:
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MAX_BITS:
        raise InputError("this constant has too many digits", at)
    return value


def has_real(expression: tree.Expression, scope: Scope) -> bool:
    """Whether a real number takes part, other than inside a conversion to an integer."""
    match expression:
        case tree.Number() | tree.Name():
            return isinstance(_fold(expression, scope, False), Fraction)
        case tree.Apply(function=tree.Name(name=name)) if name not in ("ABS", "MIN", "MAX"):
            return name in REAL_FUNCTIONS or (
                name == "FROM_BITS" or (name in scope.types and not scope.types[name].is_integer)
            )
        case tree.Apply():
            return any(has_real(argument, scope) for argument in expression.arguments)
    return any(has_real(part, scope) for part in tree.parts(expression))


def _written_type(expression: tree.Expression, scope: Scope) -> Type:
    """The type that a constant is converted to, or the widest within it. DOUBLE if it has none."""
    if not isinstance(expression, tree.Apply) or expression.function.name in ("ABS", "MIN", "MAX"):
        parts = (_written_type(part, scope) for part in tree.parts(expression))
        return max(parts, key=lambda type_: (type_ != DOUBLE, type_.size), default=DOUBLE)
    match expression.function.name, expression.arguments:
        case "FROM_BITS", [tree.Name(name=name), _]:
            return scope.types.get(name, DOUBLE)
        case "BITS", [argument]:
            return SWORD.with_size(_written_type(argument, scope).size)
    return scope.types.get(expression.function.name, DOUBLE)


def _fold_bits(call: tree.Apply, scope: Scope) -> Number | None:
    """BITS, FROM_BITS, or a half of a 32-bit constant."""
    name, argument = call.function.name, call.arguments[-1]
    type_ = _written_type(call if name == "FROM_BITS" else argument, scope)
    value = fold(argument, scope, real=name != "FROM_BITS" and not type_.is_integer)
    if value is None or not (
        type_.kind is Kind.FIXED or (type_.is_long and name in ("HIGH", "LOW"))
    ):
        return None
    if name == "FROM_BITS":
        integer = SWORD.with_size(type_.size)
        bits = literal(value, integer, argument.at, scope.report, bit_patterns(type_.size)).bits
        return FORMATS[type_.code].decode(bits)
    bits = int(value) & type_.mask if type_.is_integer else FORMATS[type_.code].encode(value)
    if name == "BITS":
        return type_.wrapped(bits)
    return bits >> 16 if name == "HIGH" else bits & 0xFFFF


def _warn_of_conversion(call: tree.Apply, value: int, scope: Scope) -> None:
    argument, type_ = call.arguments[0], scope.types.get(call.function.name, DOUBLE)
    if type_.is_integer:  # a conversion may wrap a word, or what is written as a 32-bit value
        is_long = type_.is_long or _written_type(argument, scope).is_long
        literal(value, type_, argument.at, scope.report, bit_patterns(4 if is_long else 2))
        return
    match argument:
        case tree.Binary(operator="/", left=tree.Number(), right=tree.Number()):
            warn_of_truncation(argument, scope)


def warn_of_truncation(quotient: tree.Binary, scope: Scope) -> None:
    """Warn if a quotient of constants loses a fraction."""
    top, bottom, value = (fold(each, scope) for each in (quotient.left, quotient.right, quotient))
    if isinstance(value, int) and isinstance(bottom, int) and value * bottom != top:
        message = f"{top}/{bottom} divides whole numbers, and gives {value}"
        scope.report.warn(f"{message}; for the fraction, write {top}.0/{bottom}", quotient.at)


def _apply(call: tree.Apply, scope: Scope, real: bool) -> Number | None:
    name, arguments = call.function.name, call.arguments
    own = scope.find(call.function)
    if name in _TABLE_NAMES and isinstance(own, Variable) and own.count:
        message = f"{name} is an array here, not the function; an element is written {name}[...]"
        raise InputError(message, call.at)
    match name, arguments:
        case "LENGTH" | "SIZE", [argument]:
            return measure(name, argument, scope)
        case "DEFINED", [tree.Name() as asked]:
            return int(_is_defined(asked, scope))
        case ("BITS", [_]) | ("FROM_BITS", [_, _]):
            return _fold_bits(call, scope)
        case "HIGH" | "LOW", [argument] if _written_type(argument, scope).is_long:
            return _fold_bits(call, scope)
        case _, [argument] if name in scope.types or name in ("HIGH", "LOW"):
            # The argument means what it would by itself, so REAL(7/2) is 3.
            value = _fold(argument, scope, has_real(argument, scope))
            return None if value is None else _converted(call, value, scope)
    return _function_value(call, scope, real)


def _is_defined(name: tree.Name, scope: Scope) -> bool:
    if name.name in scope.own_procedures:
        return True
    symbol = scope.find(name)
    return symbol is not None and not (isinstance(symbol, Procedure) and symbol.in_library)


def _function_value(call: tree.Apply, scope: Scope, real: bool) -> Number | None:
    name = call.function.name
    if not (function := _FUNCTIONS.get((name, len(call.arguments)))):
        return None
    values = [_fold(argument, scope, real or name in REAL_FUNCTIONS) for argument in call.arguments]
    if None in values:
        return None
    try:
        value = function(*values)
    except (ValueError, OverflowError):
        raise InputError(f"{name} of this constant has no value", call.at) from None
    return Fraction(value) if any(isinstance(each, Fraction) for each in values) else value


def _converted(call: tree.Apply, value: Number, scope: Scope) -> Number | None:
    """A conversion of a constant, or a byte of a word."""
    name = call.function.name
    if isinstance(value, int):
        _warn_of_conversion(call, value, scope)
    if name not in scope.types:
        return (value >> 8 if name == "HIGH" else value) & 0xFF if isinstance(value, int) else None
    type_ = scope.types[name]
    match type_.kind:
        case Kind.REAL:  # a value out of range stays as it is, to be warned of where it is used
            format_ = FORMATS[type_.code]
            return (format_.fits(value) and format_.nearest(value)) or Fraction(value)
        case Kind.FIXED:
            bits = literal(value, type_, call.arguments[0].at, scope.report, type_.values).bits
            return FORMATS[type_.code].decode(bits)
        case Kind.PLAIN | Kind.UNSIGNED | Kind.SIGNED:
            return type_.wrapped(value) if isinstance(value, int) else saturated(value, type_)
        case _:
            assert_never(type_.kind)
