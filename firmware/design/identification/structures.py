"""The best model of one structure for a record, by scipy's least squares.

Only the poles and the dead time are searched for. The output is linear in the numerator and the
offset, so those are solved for at each trial.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmware.design.arrays import Array, ComplexArray
from firmware.design.identification.drive import Drive
from firmware.design.identification.misfit import least_squares

_SEARCH_SAMPLES = 1500  # starts are compared on this many samples, and only the best sees them all
_STARTS_REFINED = 2
_SLOWEST_RATE = 1e-3  # in a record of length 1, as good as an integrator
_FASTEST_RATE = 20.0  # a sample
_DAMPING = (1e-4, 1e3)


class Structure(NamedTuple):
    order: int
    zeros: int
    delayed: bool
    offset: bool = True

    @property
    def parameters(self) -> int:
        return self.order + self.zeros + 1 + self.delayed + self.offset


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    poles: ComplexArray
    delay: float
    weights: Array  # the numerator from its lowest power up, and then the offset
    residuals: Array
    iterations: int = 0
    converged: bool = False

    @cached_property
    def loss(self) -> float:
        loss = float(self.residuals @ self.residuals)
        return loss if math.isfinite(loss) else math.inf


@dataclass(frozen=True)
class Fitter:
    """Fits one record, in units in which it lasts from time 0 to 1."""

    drive: Drive
    times: Array
    outputs: Array
    step: float

    def candidate(self, structure: Structure, poles: ComplexArray, delay: float) -> Candidate:
        basis = self.drive.modes(poles, structure.zeros + 1, self.times - delay)
        if structure.offset:
            basis = np.column_stack([basis, np.ones(len(basis))])
        weights = least_squares(basis, self.outputs)
        return Candidate(structure, poles, delay, weights, self.outputs - basis @ weights)

    def fit(self, structure: Structure, known: Sequence[Candidate]) -> Candidate:
        """The best model of this structure. Fits of other structures suggest where to start."""
        stride = len(self.times) // _SEARCH_SAMPLES + 1
        rough = replace(self, times=self.times[::stride], outputs=self.outputs[::stride])
        starts = [rough.candidate(structure, *start) for start in self._starts(structure, known)]
        starts = sorted({start.loss: start for start in starts}.values(), key=_loss)
        found = [rough.refined(start) for start in starts[:_STARTS_REFINED]]
        if stride == 1:
            return min(found, key=_loss)
        # Few samples can miss a fast pole that a fit of the same order has already found.
        found += [each for each in known if each.structure.order == structure.order]
        whole = (self.candidate(structure, f.poles, f.delay * structure.delayed) for f in found)
        return self.refined(min(whole, key=_loss))

    def refined(self, start: Candidate) -> Candidate:
        from scipy.optimize import least_squares as minimise

        structure = start.structure
        rates = math.log(_SLOWEST_RATE), math.log(_FASTEST_RATE / self.step)
        bounds = [rates, tuple(np.log(_DAMPING))] * (structure.order // 2)
        bounds += [rates] * (structure.order % 2)
        # A delay below 0 means that the input changed before the row that shows it.
        bounds += [(-1.0, self._longest_delay / self.step)] * structure.delayed
        lower, upper = np.transpose(bounds)

        def at(point: Array) -> Candidate:
            delay = point[-1] * self.step if structure.delayed else 0.0
            return self.candidate(structure, _poles(point[: structure.order]), float(delay))

        point = [*_sections(start.poles), *[start.delay / self.step] * structure.delayed]
        size = math.sqrt(start.loss)
        if not 0 < size < math.inf:
            return replace(start, converged=not size)
        found = minimise(
            lambda point: np.nan_to_num(at(point).residuals / size, nan=1e3),
            np.clip(point, lower, upper),
            bounds=(lower, upper),
            x_scale="jac",
            diff_step=1e-6,
            ftol=1e-3 / len(self.times),  # far less than the share that one sample's noise has
            max_nfev=60,
        )
        return replace(at(found.x), iterations=found.nfev, converged=found.status > 0)

    @property
    def _longest_delay(self) -> float:
        return max(0.9 * float(self.times[-1] - self.drive.times[0]), 1e-3 * self.step)

    def _starts(
        self, structure: Structure, known: Sequence[Candidate]
    ) -> Iterator[tuple[ComplexArray, float]]:
        by_order = {each.structure.order: each for each in sorted(known, key=_loss, reverse=True)}
        same = [each for each in known if each.structure.order == structure.order]
        for each in same:
            yield each.poles, each.delay * structure.delayed
        for poles in (*self._grown(structure.order, by_order), *(each.poles for each in same)):
            delays = {0.0}
            if structure.delayed:
                delays = {self._likeliest_delay(poles)}
                delays |= {each.delay for each in by_order.values()}
            yield from ((poles, delay) for delay in delays)

    def _grown(self, order: int, best: dict[int, Candidate]) -> Iterator[ComplexArray]:
        """The poles of lower orders with one more lag, or with a resonance."""
        poles = {0: np.zeros(0, complex)} | {n: each.poles for n, each in best.items()}
        for rate in np.geomspace(0.5, 1 / self.step, 8):
            yield np.append(poles[order - 1], -rate)
        if order >= 2:
            missed = np.interp(self._grid, self.times, best[order - 1].residuals)
            spectrum = np.abs(np.fft.rfft(missed - missed.mean(), 4 * len(missed)))
            peak = math.pi / 2 * max(1, int(np.argmax(spectrum)))
            for frequency in (peak, *np.geomspace(3, 1.5 / self.step, 8)):
                for damping in (0.1, 0.7):
                    yield np.append(poles[order - 2], _poles(np.log([frequency, damping])))

    @cached_property
    def _grid(self) -> Array:
        return np.linspace(0, 1, min(2 * len(self.times), 4096))

    def _likeliest_delay(self, poles: ComplexArray) -> float:
        """The shift at which the response of these poles correlates best with the output."""
        count = len(self._grid)
        outputs = np.interp(self._grid, self.times, self.outputs)
        response = self.drive.modes(poles, 1, self._grid)[:, 0]
        spectra = np.fft.rfft([outputs - outputs.mean(), response], 2 * count)
        products = np.fft.irfft(spectra[0] * spectra[1].conj())[:count]
        spreads = (np.cumsum(response**2) - np.cumsum(response) ** 2 / count)[::-1]
        allowed = (self._grid < self._longest_delay) & (spreads > 0)
        return float(self._grid[np.argmax(np.where(allowed, products**2 / spreads, 0))])


def _loss(candidate: Candidate) -> float:
    return candidate.loss


def _poles(sections: Array) -> ComplexArray:
    """From the logarithms of each pair's frequency and damping, and of an odd pole's rate.

    So every model is stable, and a pair passes smoothly from two lags to an oscillation.
    """
    values, poles = np.exp(sections), []
    for frequency, damping in zip(values[::2], values[1::2], strict=False):
        spread = damping + np.sqrt(complex(damping * damping - 1))
        other = spread.conjugate() if spread.imag else 1 / spread
        poles += [-frequency * spread, -frequency * other]
    return np.array([*poles, *[-values[-1]] * (len(values) % 2)], dtype=complex)


def _sections(poles: ComplexArray) -> list[float]:
    """The inverse of `_poles`. It pairs the closest real poles, which may start to oscillate."""
    pairs = [(pole, pole.conjugate()) for pole in poles if pole.imag > 0]
    real = sorted(poles[poles.imag == 0], key=abs)
    while len(real) > 1:
        closest = int(np.argmin(np.diff(np.log(np.abs(real)))))
        pairs.append((real.pop(closest), real.pop(closest)))
    values = []
    for one, other in pairs:
        frequency = math.sqrt((one * other).real)
        values += [frequency, -(one + other).real / (2 * frequency)]
    return [math.log(value) for value in (*values, *map(abs, real))]
