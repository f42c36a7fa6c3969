"""Units as meters and people write them: after a number, or in a column's heading."""

from __future__ import annotations

import re
from decimal import Decimal

_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6}
_TAKE_PREFIXES = (
    *("V", "VDC", "VAC", "A", "ADC", "AAC", "W", "Ω", "ohm", "Ohm", "F", "H", "Hz", "s", "m", "g"),
    *("l", "L", "N", "Nm", "Pa", "bar", "J", "K", "T", "rad", "m/s", "rad/s", "g/l", "l/min"),
)
_STAND_ALONE = ("%", "°", "°C", "°F", "℃", "C", "degC", "degF", "deg", "rpm", "psi", "ppm", "dB")
_SECONDS = {
    "msec millis milliseconds": "0.001",
    "sec secs seconds": "1",
    "min mins minutes": "60",
    "h hr hours": "3600",
    "days": "86400",
}

# Each unit as the unit that it is a multiple of, and that multiple.
_UNITS = {
    **{
        prefix + unit: (unit, Decimal(1).scaleb(power))
        for unit in _TAKE_PREFIXES
        for prefix, power in _PREFIXES.items()
    },
    **{unit: (unit, Decimal(1)) for unit in (*_TAKE_PREFIXES, *_STAND_ALONE)},
    **{unit: ("s", Decimal(n)) for units, n in _SECONDS.items() for unit in units.split()},
}

_WITH_UNIT = re.compile(r"(.*[0-9.]) ?([^\s0-9.,]{1,7})")
_HEADING_WITH_UNIT = re.compile(r"(.*?)\s*(?:\((.+)\)|\[(.+)\]|(?:/|,|_| in )\s*(\S+))")


def is_unit(text: str) -> bool:
    return text in _UNITS


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as `909.8 mV`. The unit is empty if there is none."""
    found = None if cell[-1:].isdigit() or len(cell) > 80 else _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and is_unit(found[2]) else (cell, "")


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit of a heading such as `Level (mm)`, `T [K]` or `t/s`."""
    found = _HEADING_WITH_UNIT.fullmatch(heading) if len(heading) < 200 else None
    if not found or (found[4] and not is_unit(found[4])):
        return heading, ""
    return found[1], found[2] or found[3] or found[4]


def factor(unit: str, wanted: str) -> Decimal | None:
    """What turns a number of `unit` into one of `wanted`; None if they measure different things."""
    if unit == wanted:
        return Decimal(1)
    (base, size), (other, wanted_size) = (_UNITS.get(u, (u, Decimal(1))) for u in (unit, wanted))
    return size / wanted_size if base == other else None
