"""Trying a model on measurements that it was not fitted to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emu8080.host.errors import InputError
from firmware.design.arrays import Array
from firmware.design.identification.drive import Drive
from firmware.design.identification.record import Record
from firmware.design.identification.response import Response
from firmware.design.identification.result import Identification
from firmware.design.identification.transfer import Times, modes

_POOR = 0.2  # an rms error above this share of the output's deviation, and twice the fit's, is poor


@dataclass(frozen=True)
class Check:
    """How well a model predicts a second record, which may rest at another output."""

    measured: Record | Response
    residuals: Array
    offset: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def rms(self) -> float:
        return math.sqrt(float(np.mean(self.residuals**2)))


@np.errstate(all="ignore")
def check_model(found: Identification, measured: Record | Response) -> Check:
    """Predict the measurements. Only the output at rest is taken from their first rows."""
    check = min(_predictions(found, measured), key=lambda each: each.rms)
    if not math.isfinite(check.rms):
        raise InputError("the model's response overflows on this record", measured.end)
    values = measured.outputs if isinstance(measured, Record) else measured.values
    if check.rms > max(2 * found.rms, _POOR * float(np.nanstd(values))):
        message = f"the model fits the second record poorly: its rms error there is {check.rms:.3g}"
        return replace(check, warnings=(message,))
    return check


def _predictions(found: Identification, measured: Record | Response) -> Iterator[Check]:
    model = found.model
    if isinstance(measured, Response):
        times = Times(measured.step, len(measured.values), measured.first, measured.uneven)
        yield Check(measured, measured.values - modes(np.array(model.a), times) @ model.b)
        return
    known = measured.measured
    for rest in measured.rest_inputs:
        drive = Drive.of(measured.times - found.lead, measured.inputs, rest)
        errors = measured.outputs[known] - drive.response(
            model, measured.times[known] - found.delay
        )
        # An offset fitted to the whole record would hide much of an error in the gain.
        offset = float(np.mean(errors[: max(3, len(errors) // 30)]))
        yield Check(measured, errors - offset, offset)
