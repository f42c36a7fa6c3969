"""A signal from a table of times and values, however it was saved."""

from __future__ import annotations

import re
from array import array
from dataclasses import replace

from emu8080.host.columns import DECIMAL_MARKS, Column, read_table
from emu8080.host.errors import Diagnostic, InputError
from emu8080.host.spreadsheet.headings import Headings
from emu8080.host.spreadsheet.rows import read_sheet
from emu8080.host.spreadsheet.times import is_time
from emu8080.host.spreadsheet.units import factor
from emu8080.plants.checks import LARGEST
from emu8080.plants.signal_files import Samples

_TIME_STAMP = 1e9  # seconds since 1970 are at least this many


def read_signal_table(path: str, choices: list[str]) -> Samples:
    """`choices` may name the column of values, or `TIME,VALUE`, and the decimal mark."""
    decimal = next((each for each in choices if each in DECIMAL_MARKS), None)
    wanted = [name for each in choices if each != decimal for name in each.split(",")]
    try:
        return _read(path, wanted, decimal)
    except InputError as error:
        raise InputError(_reworded(each, path) for each in error.diagnostics) from None


def _read(path: str, wanted: list[str], decimal: str | None) -> Samples:
    if len(wanted) > 2:
        raise InputError(f"name one column of {path}, or two: the time and the value")
    is_lone = decimal == "comma"  # so that a single column is not split at its decimal commas
    if len(wanted) == 1:
        wanted = [*_time_column(path, wanted[0], is_lone), *wanted]
    columns = read_table(path, wanted, one_expected=is_lone, decimal=decimal)
    warnings = [_reworded(each, path) for column in columns for each in column.warnings]
    clock, samples = columns[0], columns[-1]
    if clock is samples and samples.name.lower() in ("t", "time", "seconds"):
        raise InputError("there is a column of times, but none of values", samples.place(0))
    values = _floats(samples)
    if clock is samples or (clock.counts_rows and clock.name):
        return Samples(range(len(values)), values, None, samples.unit, tuple(warnings))
    if clock.counts_rows:
        message = "this column is taken for seconds; head it `time`, or `sample` if it counts them"
        warnings.append(Diagnostic(message, clock.place(0), "warning"))
    times = _seconds(clock)
    span = times[-1] - times[0]
    rate = (len(times) - 1) / span if span else 1.0
    return Samples(times, values, rate, samples.unit, tuple(warnings))


def _time_column(path: str, chosen: str, is_lone: bool) -> list[str]:
    """The number of the column that is headed as a time, or else of the first."""
    sheet = read_sheet(path, is_lone)
    headings = Headings(sheet)
    [values] = headings.choose([chosen])
    timed = [column for column in sheet.numeric if headings.names_time(column)]
    column = next(iter(timed or sheet.numeric))
    return [] if column == values else [str(column + 1)]


def _floats(column: Column) -> array[float]:
    values = array("d", map(float, column.numbers))
    for row, value in enumerate(values):
        if not abs(value) <= LARGEST:
            raise InputError(f"{column.cell(row)[:40]} is too large", column.place(row))
    return values


def _seconds(clock: Column) -> array[float]:
    """Times of day and time stamps count from the first row."""
    first = clock.numbers[0]
    origin = first if is_time(clock.cell(0)) or first >= _TIME_STAMP else 0
    unit = factor(clock.unit, "s") or factor(clock.name.lower(), "s") or 1
    times = _floats(replace(clock, numbers=[(time - origin) * unit for time in clock.numbers]))
    for row in range(1, len(times)):
        if times[row] < times[row - 1]:
            message = f"the times must rise, but {clock.cell(row)} follows {clock.cell(row - 1)}"
            raise InputError(message + clock.hint, clock.place(row))
    return times


def _reworded(said: Diagnostic, path: str) -> Diagnostic:
    """The table's reader names options. A signal's choices follow its file's name instead."""
    message = said.message.replace("--step", "--decimal comma")
    return replace(said, message=re.sub(r"--(columns|decimal) ", lambda _: f"{path}:", message))
