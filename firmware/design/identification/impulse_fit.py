"""A transfer function from a sampled impulse response, after Lundgren's SYSTEMID (1969)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emu8080.host.errors import InputError
from firmware.design.arrays import Array
from firmware.design.identification.minimiser import METHODS
from firmware.design.identification.misfit import Fit, Misfit, refine
from firmware.design.identification.noise import uncertainty
from firmware.design.identification.order import Judge
from firmware.design.identification.response import Response
from firmware.design.identification.result import Figures, Identification, figures_of
from firmware.design.identification.starting import Starts
from firmware.design.identification.transfer import TransferFunction
from firmware.design.line_search import SEARCHES, Search

MAX_ORDER = 10

_STARTS_REFINED = 3
_NO_MODEL = "no model can be fitted; check that the times count from the impulse"


@np.errstate(all="ignore")
def fit_impulse(
    response: Response,
    order: int | None,
    target: float | None,
    method: str,
    search: str | None,
    progress: Callable[[int], None],
) -> Identification:
    # Newton's full step is usually right; Fletcher-Powell learns from accurate searches.
    search = search or ("halving" if method == "newton-raphson" else "cubic")
    _check_choices(order, method, search)
    highest = _highest_order(response, order)
    # The fit runs in units in which the samples and the process's pace are near 1.
    gain = float(np.max(np.abs(response.values)))
    values = response.values / gain
    unit = response.step * _samples_a_radian(values)
    uneven = None if response.uneven is None else response.uneven / unit
    misfit = Misfit(values, response.step / unit, response.first / unit, uneven)

    starts, judge = Starts(misfit), Judge(misfit, response.values)
    fits: list[Fit] = []
    while len(fits) < highest:
        progress(len(fits) + 1)
        proposals = starts.propose(fits)[:_STARTS_REFINED]
        if not proposals:
            raise InputError(_NO_MODEL, response.end)
        fits.append(judge.best([_fit(misfit, p, method, SEARCHES[search]) for p in proposals]))
        if target is not None and fits[-1].loss * gain * gain <= target:
            break
        if order is None and target is None and judge.seen_enough(fits):
            break
    chosen = judge.simplest(fits) if order is None and target is None else fits[-1]

    a, b = np.split(chosen.theta, 2)
    model = TransferFunction(tuple(a), tuple(b * gain)).faster(1 / unit)
    losses = {fit.order: fit.loss * gain * gain for fit in fits}
    if not np.all(np.isfinite([*model.a, *model.b, *losses.values()])):
        raise InputError("the model's numbers overflow; use other units", response.end)
    warnings = _warnings(misfit, chosen)
    if target is not None and losses[chosen.order] > target:
        warnings.append(f"no order up to {highest} reaches the target loss, {target:g}")
    residuals, jacobian = misfit.linearised(chosen.theta)

    def figures(theta: Array) -> Figures:
        a, b = np.split(theta, 2)
        return figures_of(TransferFunction(tuple(a), tuple(b * gain)).faster(1 / unit))

    return Identification(
        model,
        losses[chosen.order],
        chosen.iterations,
        chosen.converged,
        losses,
        tuple(warnings),
        uncertainty=uncertainty(figures, chosen.theta, jacobian, residuals),
        residuals=-gain * residuals,
    )


def _check_choices(order: int | None, method: str, search: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose {' or '.join(METHODS)}")
    if search not in SEARCHES:
        raise InputError(f"there is no search {search!r}; choose from {', '.join(SEARCHES)}")
    if order is not None and not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order must be from 1 to {MAX_ORDER}, not {order}")


def _highest_order(response: Response, order: int | None) -> int:
    """Two samples more than coefficients are needed, or any model would fit."""
    count, least = len(response.values), order or 1
    if count < 2 * least + 2:
        needs = f"a model of order {least} needs at least {2 * least + 2}"
        raise InputError(f"too few points: the samples end after {count}; {needs}", response.end)
    if not np.any(response.values):
        raise InputError("every value is zero: there is no response to fit", response.end)
    return order or min(MAX_ORDER, count // 2 - 1)


def _samples_a_radian(values: Array) -> float:
    """The reciprocal of the frequency below which half of the record's energy lies."""
    energy = np.cumsum(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)
    return len(values) / (math.pi * max(1, int(np.searchsorted(energy, energy[-1] / 2))))


def _fit(misfit: Misfit, start: Fit, method: str, search: Search) -> Fit:
    fit = refine(misfit, start, method, search)
    poles, sampling = fit.poles, 2 * math.pi / misfit.step
    if not np.any(aliases := np.round(poles.imag / sampling)):
        return fit
    # The samples cannot tell a frequency from its aliases; the lowest is the one meant.
    folded = misfit.with_poles(poles - 1j * sampling * aliases)
    return replace(fit, theta=folded.theta, loss=folded.loss) if folded.loss < math.inf else start


def _warnings(misfit: Misfit, fit: Fit) -> list[str]:
    warnings = []
    if not fit.converged:
        warnings.append("the fit did not converge; this is the best point found")
    if not fit.stable:
        warnings.append("the model is not stable: it has a pole whose real part is not negative")
    if np.min(np.abs(fit.poles)) * misfit.step * len(misfit.values) < 0.1:
        warnings.append(
            "a pole is near zero: the process integrates, the sensor has an offset, "
            "or this is the response to a step, which --step-size fits"
        )
    if (missed := fit.loss / float(misfit.values @ misfit.values)) > 0.1:
        warnings.append(f"the model leaves {missed:.0%} of the response's energy unexplained")
    return warnings
