"""The ways in which a number, or a time of day, is written in a table's cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal

_LONGEST = 400
_LARGEST_EXPONENT = 150  # so that sums of squares stay finite
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_SIGNS |= {0xFF00 + n: chr(0x20 + n) for n in range(1, 0x5F)}  # full-width forms
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", group: "", " ": "", "'": "", "d": "e", "D": "e"})
    for mark, group in (".,", ",.")
}
_CLOCK = re.compile(r"(?:([0-9]{1,4}):)?([0-5]?[0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]")
_MISSING = re.compile(r"|-+|\?|[-+]?(nan|inf|infinity)|na|n/a|null|none|#[a-z/0]+[!?]?", re.I)


def parse_number(cell: str, mark: str) -> Decimal | None:
    """The cell's value, if it has one with this decimal mark. A time of day is in seconds."""
    if len(cell) > _LONGEST:
        return None
    cell = cell.translate(_SIGNS)
    if _NUMBERS[mark].fullmatch(cell):
        number = Decimal(cell.translate(_PLAIN[mark]))
        return number if not number or number.adjusted() < _LARGEST_EXPONENT else None
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + Decimal(clock[3].replace(",", "."))
    if _DATE.match(cell):
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            return None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC, microsecond=0).timestamp()
        return int(seconds) + (Decimal(moment.microsecond) / 10**6).normalize()
    return None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds a program's word for a number that it lacks."""
    return bool(_MISSING.fullmatch(cell))


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that more of the cells need, or None if they do not tell: 1,250 reads both ways."""
    votes = sum(
        (parse_number(cell, ".") is None) - (parse_number(cell, ",") is None)
        for cell in cells
        if "," in cell or "." in cell
    )
    return None if not votes else "," if votes > 0 else "."
