"""A sampled impulse response, and the reading of one from a file of times and values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from firmware.design.arrays import Array
from firmware.design.identification.samples import (
    JITTER,
    OUTPUT,
    TIME,
    Heading,
    Samples,
    read_samples,
)

# A first time beyond this share of the record's length is taken to be a clock's reading.
_LATEST_START = 0.25


@dataclass(frozen=True)
class Response:
    """Samples taken `first`, `first + step`, ... after the impulse, or else at `uneven`."""

    values: Array
    step: float
    first: float = 0.0
    end: Position | None = None  # the last sample's line, if there is a file
    warnings: tuple[Diagnostic, ...] = ()
    uneven: Array | None = None  # every sample's time, from `first` on; `step` is the usual one
    time: Heading = TIME
    output: Heading = OUTPUT

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.array(self.values, dtype=float))
        if self.values.ndim != 1 or not np.all(np.isfinite(self.values)):
            raise InputError("the values must be one row of finite numbers", self.end)
        if not 1e-20 <= self.step <= 1e20:  # a model's coefficients hold its tenth power
            raise InputError(f"the step must be from 1e-20 to 1e20, not {self.step:g}", self.end)
        if not 0 <= self.first < math.inf:
            raise InputError("the first sample cannot come before the impulse", self.end)
        if self.uneven is not None:
            object.__setattr__(self, "uneven", times := np.array(self.uneven, dtype=float))
            rising = np.all(np.diff(times, prepend=self.first) >= 0) and np.all(np.isfinite(times))
            if times.shape != self.values.shape or not rising:
                raise InputError("there must be a time for each value, rising from the first")

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def times(self) -> Array:
        if self.uneven is not None:
            return self.uneven
        return self.first + self.step * np.arange(len(self.values), dtype=float)


def read_response(
    path: StrPath,
    *,
    step: float | None = None,
    impulse_at: float | None = None,
    columns: Sequence[str] = (),
    decimal: str | None = None,
) -> Response:
    """Read time and value columns, or one column of values `step` apart.

    `columns` picks them from a wider table, by heading or by number from 1. `impulse_at` is the
    time of the impulse on the file's clock.
    """
    samples = read_samples(path, columns, 1, step, decimal)
    step, (values,) = samples.step, samples.values
    if impulse_at is None:
        impulse_at = _assumed_impulse(samples)
    times = samples.times + (samples.start - impulse_at)
    kept = np.flatnonzero((times >= -JITTER * step) & np.isfinite(values))
    if len(kept) < 2 or not math.isfinite(impulse_at):
        message = f"the samples end before the impulse at {impulse_at:g}"
        raise InputError(message, samples.place(-1))
    times = np.where(times[kept] > 1e-6 * step, times[kept], 0.0)
    even = samples.even and kept[-1] - kept[0] == len(kept) - 1
    return Response(
        values[kept],
        step,
        float(times[0]),
        samples.place(-1),
        tuple(samples.warnings),
        None if even else times,
        samples.time,
        OUTPUT.of(samples.signals[0]),
    )


def _assumed_impulse(samples: Samples) -> float:
    """The time of the impulse, with a remark unless the times start at 0."""
    start, length = samples.start, float(samples.times[-1])
    near_zero = -length < start <= max(_LATEST_START * length, 1.5 * samples.step)
    if abs(start) > JITTER * samples.step:
        taken = "at time 0" if near_zero else "at this first sample"
        message = (
            f"the times start at {start:.12g}; the impulse is taken to be {taken} "
            "(--impulse-at gives another time)"
        )
        samples.remark(message, samples.place(0))
    return 0.0 if near_zero else start
