"""An identified model as text and as JSON, in the units of the file that it came from."""

from __future__ import annotations

import math
from collections.abc import Iterator

from emu8080.host.errors import printable
from emu8080.host.tables import table_text
from firmware.design.identification.check import Check
from firmware.design.identification.record import Record
from firmware.design.identification.response import Response
from firmware.design.identification.result import Figures, Identification


def as_dict(
    found: Identification, measured: Record | Response, check: Check | None
) -> dict[str, object]:
    model = found.model
    return {
        "order": model.order,
        "a": model.a,
        "b": model.b,
        "loss": found.loss,
        "stable": model.stable,
        "poles": [(pole.real, pole.imag) for pole in model.poles.tolist()],
        "converged": found.converged,
        "losses": list(found.losses.values()),
        "samples": len(found.residuals),
        "step": measured.step,
        **_finite(found.figures),
        "rms": found.rms,
        "rest_input": found.rest_input,
        "uncertainty": found.uncertainty and _finite(found.uncertainty),
        "assumptions": found.assumptions,
        "check": check and {"rms": check.rms, "offset": check.offset},
    }


def _finite(figures: Figures) -> dict[str, object]:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    return {
        name: list(map(finite, value)) if isinstance(value, tuple) else finite(value)
        for name, value in figures._asdict().items()
    }


def summary(found: Identification, measured: Record | Response, check: Check | None) -> str:
    delay = f" * exp(-{found.delay:.6g} s)" if found.delay else ""
    lines = [f"G(s) = {found.model}{delay}"]
    lines += [
        f"  {label:<14} {printable(text).strip()}" for label, text in _rows(found, measured, check)
    ]
    tried = [
        (str(order), f"{loss:.6g}", "chosen" if order == found.model.order else "")
        for order, loss in found.losses.items()
    ]
    return "\n".join([*lines, "", table_text([("order", "loss", ""), *tried])])


def _rows(
    found: Identification, measured: Record | Response, check: Check | None
) -> Iterator[tuple[str, str]]:
    figures, errors = found.figures, found.uncertainty or _unknown(found.model.order)
    time, output = measured.time.unit, measured.output.unit
    yield "samples", f"{len(found.residuals):,}, {f'{measured.step:g} {time}'.strip()} apart"
    yield "order", f"{found.model.order}{'' if found.model.stable else ', not stable'}"
    if isinstance(measured, Record):
        per = f"{output or measured.output.name} per {measured.input.unit or measured.input.name}"
        yield "gain", _within(figures.gain, errors.gain, per)
    else:
        yield "gain", _within(figures.gain, errors.gain, f"{output} {time}" if output else "")
    poles = zip(figures.time_constants, figures.frequencies, *errors[3:], strict=True)
    for lag, frequency, lag_error, frequency_error in poles:
        text = _within(lag, lag_error, time)
        if frequency:  # the pole and its conjugate are one oscillation
            period = 2 * math.pi / frequency
            text += (
                f", with a period of {_within(period, period * frequency_error / frequency, time)}"
            )
            next(poles)
        yield "time constant", text
    if isinstance(measured, Record):
        yield "delay", _within(found.delay, errors.delay, time) if found.delay else "none found"
        yield (
            "offset",
            _within(found.offset, errors.offset, output) if found.offset else "none found",
        )
    yield "rms error", f"{found.rms:.3g} {output}"
    if check:
        yield (
            "second record",
            f"{f'{check.rms:.3g} {output}'.strip()} rms, at rest at {check.offset:.4g}",
        )
    yield from (("assumed", assumption) for assumption in found.assumptions)


def _unknown(order: int) -> Figures:
    return Figures(math.nan, math.nan, math.nan, (math.nan,) * order, (math.nan,) * order)


def _within(value: float, error: float, unit: str) -> str:
    """The value with as many digits as its standard error makes meaningful."""
    if not (math.isfinite(value) and value and 1e-7 * abs(value) < error < math.inf):
        return f"{value:.6g} {unit}".strip()
    digits = max(2, 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error)))
    return f"{float(f'{value:.{digits}g}'):.8g} +/- {float(f'{error:.2g}'):g} {unit}".strip()
