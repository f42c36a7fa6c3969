"""A constant as a value of a type, with a warning where it must change to fit."""

from __future__ import annotations

from fractions import Fraction

from emu8080.formats import FORMATS
from emu8080.host.errors import InputError, Position
from hilp.check.scope import Report
from hilp.ir.steps import Literal
from hilp.ir.types import Kind, Type


def shown(value: int | Fraction) -> str:
    if abs(Fraction(value)) >= 10**300:
        return "this huge number"
    return str(value) if isinstance(value, int) and abs(value) < 10**12 else str(float(value))


def literal(
    value: int | Fraction, type_: Type, at: Position, report: Report, fits: range
) -> Literal:
    """The constant as a value of the type, with a warning if it had to change to fit."""
    became: int | Fraction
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
        became = type_.wrapped(value)
        lost = value not in fits
    else:
        message = f"{shown(value)} is a real number, but a {type_.name} is needed here"
        raise InputError(f"{message}; write a whole number, or convert with REAL(...)", at)
    if lost:
        message = f"{shown(value)} does not fit in a {type_.name}; it becomes {shown(became)}"
        report.warn(message, at)
    return Literal(type_, bits & type_.mask)


def warn_if_changed(
    value: int | Fraction, became: int | Fraction, where: str, at: Position, report: Report
) -> None:
    """Warn of a fixed-point constant that has changed by more than 1%."""
    if value and abs(Fraction(became) / value - 1) > Fraction(1, 100):
        report.warn(f"{shown(value)} does not fit {where}; it becomes {shown(became)}", at)


def saturated(value: int | Fraction, type_: Type) -> int:
    """The nearest value of an integer type."""
    return int(FORMATS[type_.code].nearest(value))


def bit_patterns(size: int) -> range:
    """The whole numbers that so many bytes hold, as signed or as unsigned ones."""
    return range(-1 << 8 * size - 1, 1 << 8 * size)
