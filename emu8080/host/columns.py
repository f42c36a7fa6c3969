"""Columns of numbers from a text table, as spreadsheets, loggers and people write one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from emu8080.host.spreadsheet import times
from emu8080.host.spreadsheet.cells import (
    is_missing,
    is_number,
    mark_needed,
    mark_suggested,
    parse_number,
    plain_signs,
    reads_both_ways,
)
from emu8080.host.spreadsheet.headings import Headings
from emu8080.host.spreadsheet.rows import Row, Sheet, read_sheet
from emu8080.host.spreadsheet.units import factor, is_unit, split_unit

DECIMAL_MARKS = {"point": ".", "comma": ","}

_GAP = Decimal("NaN")


@dataclass(frozen=True)
class Column:
    """One column's numbers, which remember where they stand and how they were written."""

    numbers: list[Decimal]  # NaN stands for a gap, if gaps were allowed
    name: str  # empty if there is no heading
    unit: str
    counts_rows: bool  # it holds row or sample numbers, which are not times
    warnings: tuple[Diagnostic, ...]  # what was assumed in reading it; callers must show these
    hint: str  # a tail for messages, if the table could be read in another way
    _rows: list[Row]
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


def read_table(
    path: StrPath,
    wanted: Sequence[str],
    *,
    one_expected: bool,
    decimal: str | None = None,
    gaps: bool = False,
) -> list[Column]:
    """The `wanted` columns, by heading or number; or else the table's one or two columns.

    `decimal` is "point" or "comma", for a table whose cells do not tell. Without `gaps`, a
    missing number is an error.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark is 'point' or 'comma', not {decimal!r}")
    sheet = read_sheet(path, one_expected)
    headings = Headings(sheet)
    chosen = headings.choose(wanted)
    rows = _without_footer(sheet.rows, sheet.numeric[0], chosen[0])
    _refuse_extra_numbers(sheet, rows, headings)
    reader = _Reader(sheet, rows, headings, DECIMAL_MARKS.get(decimal or ""), gaps)
    return [reader.column(index) for index in chosen]


def _without_footer(rows: list[Row], *leading: int) -> list[Row]:
    """Drop closing remarks, such as a total, that have words in a leading column."""

    def is_remark(cell: str) -> bool:
        return bool(re.match(r"[^\W\d]{3}", cell)) and not is_missing(cell)

    end = len(rows)
    while end > 1 and any(is_remark(rows[end - 1].cell(index)) for index in leading):
        end -= 1
    return rows[:end]


def _refuse_extra_numbers(sheet: Sheet, rows: list[Row], headings: Headings) -> None:
    """A number beyond the table's columns means that a row has slipped, or a cell was split."""
    index = sheet.numeric[-1] + 1
    if headings.name(index):
        return
    for row in rows:
        if is_number(row.cell(index)):
            cause = "; is a comma also the decimal mark?" if sheet.separator == "," else ""
            raise InputError(f"this row has more numbers than the others{cause}", row.locate(index))


@dataclass(frozen=True)
class _Reader:
    sheet: Sheet
    rows: list[Row]
    headings: Headings
    given_mark: str | None
    gaps: bool

    def column(self, index: int) -> Column:
        cells, units = self._cells_and_units(index)
        unit = self._unit(cells, units, index)
        warnings: list[Diagnostic] = []
        if 2 * sum(map(times.is_time, cells[:20])) >= len(cells[:20]):
            mark, unit, parsed = ".", "s", times.seconds(cells)
            if times.may_be_hours(cells):
                message = "these are read as minutes and seconds; write hours as h:mm:ss"
                warnings.append(Diagnostic(message, self.rows[0].locate(index), "warning"))
        else:
            mark = self._mark(cells, index, warnings)
            parsed = [parse_number(cell, mark) for cell in cells]
        numbers = []
        for row, number, own_unit in zip(self.rows, parsed, units, strict=True):
            if number is None and not (self.gaps and is_missing(row.cell(index))):
                raise InputError(_fault(row.cell(index), mark), row.locate(index))
            if number is not None and own_unit not in ("", unit):
                if (scale := factor(own_unit, unit)) is None:
                    message = f"this is in {own_unit}, but the column starts in {unit}"
                    raise InputError(message, row.locate(index))
                number *= scale
            numbers.append(_GAP if number is None else number)
        hint = "; if this is one column with decimal commas, give --step"
        return Column(
            numbers,
            self.headings.name(index),
            unit,
            self.headings.counts_rows(index),
            tuple(warnings),
            hint if self.sheet.may_be_one_column else "",
            self.rows,
            index,
        )

    def _cells_and_units(self, index: int) -> tuple[list[str], list[str]]:
        """A unit stands in the number's cell, or fills the next column."""
        split = [split_unit(plain_signs(row.cell(index))) for row in self.rows]
        beside = [row.cell(index + 1) for row in self.rows]
        heading = self.headings.name(index + 1).casefold()
        labelled = not heading or "unit" in heading or self.sheet.separator == " "
        if labelled and 2 * sum(map(is_unit, beside)) > len(beside):
            return [cell for cell, _ in split], beside
        return [cell for cell, _ in split], [unit for _, unit in split]

    def _unit(self, cells: list[str], units: list[str], index: int) -> str:
        """The heading's unit, or else the first cell's. A bare number must leave no doubt."""
        headed, first = self.headings.unit(index), next(filter(None, units), "")
        if not first or factor(first, headed):
            return headed
        for row, cell, unit in zip(self.rows, cells, units, strict=True):
            if not unit and is_number(cell) and re.search("[1-9]", cell):
                raise InputError(f"this has no unit, but others are in {first}", row.locate(index))
        return first

    def _mark(self, cells: list[str], index: int, warnings: list[Diagnostic]) -> str:
        """The column's decimal mark: by its own cells, else by the rest of the table."""
        if mark := self.given_mark or mark_needed(cells) or mark_suggested(cells):
            return mark
        doubtful = next((n for n, cell in enumerate(cells) if reads_both_ways(cell)), None)
        if doubtful is None:
            return "."
        others = (split_unit(row.cell(n))[0] for row in self.rows for n in self.sheet.numeric)
        if mark := mark_needed(map(plain_signs, others)):
            return mark
        cell, separator = cells[doubtful], self.sheet.separator
        if "." in cell and separator in ", |":  # tables with points between thousands avoid these
            return "."
        mark = "," if "," in cell and separator != "," else "."
        other = "comma" if mark == "." else "point"
        message = (
            f"{cell} is read as {parse_number(cell, mark)}, but its mark may "
            f"{'separate thousands' if mark in cell else 'be the decimal one'}; "
            f"if so, give --decimal {other}"
        )
        warnings.append(Diagnostic(message, self.rows[doubtful].locate(index), "warning"))
        return mark


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "there is a gap: a number is missing here"
    if is_missing(cell):
        return f"there is a gap: {cell!r} is not a number"
    if is_number(cell) and not times.is_time(cell):
        return f"{cell!r} is not written like the other numbers, whose decimal mark is {mark!r}"
    return f"{cell[:40]!r} is not a number"
