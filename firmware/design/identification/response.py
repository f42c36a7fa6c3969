"""A sampled impulse response, and the reading of one from a file of times and values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from emu8080.host.columns import Column, read_table
from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from firmware.design.arrays import Array

_JITTER = 0.01  # of a step
_LATEST_START = 0.25  # of the record's length; a later first time is a clock's reading


@dataclass(frozen=True)
class Response:
    """Samples taken `first`, `first + step`, ... after the impulse."""

    values: Array
    step: float
    first: float = 0.0
    end: Position | None = None  # the last sample's line, if there is a file
    warnings: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.array(self.values, dtype=float))
        if self.values.ndim != 1 or not np.all(np.isfinite(self.values)):
            raise InputError("the values must be one row of finite numbers", self.end)
        if not 1e-20 <= self.step <= 1e20:  # a model's coefficients hold its tenth power
            raise InputError(f"the step must be from 1e-20 to 1e20, not {self.step:g}", self.end)
        if not 0 <= self.first < math.inf:
            raise InputError("the first sample cannot come before the impulse", self.end)

    @property
    def times(self) -> Array:
        return self.first + self.step * np.arange(len(self.values), dtype=float)


def read_response(
    path: StrPath,
    *,
    step: float | None = None,
    impulse_at: float | None = None,
    columns: Sequence[str] = (),
) -> Response:
    """Read time and value columns, or one column of values `step` apart.

    `columns` picks them from a wider table, by heading or by number from 1. `impulse_at` is the
    time of the impulse on the file's clock.
    """
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"the step must be above 0, not {step:g}")
    *clock, measured = read_table(path, columns, one_expected=step is not None)
    values = np.array(measured.numbers, dtype=float)
    if len(values) < 2:
        raise InputError("too few points: this is the only sample", measured.place(0))
    if clock:
        spacing = _even_step(clock[0])
        _refuse_lost_first_row(clock[0], spacing)
        if step is not None and not math.isclose(step, spacing, rel_tol=_JITTER):
            message = f"the times are {spacing:g} apart, but the step is given as {step:g}"
            raise InputError(message, clock[0].place(1))
        return _from_impulse(values, spacing, float(clock[0].numbers[0]), impulse_at, clock[0])
    if step is None:
        message = "there is one column of numbers; give the time between samples with --step"
        raise InputError(message, measured.place(0))
    response = _from_impulse(values, step, 0.0, impulse_at, measured)
    if place := measured.odd_break():
        message = "this line has no value and is skipped; if a sample is missing, the fit is wrong"
        return replace(response, warnings=(Diagnostic(message, place, "warning"),))
    return response


def _from_impulse(
    values: Array, step: float, start: float, impulse_at: float | None, column: Column
) -> Response:
    """Count the times from the impulse, and say what was assumed about it."""
    warnings = []
    if impulse_at is None:
        length = step * (len(values) - 1)
        near_zero = -length < start <= max(_LATEST_START * length, 1.5 * step)
        impulse_at = 0.0 if near_zero else start
        if abs(start) > _JITTER * step:
            taken = "at time 0" if near_zero else "at this first sample"
            message = (
                f"the times start at {start:.12g}; the impulse is taken to be {taken} "
                "(--impulse-at gives another time)"
            )
            warnings.append(Diagnostic(message, column.place(0), "warning"))
    early = (impulse_at - start) / step - _JITTER
    if not -math.inf < early < len(values) - 1:
        message = f"the samples end before the impulse at {impulse_at:g}"
        raise InputError(message, column.place(-1))
    skipped = max(0, math.ceil(early))
    first = start + skipped * step - impulse_at
    first = first if first > 1e-6 * step else 0.0
    return Response(values[skipped:], step, first, column.place(-1), tuple(warnings))


def _even_step(clock: Column) -> float:
    """The step between the times, which may be rounded but must otherwise be even."""
    times = np.array([time - clock.numbers[0] for time in clock.numbers], dtype=float)
    steps = np.diff(times)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    if not np.all(steps > 0):
        row = int(np.argmin(steps > 0)) + 1
        message = f"the times must rise, but {clock.cell(row)} follows {clock.cell(row - 1)}"
        raise InputError(message + clock.hint, clock.place(row))

    slack = _JITTER * usual + _rounding(clock.numbers, usual)
    if np.any(wrong := np.abs(steps - usual) > 2 * np.maximum(slack[1:], slack[:-1])):
        row = int(np.argmax(wrong)) + 1
        missing = steps[row - 1] / usual - 1
        gap = missing > 0.5 and abs(missing - round(missing)) < 0.2
        message = (
            f"{'there is a gap in the times' if gap else 'the times are uneven'}: "
            f"{clock.cell(row)} follows {clock.cell(row - 1)}, but the usual step is {usual:g}"
        )
        raise InputError(message, clock.place(row))

    index = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(index @ times / (index @ index))
    excess = np.abs(times - times.mean() - step * index) / slack
    if np.max(excess) > 1.3:
        message = f"the times are uneven: they drift from a steady step of {step:g}"
        raise InputError(message, clock.place(int(np.argmax(excess))))
    return float(f"{step:.13g}")


def _rounding(times: Sequence[Decimal], step: float) -> Array:
    """How far printing can have moved each time, whether to fixed places or to fixed digits."""
    sizes = np.array([time.adjusted() if time else -400 for time in times])
    digits = np.array([len(time.as_tuple().digits) for time in times])
    finest = np.min((sizes - digits + 1)[sizes > -400])
    units = 10.0 ** np.maximum(finest, sizes - np.max(digits) + 1)
    return np.where(units <= step / 8, units / 2, 0.0)  # coarser, and a gap could hide in it


def _refuse_lost_first_row(clock: Column, step: float) -> None:
    """A first row without its value must not pass for a heading."""
    if clock.above is not None:
        time, place = clock.above
        if math.isclose(float(clock.numbers[0] - time), step, rel_tol=0.1):
            raise InputError("there is a gap: this row lacks a plain time or value", place)
