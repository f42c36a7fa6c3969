"""Constant expressions, worked out exactly."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, assert_never

from emu8080.formats import FORMATS
from emu8080.host.errors import InputError, Position
from hilp.check.scope import Report, Scope
from hilp.check.shapes import measure
from hilp.ir.steps import Literal
from hilp.ir.symbols import Constant, Procedure, Variable
from hilp.ir.types import DOUBLE, SWORD, Kind, Type
from hilp.syntax import tree

Number = int | Fraction

_MAX_BITS = 8192


def _quotient(left: int, right: int) -> int:
    return int(Fraction(left, right))


_ARITHMETIC: dict[str, Callable[[Any, Any], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
}
_WHOLE: dict[str, Callable[[int, int], int]] = {
    "/": _quotient,
    "MOD": lambda left, right: left - right * _quotient(left, right),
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


def shown(value: Number) -> str:
    if abs(Fraction(value)) >= 10**300:
        return "this huge number"
    return str(value) if isinstance(value, int) and abs(value) < 10**12 else str(float(value))


def literal(value: Number, type_: Type, at: Position, report: Report, fits: range) -> Literal:
    """The constant as a value of the type, with a warning if it had to change to fit."""
    became: Number
    if not type_.is_integer:
        format_ = FORMATS[type_.code]
        bits = format_.encode(value)
        became = format_.decode(bits)
        lost = not format_.fits(value) or bool(value and not became)
        if type_.kind is Kind.FIXED:
            warn_if_changed(value, became, f"in a {type_.name}", at, report)
            lost = False
    elif isinstance(value, int):
        bits = value
        became = wrapped(value, type_)
        lost = value not in fits
    else:
        message = f"{shown(value)} is a real number, but a {type_.name} is needed here"
        raise InputError(f"{message}; write a whole number, or convert with REAL(...)", at)
    if lost:
        message = f"{shown(value)} does not fit in a {type_.name}; it becomes {shown(became)}"
        report.warn(message, at)
    return Literal(type_, bits & type_.mask)


def warn_if_changed(
    value: Number, became: Number, where: str, at: Position, report: Report
) -> None:
    """Warn of a fixed-point constant that has changed by more than 1%."""
    if value and abs(Fraction(became) / value - 1) > Fraction(1, 100):
        report.warn(f"{shown(value)} does not fit {where}; it becomes {shown(became)}", at)


def wrapped(value: int, type_: Type) -> int:
    low = type_.numbers[0]
    return (value - low & type_.mask) + low


def saturated(value: Number, type_: Type) -> int:
    """The nearest value of an integer type."""
    return int(FORMATS[type_.code].nearest(value))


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


def bit_patterns(size: int) -> range:
    """The whole numbers that so many bytes hold, as signed or as unsigned ones."""
    return range(-1 << 8 * size - 1, 1 << 8 * size)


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
        return wrapped(bits, type_)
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


def _apply(expression: tree.Apply, scope: Scope, real: bool) -> Number | None:
    name, arguments = expression.function.name, expression.arguments
    if name in ("LENGTH", "SIZE") and len(arguments) == 1:
        return measure(name, arguments[0], scope)
    if name == "DEFINED" and len(arguments) == 1 and isinstance(arguments[0], tree.Name):
        if arguments[0].name in scope.own_procedures:
            return 1
        symbol = scope.find(arguments[0])
        return int(symbol is not None and not (isinstance(symbol, Procedure) and symbol.in_library))
    own = scope.find(expression.function)
    if name in _TABLE_NAMES and isinstance(own, Variable) and own.count:
        message = f"{name} is an array here, not the function; an element is written {name}[...]"
        raise InputError(message, expression.at)
    if (name, len(arguments)) in (("BITS", 1), ("FROM_BITS", 2)):
        return _fold_bits(expression, scope)
    if (
        name in ("HIGH", "LOW")
        and len(arguments) == 1
        and _written_type(arguments[0], scope).is_long
    ):
        return _fold_bits(expression, scope)
    function = _FUNCTIONS.get((name, len(arguments)))
    converts = len(arguments) == 1 and (name in scope.types or name in ("HIGH", "LOW"))
    if not (function or converts):
        return None
    if converts:  # its argument means what it would by itself, so REAL(7/2) is 3
        real = has_real(arguments[0], scope)
    real |= name in REAL_FUNCTIONS
    values = [_fold(argument, scope, real) for argument in arguments]
    known = [value for value in values if value is not None]
    if len(known) < len(values):
        return None
    if function:
        try:
            value = function(*known)
        except (ValueError, OverflowError):
            raise InputError(f"{name} of this constant has no value", expression.at) from None
        return Fraction(value) if any(isinstance(v, Fraction) for v in known) else value
    value = known[0]
    if isinstance(value, int):
        _warn_of_conversion(expression, value, scope)
    if name not in scope.types:
        return (value >> 8 if name == "HIGH" else value) & 0xFF if isinstance(value, int) else None
    type_ = scope.types[name]
    match type_.kind:
        case Kind.REAL:  # a value out of range stays as it is, to be warned of where it is used
            format_ = FORMATS[type_.code]
            return (format_.fits(value) and format_.nearest(value)) or Fraction(value)
        case Kind.FIXED:
            bits = literal(value, type_, arguments[0].at, scope.report, type_.values).bits
            return FORMATS[type_.code].decode(bits)
        case Kind.PLAIN | Kind.UNSIGNED | Kind.SIGNED:
            return wrapped(value, type_) if isinstance(value, int) else saturated(value, type_)
        case _:
            assert_never(type_.kind)
