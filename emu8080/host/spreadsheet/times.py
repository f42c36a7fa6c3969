"""Columns of clock readings and dates, as seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_TIME = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4})(?:T|,? +))?"
    r"(?P<clock>[0-9]{1,4}(?::[0-5]?[0-9]){1,2})(?P<fraction>[.,][0-9]{1,12})?"
    r" ?(?P<half>[AaPp][Mm])?(?:Z|UTC|(?P<zone>[-+][0-9]{2}):?(?P<zone_minutes>[0-9]{2}))?"
)


def is_time(cell: str) -> bool:
    return ":" in cell and bool(_TIME.fullmatch(cell))


def may_be_hours(cells: Sequence[str]) -> bool:
    """True if every cell is like 10:05, which is read as minutes and seconds."""
    return all(re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", cell) for cell in cells if cell)


def seconds(cells: Sequence[str]) -> list[Decimal | None]:
    """Each cell in seconds, or None where it is no time. A clock that passes midnight runs on."""
    found = [_TIME.fullmatch(cell) for cell in cells]
    # 01/05/2024 has two readings. The wrong one is impossible, or leaps by a month overnight.
    readings = [[match and _seconds(match, first) for match in found] for first in (True, False)]
    times = min(readings, key=lambda times: (times.count(None), _travel(times)))
    if any(match and match["date"] for match in found):
        return times
    period = _DAY if any(match and match["clock"].count(":") == 2 for match in found) else 3600
    return _unwrapped(times, period)


def _seconds(match: re.Match[str], day_first: bool) -> Decimal | None:
    fields = [int(field) for field in match["clock"].split(":")]
    if len(fields) == 2:  # a stopwatch shows minutes and seconds, a calendar hours and minutes
        fields = [*fields, 0] if match["date"] or match["half"] else [0, *fields]
    hours, minutes, whole = fields
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].upper() == "PM" else 0)
    if zone := match["zone"]:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + match["zone_minutes"])
    days = _days(match["date"], day_first) if match["date"] else 0
    if days is None:
        return None
    fraction = Decimal("0." + match["fraction"][1:]) if match["fraction"] else Decimal(0)
    return _DAY * days + 3600 * hours + 60 * minutes + whole + fraction


def _days(text: str, day_first: bool) -> int | None:
    first, second, third = map(int, re.split("[-/.]", text))
    if first > 31:
        year, month, day = first, second, third
    else:
        year = third + (2000 if third < 100 else 0)
        day, month = (first, second) if day_first else (second, first)
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None


def _travel(times: Sequence[Decimal | None]) -> Decimal:
    known = [time for time in times if time is not None]
    return sum((abs(later - earlier) for earlier, later in pairwise(known)), Decimal(0))


def _unwrapped(times: Sequence[Decimal | None], period: int) -> list[Decimal | None]:
    unwrapped: list[Decimal | None] = []
    passed, last = 0, Decimal(0)
    for time in times:
        if time is not None:
            passed += period if last < period and last - time > period * 3 // 4 else 0
            last = time
        unwrapped.append(None if time is None else time + passed)
    return unwrapped
