"""The ways in which a number is written in a table's cell, and which way a column uses."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import pairwise

from emu8080.host.spreadsheet.times import is_time
from emu8080.host.spreadsheet.units import split_unit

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
# Without a mark, (1) may be a column's number or a footnote.
_ACCOUNTING = re.compile(r"\(([0-9][0-9 ']*[.,][0-9.,]+)\)")
_MISSING = re.compile(
    r"|-+|\?|[-+]?(nan|inf|infinity)|na|n/a|nat|null|none|#[a-z/0]+[!?]?", re.IGNORECASE
)


def plain_signs(cell: str) -> str:
    """The cell with ASCII minus signs, blanks and digits. An accountant's (1.50) is -1.50."""
    cell = cell if cell.isascii() else cell.translate(_SIGNS)
    negative = cell.startswith("(") and _ACCOUNTING.fullmatch(cell)
    return f"-{negative[1]}" if negative else cell


def parse_number(cell: str, mark: str) -> Decimal | None:
    """The cell's value, if it has one with this decimal mark."""
    if len(cell) > _LONGEST or not _NUMBERS[mark].fullmatch(cell):
        return None
    number = Decimal(cell.translate(_PLAIN[mark]))
    return number if not number or number.adjusted() < _LARGEST_EXPONENT else None


def is_number(cell: str) -> bool:
    """True for a number in any notation, with or without a unit, and for a time of day."""
    digits = split_unit(plain_signs(cell))[0]
    return any(parse_number(digits, mark) is not None for mark in ".,") or is_time(digits)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds a program's word for a number that it lacks."""
    return bool(_MISSING.fullmatch(cell))


def mark_needed(cells: Iterable[str]) -> str | None:
    """The decimal mark that more of the cells need. None if they do not tell, as 1,250 does not."""
    point, comma = _NUMBERS["."].fullmatch, _NUMBERS[","].fullmatch
    votes = sum(
        (not point(cell)) - (not comma(cell)) for cell in cells if "," in cell or "." in cell
    )
    return None if not votes else "," if votes > 0 else "."


def mark_suggested(cells: Sequence[str]) -> str | None:
    """The decimal mark under which neighbours are alike in size: 1,005 beside 910 is 1005."""
    votes = {".": 0, ",": 0}
    for pair in pairwise(cells):
        if reads_both_ways(pair[0]) != reads_both_ways(pair[1]):
            for mark in votes:
                one, other = (parse_number(cell, mark) for cell in pair)
                votes[mark] += bool(one and other and abs(math.log10(abs(one / other))) < 1)
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def reads_both_ways(cell: str) -> bool:
    """True for a cell such as 1,250, whose value depends on the decimal mark."""
    return ("," in cell or "." in cell) and all(_NUMBERS[mark].fullmatch(cell) for mark in ".,")
