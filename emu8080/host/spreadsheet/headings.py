"""What a table's headings say: each column's name and unit, and which column is the time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from emu8080.host.errors import InputError, did_you_mean
from emu8080.host.spreadsheet.cells import is_number
from emu8080.host.spreadsheet.rows import Row, Sheet
from emu8080.host.spreadsheet.units import factor, is_unit, split_heading

_TIME = re.compile(
    r"t|(?i:(elapsed|rel\w*|date|run|sample|test)?[ _/]*"
    r"(time|zeit|tid|temps|tiempo|tempo|tijd|czas)(?![a-z])"
    r".*|time ?stamp.*|elapsed.*|(milli)?sec(ond)?s?|ms|millis|min(ute)?s?|hours?|days?)|s"
)
_COUNTER = re.compile(
    r"|#|[nik]|n[or°]\.?|id|idx|index|unnamed.*|level_0"
    r"|(sample|row|point|scan|reading|record|line|frame|seq)s?[ _]*(n[or]\.?|num\w*|#|index|id)?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")


class Headings:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._rows = [self._aligned(row) for row in sheet.headings]
        wide = [row for row in self._rows if len(row.cells) > sheet.numeric[-1]][-2:]
        self._units = wide.pop() if len(wide) == 2 and self._holds_units(wide[1]) else None
        self._names = wide[-1] if wide else None

    def name(self, column: int) -> str:
        return split_heading(self._names.cell(column))[0] if self._names else ""

    def unit(self, column: int) -> str:
        if self._units:
            return self._units.cell(column).strip("()[]")
        return split_heading(self._names.cell(column))[1] if self._names else ""

    def names_time(self, column: int) -> bool:
        in_seconds = factor(self.unit(column), "s") is not None
        return in_seconds or bool(_TIME.fullmatch(self.name(column)))

    def counts_rows(self, column: int) -> bool:
        """True if the column rises by one a row, lost rows aside, and is not headed as a time."""
        cells = [row.cell(column).removesuffix(".0") for row in self._sheet.rows]
        numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,18}", cell)]
        ones = sum(later - earlier == 1 for earlier, later in pairwise(numbers))
        share = 0.5 if self.names_counter(column) else 0.9
        return ones >= max(2, share * (len(cells) - 2)) and not self.names_time(column)

    def names_counter(self, column: int) -> bool:
        return self._names is not None and bool(_COUNTER.fullmatch(self.name(column)))

    def choose(self, wanted: Sequence[str]) -> list[int]:
        """The `wanted` columns, by heading or number; or else the table's time and value."""
        first = self._sheet.rows[0]
        if wanted:
            chosen = [self._find(name.strip()) for name in wanted]
            if len(set(chosen)) < len(chosen):
                raise InputError("one column is named twice; they must be different", first.place)
            return chosen
        columns = list(self._sheet.numeric)
        has_time = any(map(self.names_time, columns))
        if len(columns) > 2 or has_time:
            columns = [c for c in columns if not (self.names_counter(c) and self.counts_rows(c))]
        if len(columns) > 2 or not columns:
            raise InputError(self._too_many(columns or list(self._sheet.numeric)), first.place)
        if len(columns) == 1 and has_time and len(self._sheet.numeric) > 1:
            raise InputError("there is a column of times, but none of values", first.place)
        return sorted(columns, key=lambda column: not self.names_time(column))

    def _too_many(self, columns: list[int]) -> str:
        listed = ", ".join(f"{column + 1} {self.name(column)}".strip() for column in columns[:12])
        time = next(filter(self.names_time, columns), columns[0])
        value = columns[-1] if columns[-1] != time else columns[0]
        return (
            f"there are {len(columns)} columns of numbers ({listed}); "
            f"choose by heading or number, as in --columns {time + 1},{value + 1}"
        )

    def _find(self, name: str) -> int:
        widest = max(len(self._sheet.rows[0].cells), self._sheet.numeric[-1] + 1)
        if re.fullmatch(r"[0-9]{1,6}", name) and 1 <= int(name) <= widest:
            return int(name) - 1
        # The exact spelling comes first, as a table may have both t and T.
        for spell in (str, _bare, str.casefold, lambda text: _bare(text).casefold()):
            for row in reversed(self._rows):
                found = [
                    n for n, cell in enumerate(row.cells) if name and spell(cell) == spell(name)
                ]
                if len(found) > 1:
                    numbers = " and ".join(str(n + 1) for n in found)
                    message = f"columns {numbers} are both {name!r}; choose one by its number"
                    raise InputError(message, row.locate(found[1]))
                if found:
                    return found[0]
        known = [cell for cell in self._names.cells if cell] if self._names else []
        hint = did_you_mean(name, known) or (
            f"; there are {', '.join(known[:12])}" if known else "; choose by number"
        )
        place = (self._names or self._sheet.rows[0]).place
        raise InputError(f"there is no column {name!r}{hint}", place)

    def _aligned(self, row: Row) -> Row:
        """The headings, each over its own column."""
        first = self._sheet.rows[0]
        cells = self._between_blanks(row) if self._sheet.separator == " " else row.cells
        # R and pandas give their row numbers no heading, not even an empty cell.
        starts = [other.cell(0) for other in self._sheet.rows[:3]]
        numbered = starts in (["0", "1", "2"], ["1", "2", "3"])
        short = 1 < len(cells) == len(first.cells) - 1 and is_number(first.cells[-1])
        return Row(row.place, ["", *cells] if numbered and short else cells)

    def _between_blanks(self, row: Row) -> list[str]:
        """A heading may have blanks of its own. If they hide its column, it is of no use."""
        width = len(self._sheet.rows[0].cells)
        wide_apart = re.split(r"\s{2,}", row.place.text.lstrip("#%/ ").strip())
        if len(row.cells) > width == len(wide_apart):
            return wide_apart
        joined: list[str] = []
        for cell in row.cells:
            if joined and _BRACKETED.fullmatch(cell) and not _BRACKETED.fullmatch(joined[-1]):
                joined[-1] += f" {cell}"
            else:
                joined.append(cell)
        return joined if len(joined) <= width else []

    def _holds_units(self, row: Row) -> bool:
        cells = [cell for column in self._sheet.numeric if (cell := row.cell(column))]
        units = sum(is_unit(cell) or bool(_BRACKETED.fullmatch(cell)) for cell in cells)
        return 2 * units >= len(cells) and not any(
            _TIME.fullmatch(c) and not is_unit(c) for c in cells
        )


def _bare(heading: str) -> str:
    return split_heading(heading)[0]
