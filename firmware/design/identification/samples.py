"""The rows of a measured table as arrays, with a remark on each way in which they are irregular."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emu8080.host.columns import Column, read_table
from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from emu8080.host.spreadsheet.units import factor
from firmware.design.arrays import Array

JITTER = 0.01  # times that are within this share of a step from an even grid count as even


class Heading(NamedTuple):
    name: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def of(self, column: Column) -> Heading:
        """The column's own heading, with this one's name if it has none."""
        return Heading(column.name or self.name, column.unit)

    @property
    def seconds(self) -> float:
        """The seconds in a unit of time. A column that names none is taken to be in seconds."""
        return float(factor(self.unit, "s") or factor(self.name.lower(), "s") or 1)


TIME, INPUT, OUTPUT = Heading("time"), Heading("input"), Heading("output")


@dataclass
class Samples:
    """The rows that have a time. The last signal is the measured one; a gap in one is NaN."""

    clock: Column | None  # None if the times follow from a given step
    signals: list[Column]
    rows: NDArray[np.intp]  # each sample's row in the columns
    start: float  # the first time, on the file's clock
    times: Array  # from `start`
    values: list[Array]
    step: float  # the usual interval
    time: Heading = TIME
    even: bool = True
    warnings: list[Diagnostic] = field(default_factory=list)

    def place(self, sample: int) -> Position:
        return (self.clock or self.signals[-1]).place(int(self.rows[sample]))

    def remark(self, message: str, place: Position) -> None:
        self.warnings.append(Diagnostic(message, place, "warning"))


def read_samples(
    path: StrPath, columns: Sequence[str], signals: int, step: float | None, decimal: str | None
) -> Samples:
    """Read so many signals and their times. With `step`, the table needs no column of times."""
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"the step must be above 0, not {step:g}")
    if len(columns) > signals + 1:
        raise InputError(f"name at most {signals + 1} columns, starting with the time")
    table = read_table(path, columns, one_expected=step is not None, decimal=decimal, gaps=True)
    clock, measured = (table[0] if len(table) > signals else None), table[-signals:]
    if len(measured[-1].numbers) < 2:
        raise InputError("too few points: this is the only sample", measured[-1].place(0))
    if clock:
        samples = _timed(clock, measured, step, chosen=bool(columns))
    elif step is None:
        message = "there is no column of times; give the time between samples with --step"
        raise InputError(message, measured[0].place(0))
    else:
        rows = np.arange(len(measured[0].numbers))
        samples = Samples(None, measured, rows, 0.0, step * rows, _values(measured, rows), step)
        if place := measured[0].odd_break():
            message = (
                "this line has no value and is skipped; if a sample is missing, the fit is wrong"
            )
            samples.remark(message, place)
    samples.warnings[:0] = [warning for column in table for warning in column.warnings]
    _remark_on_gaps(samples, table)
    return samples


def _values(signals: Sequence[Column], rows: NDArray[np.intp]) -> list[Array]:
    return [np.array(signal.numbers, dtype=float)[rows] for signal in signals]


def _timed(clock: Column, signals: list[Column], step: float | None, chosen: bool) -> Samples:
    rows = np.flatnonzero([not time.is_nan() for time in clock.numbers])
    written = [clock.numbers[row] for row in rows]
    if len(set(written)) < 2:
        raise InputError(f"the times must rise, but they do not{clock.hint}", clock.place(-1))
    if written[0] > written[-1] and written == sorted(written, reverse=True):  # newest first
        rows, written = rows[::-1], written[::-1]
    times = np.array([time - written[0] for time in written], dtype=float)
    intervals = np.diff(times)
    if np.any(intervals < 0):
        before, row = rows[int(np.argmax(intervals < 0)) :][:2]
        message = f"the times must rise, but {clock.cell(row)} follows {clock.cell(before)}"
        raise InputError(message + clock.hint, clock.place(row))
    rising = np.sort(intervals[intervals > 0])
    usual = float(f"{rising[(len(rising) - 1) // 2]:.13g}")
    samples = Samples(clock, signals, rows, float(written[0]), times, _values(signals, rows), usual)
    samples.time = TIME if clock.counts_rows and step else TIME.of(clock)
    _even_out(samples, _rounding(written, usual))
    if clock.counts_rows and step is not None:
        samples.start, samples.times, samples.step = 0.0, step * samples.times, step
    elif clock.counts_rows and (clock.name or not chosen):
        message = (
            "this column counts the rows, and is taken for the time, so the results are in "
            "samples; give the time between samples with --step"
        )
        samples.remark(message, samples.place(0))
    elif step is not None and not math.isclose(step, samples.step, rel_tol=JITTER):
        message = f"the times are {samples.step:g} apart, but the step is given as {step:g}"
        raise InputError(message, samples.place(1))
    return samples


def _even_out(samples: Samples, rounding: Array) -> None:
    """Put times that are only rounded back on their even grid, and remark on any others."""
    times, usual = samples.times, samples.step
    slack = JITTER * usual + rounding
    index = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(index @ times / (index @ index))
    excess = np.abs(times - times.mean() - step * index) / slack
    intervals = np.diff(times)
    odd = np.abs(intervals - usual) > 2 * np.maximum(slack[1:], slack[:-1])
    if not np.any(odd) and np.max(excess) <= 1.3:
        samples.step = float(f"{step:.13g}")
        samples.times = samples.step * np.arange(len(times), dtype=float)
        return
    samples.even = False
    repeated, gaps = intervals == 0, intervals > 1.5 * usual
    kinds = {"repeated": repeated, "after a gap": gaps, "uneven": odd & ~repeated & ~gaps}
    found = [f"{np.sum(rows):,} {kind}" for kind, rows in kinds.items() if np.any(rows)]
    first = int(np.argmax(odd)) + 1 if found else int(np.argmax(excess))
    how = f"not all ({', '.join(found)})" if found else "they drift"
    message = f"the times are usually {usual:g} apart, but {how}; they are used as they are"
    hint = samples.clock.hint if samples.clock and np.mean(repeated) > 0.2 else ""
    samples.remark(message + hint, samples.place(first))


def _rounding(times: Sequence[Decimal], step: float) -> Array:
    """How far printing can have moved each time, whether to fixed places or to fixed digits."""
    sizes = np.array([time.adjusted() if time else -400 for time in times])
    digits = np.array([len(time.as_tuple().digits) for time in times])
    finest = np.min((sizes - digits + 1)[sizes > -400])
    units = 10.0 ** np.maximum(finest, sizes - np.max(digits) + 1)
    return np.where(units <= step / 8, units / 2, 0.0)  # coarser, and a gap could hide in it


def _remark_on_gaps(samples: Samples, table: Sequence[Column]) -> None:
    for column in table:
        gaps = [row for row, number in enumerate(column.numbers) if number.is_nan()]
        if len(column.numbers) - len(gaps) < 2:
            raise InputError("there is a gap: this column has no numbers", column.place(gaps[0]))
        if gaps:
            is_input = column is not samples.clock and column is not table[-1]
            fate = "the input keeps its value" if is_input else "the sample is left out"
            others = f" and in {len(gaps) - 1:,} more rows" if gaps[1:] else ""
            samples.remark(f"a number is missing here{others}; {fate}", column.place(gaps[0]))
