"""The plant file that lets a user's controller run against an identified model."""

from __future__ import annotations

import json
import math

import numpy as np

from emu8080.host.errors import printable
from firmware.design.identification.record import Record
from firmware.design.identification.response import Response
from firmware.design.identification.result import Identification
from firmware.design.identification.samples import INPUT, Heading

_MARGIN = 0.25  # the ADC reaches this share further than the output can, on each side


def model_source(found: Identification, measured: Record | Response, name: str = "a record") -> str:
    """The DAC covers the inputs that were tried, and the ADC all that the output can then do."""
    if isinstance(measured, Record):
        tried = np.append(measured.inputs, found.rest_input)
        time, input_, output = measured.time, measured.input, measured.output
        seen = measured.outputs[measured.measured]
    else:  # an impulse has no size to go by, so take the output's response to a unit step
        tried = np.array([-1.0, 1.0])
        time, input_, output = measured.time, INPUT, measured.output
        seen = np.outer(tried, np.cumsum(measured.values * np.gradient(measured.times))).ravel()
    low, high = _rounded_out(float(tried.min()), float(tried.max()))
    if _settles(found, measured.duration):
        seen = np.append(
            seen, found.offset + found.gain * (np.array([low, high]) - found.rest_input)
        )
    margin = _MARGIN * float(np.ptp(seen))
    seconds = time.seconds
    powers = seconds ** -np.arange(1.0, found.model.order + 1)
    return _TEMPLATE.format(
        name=printable(name),
        rms=f"{found.rms:.3g} {printable(output.unit)}".strip(),
        numerator=np.trim_zeros(powers * found.model.b, "f").tolist(),
        denominator=[1.0, *(powers * found.model.a).tolist()],
        delay=found.delay * seconds,
        offset=found.offset,
        rest=found.rest_input,
        input=_signal(input_, low, high),
        output=_signal(
            output, *_rounded_out(float(seen.min()) - margin, float(seen.max()) + margin)
        ),
    )


def _settles(found: Identification, duration: float) -> bool:
    return found.model.stable and found.figures.time_constants[0] < 3 * duration


def _rounded_out(low: float, high: float) -> tuple[float, float]:
    """The range widened to round numbers."""
    unit = 10.0 ** math.floor(math.log10((high - low) / 2))
    ends = math.floor(low / unit + 1e-9) * unit, math.ceil(high / unit - 1e-9) * unit
    return float(f"{ends[0]:.12g}"), float(f"{ends[1]:.12g}")


def _signal(heading: Heading, low: float, high: float) -> str:
    name, unit = (json.dumps(printable(text), ensure_ascii=False) for text in heading)
    return f"{{{name}: ({low!r}, {high!r}, {unit})}}"


_TEMPLATE = """\
# The model that `hilp identify` fitted to {name}, with an rms error of {rms}.
# Its time is in seconds. The ranges are the DAC's and the ADC's: change them to suit your board.

from emu8080.plants import linear

NUMERATOR = {numerator!r}
DENOMINATOR = {denominator!r}

PLANT = linear(
    (NUMERATOR, DENOMINATOR),
    dead_time={delay!r},
    offset={offset!r},  # the output at rest
    input_offset={rest!r},  # the input at rest
    inputs={input},
    outputs={output},
)
"""
