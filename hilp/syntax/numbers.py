"""How numbers are written in HILP."""

from __future__ import annotations

import re
from fractions import Fraction

_MAX_DIGITS = 64

_INTEGER_FORMS = (
    (r"0X([0-9A-F]+)", 16),
    (r"([0-9A-F]+)H", 16),
    (r"([01]+)B", 2),
    (r"([0-7]+)[OQ]", 8),
    (r"(0[0-7]*)", 8),
    (r"([1-9][0-9]*)", 10),
)


def read_number(text: str) -> int | Fraction:
    """The exact value of a literal: a Fraction if it has a point or an exponent.

    Raises ValueError with the cause.
    """
    text = text.upper()
    if len(text) > _MAX_DIGITS:
        raise ValueError(f"a number may have at most {_MAX_DIGITS} digits")
    for pattern, base in _INTEGER_FORMS:
        if digits := re.fullmatch(pattern, text):
            return int(digits[1], base)
    if re.fullmatch(r"0[0-9]+", text):
        raise ValueError(
            f"{text} starts with 0, so it is octal, and octal has no digit 8 or 9; "
            f"write {int(text)} for the decimal number"
        )
    if decimal := re.fullmatch(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:E([-+]?[0-9]+))?", text):
        if abs(int(decimal[1] or 0)) > 999:
            raise ValueError(f"the exponent of {text} is out of range")
        return Fraction(text)
    raise ValueError(f"{text} is not a number; write 255, 0377, 0FFH, 1010B, 0.5 or 1E-3")
