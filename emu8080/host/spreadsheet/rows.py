"""A text table split into cells: its separator, its headings, and its rows of numbers."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, read_text
from emu8080.host.spreadsheet.cells import is_missing, is_number

MAX_TABLE_BYTES = 32 << 20

_WHOLE_LINE = "\n"
_BLANKS = " "
# The first to split the rows well wins, so the comma, which may be a decimal mark, comes late.
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)
_ROWS_SAMPLED = 200
_LINES_IN_A_CELL = 50
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?(\W|$))|%|//|```)")  # but not #N/A or #DIV/0!
_MAYBE_DECIMAL = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_OPENS_A_CELL = re.compile(r'(^|[\t;|, ])"([^"]|"")*$')
_CLOSES_A_CELL = re.compile(r'([^"]|"")*"($|[\t;|, ])')


@dataclass(frozen=True, slots=True)
class Row:
    place: Position
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def locate(self, index: int) -> Position:
        """The place of a cell."""
        start = end = 0
        for cell in self.cells[: index + 1]:
            start = max(end, self.place.text.find(cell, end))
            end = start + len(cell)
        return replace(self.place, column=(start if self.cell(index) else end) + 1)


@dataclass(frozen=True)
class Sheet:
    headings: list[Row]  # all that stands above the numbers, titles and comments included
    rows: list[Row]
    numeric: tuple[int, ...]  # the columns in which most rows have a number
    separator: str
    may_be_one_column: bool  # its commas could also be decimal marks


def read_sheet(path: StrPath, one_expected: bool) -> Sheet:
    """`one_expected` reads a line such as `0,25` as one number, unless the table shows two."""
    name = os.fspath(path)
    lines = [
        Position(name, number, text=text)
        for number, text in _records(read_text(path, MAX_TABLE_BYTES).split("\n"))
        if text.strip().strip("\"',;| \t")
    ]
    data = [line for line in lines if not _COMMENT.match(line.text)]
    sample = [line.text for line in data[:: len(data) // _ROWS_SAMPLED + 1]]
    separator = _separator(sample)
    may_be_one_column = separator == "," and _could_be_one_column(sample)
    if may_be_one_column and one_expected and not _starts_with_rising_numbers(sample):
        separator = _WHOLE_LINE
    numeric = _usual_shape(sample, separator)[0]
    if not numeric:
        message = "there are no rows of numbers; expected a time and a value on each line"
        raise InputError(message, data[0] if data else Position(name, 1))

    rows = [Row(line, _split(line.text, separator)) for line in data]
    rows = rows[_first_data_row(rows, numeric) :]
    headings = [
        Row(line, _split(_uncommented(line.text, separator), separator))
        for line in lines
        if line.line < rows[0].place.line
    ]
    return Sheet(headings, rows, numeric, separator, may_be_one_column)


def _records(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number. Lines that a quoted cell runs over are joined into one."""
    start = 0
    while start < len(lines):
        end, line = start + 1, lines[start]
        if line.count('"') % 2 and not _COMMENT.match(line) and _OPENS_A_CELL.search(line[-2000:]):
            ahead = range(end, min(start + _LINES_IN_A_CELL, len(lines)))
            last = next((n for n in ahead if lines[n].count('"') % 2), None)
            if last is not None and _CLOSES_A_CELL.match(lines[last][:2000]):
                end = last + 1
        yield start + 1, " ".join(lines[start:end])
        start = end


def _uncommented(text: str, separator: str) -> str:
    """A heading without the sign that makes it a comment. A `#` alone may head a column."""
    if separator != _BLANKS and re.match(rf"#\s*{re.escape(separator)}", text):
        return text
    return text.lstrip("#%/ ")


def _split(text: str, separator: str) -> list[str]:
    if separator == _WHOLE_LINE:
        return [text.strip().strip('";')]
    if separator == _BLANKS:
        text = " ".join(text.split())
    cells = text.split(separator)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _usual_shape(sample: list[str], separator: str) -> tuple[tuple[int, ...], int]:
    """Which cells most rows have numbers in, and how many rows those are."""
    shapes = Counter(
        tuple(index for index, cell in enumerate(_split(text, separator)) if is_number(cell))
        for text in sample
    )
    del shapes[()]
    return max(shapes.items(), key=lambda item: (item[1], len(item[0])), default=((), 0))


def _separator(sample: list[str]) -> str:
    """The one that gives at least two columns of numbers in most rows, or else the best one."""
    shapes = {separator: _usual_shape(sample, separator) for separator in _SEPARATORS}
    most = max(count for _, count in shapes.values())
    for separator, (shape, count) in shapes.items():
        present = sum(separator in text for text in sample)
        if count > most / 2 and (len(shape) > 1 or (separator in "\t;|" and present > most / 2)):
            return separator
    return max(shapes, key=lambda separator: shapes[separator][1])


def _could_be_one_column(sample: list[str]) -> bool:
    numeric = [text.strip() for text in sample if is_number(text.split(",")[0].strip())]
    return bool(numeric) and all(_MAYBE_DECIMAL.fullmatch(text) for text in numeric)


def _starts_with_rising_numbers(sample: list[str]) -> bool:
    """Whether `0,100`, `1,61`, `2,37` are better read as times and values."""
    rows = [text.strip() for text in sample if _MAYBE_DECIMAL.fullmatch(text.strip())]
    firsts = [float(text.split(",")[0]) for text in rows]
    return all("," in text for text in rows) and firsts == sorted(set(firsts))


def _first_data_row(rows: list[Row], numeric: tuple[int, ...]) -> int:
    whole = (n for n, row in enumerate(rows) if all(is_number(row.cell(i)) for i in numeric))
    start = next(whole)
    while start and _is_damaged_sample(rows[start - 1], numeric):
        start -= 1
    if start + 1 < len(rows) and _numbers_its_columns(rows[start], rows[start + 1]):
        start += 1
    return start


def _is_damaged_sample(row: Row, numeric: tuple[int, ...]) -> bool:
    """True for a row with a gap or a stray word, which must not pass for a heading."""
    cells = [row.cell(index) for index in numeric]
    if len(numeric) == 1:
        return sum(map(bool, row.cells)) == 1 and bool(cells[0]) and is_missing(cells[0])
    numbers = sum(map(is_number, cells))
    sample_like = all(is_missing(cell) or is_number(cell.rpartition(" ")[2]) for cell in cells)
    return len(row.cells) > 1 and numbers > 0 and sample_like


def _numbers_its_columns(row: Row, below: Row) -> bool:
    """True for `0,1,2` or `,0,1`, which pandas writes above columns that have no names."""
    named = row.cells[1:] if row.cells[0] == "" else row.cells
    starts_again = re.fullmatch(r"0([.,]0*)?", below.cells[0])
    return len(named) > 1 and named == list(map(str, range(len(named)))) and bool(starts_again)
