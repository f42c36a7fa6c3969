"""A process's input and output over time, and the reading of them from a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from firmware.design.arrays import Array
from firmware.design.identification.samples import (
    INPUT,
    OUTPUT,
    TIME,
    Heading,
    Samples,
    read_samples,
)


@dataclass(frozen=True)
class Record:
    """Each input holds from its time until the next. An output of NaN was not measured."""

    times: Array
    inputs: Array
    outputs: Array
    rest_input: float | None = None  # the input before the record, if it is known
    time: Heading = TIME
    input: Heading = INPUT
    output: Heading = OUTPUT
    end: Position | None = None  # the last sample's line, if there is a file
    warnings: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        for name in ("times", "inputs", "outputs"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.times.ndim != 1 or not self.times.shape == self.inputs.shape == self.outputs.shape:
            raise InputError("there must be an input and an output for each time", self.end)
        known = np.concatenate([self.times, self.inputs, [self.rest_input or 0.0]])
        if not np.all(np.isfinite(known)) or np.any(np.isinf(self.outputs)):
            raise InputError("the times, inputs and outputs must be finite numbers", self.end)
        if len(self.times) < 2 or np.any(np.diff(self.times) < 0) or not np.ptp(self.times):
            raise InputError("the times must rise", self.end)
        if not 1e-20 <= self.step <= 1e20:  # a model's coefficients hold powers of it
            raise InputError(f"the step must be from 1e-20 to 1e20, not {self.step:g}", self.end)

    @property
    def step(self) -> float:
        """The usual time between samples."""
        intervals = np.diff(self.times)
        return float(f"{np.median(intervals[intervals > 0]):.9g}")

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def rest_inputs(self) -> list[float]:
        """What the input may have been before the record, the likelier first."""
        if self.rest_input is not None:
            return [self.rest_input]
        return list(dict.fromkeys([0.0, float(self.inputs[0])]))

    @property
    def measured(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.outputs))


def read_record(
    path: StrPath,
    columns: Sequence[str] = (),
    *,
    step: float | None = None,
    step_size: float | None = None,
    step_at: float | None = None,
    rest_input: float | None = None,
    decimal: str | None = None,
) -> Record:
    """Read the columns TIME, INPUT and OUTPUT, each named by heading or by number from 1.

    A step test needs no input column: the input rises by `step_size` at the time `step_at`, by
    default the first. With `step`, the time between samples, no column of times is needed.
    """
    if step_size is None and len(columns) < (3 if step is None else 2):
        raise InputError("name the columns TIME,INPUT,OUTPUT, or give the size of a step")
    samples = read_samples(path, columns, 2 if step_size is None else 1, step, decimal)
    times, outputs = samples.start + samples.times, samples.values[-1]
    if step_size is None:
        inputs, input_ = _held(samples.values[0]), INPUT.of(samples.signals[0])
    else:
        rest_input, input_ = rest_input or 0.0, INPUT
        times, stepped, outputs = _with_step(samples, times, step_size, step_at)
        inputs = rest_input + stepped
    return Record(
        times,
        inputs,
        outputs,
        rest_input,
        samples.time,
        input_,
        OUTPUT.of(samples.signals[-1]),
        samples.place(-1),
        tuple(samples.warnings),
    )


def _held(inputs: Array) -> Array:
    """The inputs, with each gap filled by the value before it; or at the start, after it."""
    known = np.flatnonzero(np.isfinite(inputs))
    latest = np.searchsorted(known, np.arange(len(inputs)), side="right") - 1
    return np.asarray(inputs[known[np.maximum(latest, 0)]])


def _with_step(
    samples: Samples, times: Array, size: float, at: float | None
) -> tuple[Array, Array, Array]:
    """Times, inputs and outputs, with a row added at the time of the step."""
    if not size or not math.isfinite(size):
        raise InputError(f"a step cannot have the size {size:g}")
    if at is None:
        at = 0.0 if times[0] < 0 < times[-1] else float(times[0])
        if times[0]:
            taken = "at this first sample" if at else "at time 0"
            message = f"the times start at {times[0]:.12g}; the step is taken to be {taken}"
            samples.remark(f"{message} (--step-at gives another time)", samples.place(0))
    if not times[0] - np.ptp(times) <= at < times[-1]:
        message = f"a step at {at:g} is outside the times, {times[0]:.12g} to {times[-1]:.12g}"
        raise InputError(message, samples.place(-1))
    row = int(np.searchsorted(times, at))
    times = np.insert(times, row, at)
    return times, size * (times >= at), np.insert(samples.values[-1], row, np.nan)
