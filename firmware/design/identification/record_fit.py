"""A model with offset and dead time from the response to any input, as simple as the data allow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from emu8080.host.errors import InputError
from firmware.design.arrays import Array
from firmware.design.identification.drive import Drive
from firmware.design.identification.noise import Noise, uncertainty
from firmware.design.identification.record import Record
from firmware.design.identification.result import Figures, Identification, figures_of
from firmware.design.identification.structures import Candidate, Fitter, Structure
from firmware.design.identification.transfer import TransferFunction, denominator

MAX_ORDER = 6

_SEARCHED_ORDERS = 4
_CHANCE = 1e-3  # how rarely noise alone may pass for one more feature
_EXACT = 1e-10  # errors with this share of the output's variance are rounding, not dynamics
_UNSETTLED_GAIN = 4.0  # a mode slower than the record must lower the loss by this factor
_POOR = 0.1  # of the output's variance


@np.errstate(all="ignore")
def fit_record(
    record: Record, order: int | None, target: float | None, progress: Callable[[int], None]
) -> Identification:
    highest = _highest_order(record, order)
    units = _Units.of(record)
    rest, assumptions = _rest_input(record, units)
    fitter = units.fitter(record, rest)
    floor = _EXACT * float(np.var(fitter.outputs)) * len(fitter.outputs)
    fits: list[Candidate] = []
    for poles in range(1, highest + 1):
        progress(poles)
        for zeros, delayed in product(range(poles), (False, True)):
            if (structure := Structure(poles, zeros, delayed)).parameters + 2 <= len(fitter.times):
                fits.append(fitter.fit(structure, fits))
        fixed = order is not None or target is not None
        chosen = _simplest([f for f in fits if not fixed or f.structure.order == poles], floor)
        if target is not None and chosen.loss * units.output**2 <= target:
            break
        if not fixed and (chosen.loss <= floor or poles > max(2, chosen.structure.order)):
            break
    without = chosen.structure._replace(offset=False)
    plain = fitter.refined(fitter.candidate(without, chosen.poles, chosen.delay))
    chosen = chosen if _beats(chosen, plain, floor) else plain

    losses = {
        f.structure.order: f.loss * units.output**2 for f in sorted(fits, key=lambda f: -f.loss)
    }
    losses[chosen.structure.order] = loss = chosen.loss * units.output**2
    model, delay, offset = units.model(_theta(chosen), chosen.structure)
    if not np.all(np.isfinite([*model.a, *model.b, loss])):
        raise InputError("the model's numbers overflow; use other units", record.end)
    warnings = _warnings(fitter, chosen)
    if target is not None and loss > target:
        warnings.append(f"no order up to {highest} reaches the target loss, {target:g}")
    if delay < 0:
        assumptions += (
            f"{record.input.name} acts {-delay:.2g} before its rows' times, as it does if it "
            "changes smoothly or is logged late",
        )
    return Identification(
        model,
        loss,
        chosen.iterations,
        chosen.converged,
        dict(sorted(losses.items())),
        tuple(warnings),
        max(delay, 0.0),
        offset,
        rest,
        assumptions,
        _uncertainty(fitter, chosen, units),
        chosen.residuals * units.output,
        lead=max(-delay, 0.0),
    )


def _highest_order(record: Record, order: int | None) -> int:
    if order is not None and not 1 <= order <= MAX_ORDER:
        raise InputError(f"with an input, the order must be from 1 to {MAX_ORDER}, not {order}")
    outputs = record.outputs[record.measured]
    if len(outputs) < (least := (order or 1) + 4):
        needs = f"a model of order {order or 1} needs at least {least}"
        raise InputError(f"too few points: there are {len(outputs)}; {needs}", record.end)
    if not np.ptp(outputs):
        message = f"{record.output.name} never changes: there is no response to fit"
        raise InputError(message, record.end)
    return order or min(_SEARCHED_ORDERS, len(outputs) - 4)


@dataclass(frozen=True)
class _Units:
    """The fit runs in units in which the record's length and its signals' ranges are 1."""

    time: float
    input: float
    output: float

    @classmethod
    def of(cls, record: Record) -> _Units:
        inputs = float(np.ptp(record.inputs) or np.max(np.abs(record.inputs)) or 1)
        return cls(record.duration, inputs, float(np.ptp(record.outputs[record.measured])))

    def fitter(self, record: Record, rest: float) -> Fitter:
        times, measured = (record.times - record.times[0]) / self.time, record.measured
        drive = Drive.of(times, record.inputs / self.input, rest / self.input)
        outputs = record.outputs[measured] / self.output
        return Fitter(drive, times[measured], outputs, record.step / self.time)

    def model(self, theta: Array, structure: Structure) -> tuple[TransferFunction, float, float]:
        """The model, delay and offset in the record's own units."""
        model, delay, offset = _unpacked(theta, structure)
        model = replace(model, b=tuple(np.multiply(model.b, self.output / self.input)))
        stretched = model.faster(1 / self.time)
        b = tuple(np.divide(stretched.b, self.time))
        return replace(stretched, b=b), delay * self.time, offset * self.output


def _theta(fit: Candidate) -> Array:
    """All of a fit's parameters: the denominator, the weights, and any delay."""
    return np.concatenate(
        [denominator(fit.poles), fit.weights, [fit.delay] * fit.structure.delayed]
    )


def _unpacked(theta: Array, structure: Structure) -> tuple[TransferFunction, float, float]:
    a, rising, rest = np.split(theta, [structure.order, structure.order + structure.zeros + 1])
    b = np.pad(rising, (0, structure.order - len(rising)))[::-1]
    delay = float(rest[-1]) if structure.delayed else 0.0
    return TransferFunction(tuple(a), tuple(b)), delay, float(rest[0]) if structure.offset else 0.0


def _rest_input(record: Record, units: _Units) -> tuple[float, tuple[str, ...]]:
    """An input that is on in the first row is a step there, unless the output shows otherwise."""
    name, choices = record.input.name, record.rest_inputs
    early = record.inputs[record.times < record.times[record.measured][-1]]
    rests = [rest for rest in choices if np.any(early != rest)]
    if not rests:
        raise InputError(f"{name} never changes: there is nothing to respond to", record.end)
    if len(choices) == 1:
        return rests[0], ()
    if len(rests) > 1:
        stepped, resting = (_quick_fit(units.fitter(record, rest)) for rest in rests)
        if _beats(resting, stepped, 0.0):
            at_rest = f"the process is taken to be at rest with {name} at {rests[1]:g}"
            return rests[1], (f"{at_rest}, as the output shows no step in the first row",)
    return 0.0, (f"{name} is taken to step from 0 to {choices[1]:g} in the first row",)


def _quick_fit(fitter: Fitter) -> Candidate:
    first = fitter.fit(Structure(1, 0, delayed=True), [])
    return fitter.fit(Structure(2, 1, delayed=True), [first])


def _simplest(fits: Sequence[Candidate], floor: float) -> Candidate:
    """The best fit among those with the fewest parameters that no richer one clearly beats."""
    sizes = {f.structure.parameters: f for f in sorted(fits, key=lambda f: -f.loss * _handicap(f))}
    best = [sizes[size] for size in sorted(sizes)]
    return next(
        fit for n, fit in enumerate(best) if not any(_beats(f, fit, floor) for f in best[n + 1 :])
    )


def _handicap(fit: Candidate) -> float:
    """A mode that the record does not see settle is most often a drift, and spoils the gain."""
    return _UNSETTLED_GAIN if np.max(fit.poles.real) > -1 else 1.0


def _resonances(fit: Candidate) -> int:
    return int(np.sum(fit.poles.imag > 2 * np.abs(fit.poles.real)))


def _beats(fit: Candidate, simpler: Candidate, floor: float) -> bool:
    """An F-test of the difference between two fits, against the noise that the first leaves."""
    from scipy.special import fdtri

    handicap = max(1.0, _handicap(fit) / _handicap(simpler))
    if simpler.loss <= floor or fit.loss * handicap >= simpler.loss:
        return False
    size = fit.structure.parameters
    added = max(1, size - simpler.structure.parameters)
    difference = simpler.residuals - fit.residuals
    # Fits that are not nested also differ in ways that gain nothing.
    useful = min(1.0, (simpler.loss - fit.loss) / float(difference @ difference))
    # A resonance is free to pick whichever frequency of the noise happens to be strongest.
    tries = len(difference) if _resonances(fit) > _resonances(simpler) else 1
    needed = added * fdtri(added, max(1, len(difference) - size), 1 - _CHANCE / tries)
    return bool(useful * Noise(fit.residuals, size).significance(difference) > needed)


def _uncertainty(fitter: Fitter, fit: Candidate, units: _Units) -> Figures | None:
    def outputs(theta: Array) -> Array:
        model, delay, offset = _unpacked(theta, fit.structure)
        return offset + fitter.drive.response(model, fitter.times - delay)

    theta = _theta(fit)
    moves = 1e-5 * np.maximum(np.abs(theta), 1e-3)
    columns = [outputs(theta + move) - outputs(theta - move) for move in np.diag(moves)]
    return uncertainty(
        lambda theta: figures_of(*units.model(theta, fit.structure)),
        theta,
        np.transpose(columns) / (2 * moves),
        fit.residuals,
    )


def _warnings(fitter: Fitter, fit: Candidate) -> list[str]:
    warnings = []
    if not fit.converged:
        warnings.append("the fit did not converge; this is the best point found")
    missed = float(np.mean(fit.residuals**2) / np.var(fitter.outputs))
    if missed > _POOR:
        warnings.append(f"the model leaves {missed:.0%} of the output's variance unexplained")
    if _handicap(fit) > 1:
        warnings.append(
            "the slowest time constant is longer than the record: the process integrates or has "
            "not settled, so its gain is not known, only its first slope"
        )
    return warnings
