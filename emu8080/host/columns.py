"""Columns of numbers from a text table, as spreadsheets, loggers and people write one."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

from emu8080.host.cells import decimal_mark, is_missing, is_number, parse_number
from emu8080.host.errors import InputError, Position, did_you_mean
from emu8080.host.files import StrPath, read_text

_WHOLE_LINE = "\n"
_BLANKS = " "
# The first to split the rows well wins, so the comma, which may be a decimal mark, comes late.
_SEPARATORS = ("\t", ";", "|", ",", _BLANKS)
_ROWS_SAMPLED = 200
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?(\W|$))|%|//|```)")  # but not #N/A or #DIV/0!
_MAYBE_DECIMAL = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Row:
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
class Column:
    """One column's numbers, which remember where they stand and how they were written."""

    numbers: list[Decimal]
    above: tuple[Decimal, Position] | None  # a number in the row before the first whole one
    hint: str  # a tail for messages, if the table could be read in another way
    _rows: list[_Row]
    _index: int

    def cell(self, row: int) -> str:
        return self._rows[row].cell(self._index)

    def odd_break(self) -> Position | None:
        """The first skipped line, unless the rows are evenly spaced down the file."""
        lines = [row.place.line for row in self._rows]
        spacings = [below - above for above, below in pairwise(lines)]
        usual = min(spacings, default=1)
        breaks = (line + 1 for line, gap in zip(lines, spacings, strict=False) if gap > usual)
        return next((Position(self._rows[0].place.file, line) for line in breaks), None)

    def place(self, row: int) -> Position:
        return self._rows[row].locate(self._index)


def read_table(path: StrPath, wanted: Sequence[str], *, one_expected: bool) -> list[Column]:
    """The `wanted` columns, by heading or number; or else the table's one or two columns."""
    name = os.fspath(path)
    lines = [
        Position(name, number, text=text)
        for number, text in enumerate(read_text(path).split("\n"), 1)
        if text.strip().strip("\"',;| \t")
    ]
    data = [line for line in lines if not _COMMENT.match(line.text)]
    sample = [line.text for line in data[:: len(data) // _ROWS_SAMPLED + 1]]
    separator = _separator(sample)
    hint = ""
    if separator == "," and _could_be_one_column(sample):
        hint = "; if this is one column with decimal commas, give --step"
        if one_expected and not _starts_with_rising_numbers(sample):
            separator = _WHOLE_LINE
    shape = _usual_shape(sample, separator)[0]
    if not shape:
        message = "there are no rows of numbers; expected a time and a value on each line"
        raise InputError(message, data[0] if data else Position(name, 1))

    rows = [_Row(line, _split(line.text, separator)) for line in data]
    start = next(n for n, row in enumerate(rows) if _is_data(row, shape))
    headings = [
        _Row(line, _split(line.text.lstrip("#%/ "), separator))
        for line in lines
        if line.line < rows[start].place.line
    ]
    chosen = _choose(wanted, shape, headings, rows[start])
    body = _without_footer(rows[start:], chosen)
    if not wanted:
        _refuse_extra_numbers(body, shape, separator)
    above = rows[start - 1] if start else None
    return [_column(body, index, above, hint, separator) for index in chosen]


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


def _is_data(row: _Row, shape: tuple[int, ...]) -> bool:
    cells = [row.cell(index) for index in shape]
    if len(shape) == 1 and sum(map(bool, row.cells)) == 1 and is_missing(cells[0]):
        return bool(cells[0])
    # A row that lacks only its time is a sample too: its place is reported later.
    return all(map(is_number, cells[1:])) and (
        is_number(cells[0]) or (len(cells) > 1 and is_missing(cells[0]))
    )


def _without_footer(rows: list[_Row], chosen: list[int]) -> list[_Row]:
    """Drop closing remarks, such as a total, that have words where the times are."""
    end = len(rows)
    while end > 1 and re.match(r"[^\W\d]{3}", first := rows[end - 1].cell(chosen[0])):
        if is_missing(first):
            break
        end -= 1
    return rows[:end]


def _choose(
    wanted: Sequence[str], shape: tuple[int, ...], headings: list[_Row], first: _Row
) -> list[int]:
    if len(wanted) > 2:
        raise InputError("name at most two columns: the time and the value")
    if wanted:
        chosen = [_find(name.strip(), headings, first) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError("the time and the value must be different columns", first.place)
        return chosen
    if len(shape) > 2:
        message = (
            f"there are {len(shape)} columns of numbers; choose the time and the value, "
            f"as in --columns {shape[0] + 1},{shape[-1] + 1}"
        )
        raise InputError(message, first.place)
    if len(shape) == 2 and any(_is_time(row.cell(shape[1])) for row in headings[-2:]):
        swapped = not any(_is_time(row.cell(shape[0])) for row in headings[-2:])
        return list(reversed(shape) if swapped else shape)
    return list(shape)


def _is_time(heading: str) -> bool:
    return bool(re.fullmatch(r"(t|[Tt]ime|TIME)([ _]*[(\[/_].*)?", heading))


def _find(name: str, headings: list[_Row], first: _Row) -> int:
    known = {cell.casefold(): index for row in headings for index, cell in enumerate(row.cells)}
    if re.fullmatch(r"[0-9]{1,6}", name) and 1 <= int(name) <= len(first.cells):
        return int(name) - 1
    if name and name.casefold() in known:
        return known[name.casefold()]
    place = headings[-1].place if headings else first.place
    raise InputError(f"there is no column {name!r}{did_you_mean(name.casefold(), known)}", place)


def _refuse_extra_numbers(rows: list[_Row], shape: tuple[int, ...], separator: str) -> None:
    """A number beside the usual ones means that a row has slipped, or a cell was split."""
    for row in rows:
        index = shape[-1] + 1
        if is_number(row.cell(index)):
            cause = "; is a comma also the decimal mark?" if separator == "," else ""
            raise InputError(f"this row has more numbers than the others{cause}", row.locate(index))


def _column(rows: list[_Row], index: int, above: _Row | None, hint: str, separator: str) -> Column:
    cells = [row.cell(index) for row in rows]
    mark = decimal_mark(cells) or decimal_mark([cell for row in rows for cell in row.cells])
    if mark is None:  # every mark has three digits after it
        mark = "," if separator != "," and not any("." in cell for cell in cells) else "."
    numbers = []
    for row, cell in zip(rows, cells, strict=True):
        if (number := parse_number(cell, mark)) is None:
            raise InputError(_fault(cell, mark), row.locate(index))
        numbers.append(number)
    before = _last_word(above, index, mark) if above else None
    lost = (before, above.place) if above and before is not None else None
    return Column(numbers, lost, hint, rows, index)


def _last_word(row: _Row, index: int, mark: str) -> Decimal | None:
    """The number in a cell; also after a stray word, if the next cell is a sample's value."""
    cell = row.cell(index)
    return parse_number(cell.rpartition(" ")[2] if is_number(row.cell(index + 1)) else cell, mark)


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "there is a gap: a number is missing here"
    if is_missing(cell):
        return f"there is a gap: {cell!r} is not a number"
    if is_number(cell):
        return f"{cell!r} is not written like the other numbers, whose decimal mark is {mark!r}"
    return f"{cell[:40]!r} is not a number"
