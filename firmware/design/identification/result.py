"""What a fit finds: a model, the figures that describe it, and how sure they are."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from firmware.design.arrays import Array
from firmware.design.identification.transfer import TransferFunction


class Figures(NamedTuple):
    """A model in an engineer's terms, or the standard errors of these. Each pole has a time
    constant, slowest first, and a frequency in radians, which is 0 unless it oscillates."""

    gain: float
    delay: float
    offset: float
    time_constants: tuple[float, ...]
    frequencies: tuple[float, ...]


def figures_of(model: TransferFunction, delay: float = 0.0, offset: float = 0.0) -> Figures:
    poles = sorted(model.poles.tolist(), key=lambda pole: -pole.real)
    return Figures(
        model.b[-1] / model.a[-1] if model.a[-1] else math.inf,
        delay,
        offset,
        tuple(-1 / pole.real if pole.real else math.inf for pole in poles),
        tuple(abs(pole.imag) for pole in poles),
    )


@dataclass(frozen=True)
class Identification:
    """The chosen model and its sum of squared errors. `losses` has that of each order tried.

    The output is `offset` plus the model's response, `delay` later, to the input less `rest_input`.
    """

    model: TransferFunction
    loss: float
    iterations: int
    converged: bool
    losses: dict[int, float]
    warnings: tuple[str, ...]
    delay: float = 0.0
    offset: float = 0.0
    rest_input: float = 0.0
    assumptions: tuple[str, ...] = ()
    uncertainty: Figures | None = None
    residuals: Array = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)
    lead: float = 0.0  # how long before its row's time each input of the record really acted

    @property
    def figures(self) -> Figures:
        return figures_of(self.model, self.delay, self.offset)

    @property
    def gain(self) -> float:
        return self.figures.gain

    @property
    def rms(self) -> float:
        return math.sqrt(self.loss / max(1, len(self.residuals)))
