"""Runs a reference optimiser on a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from emu8080.host.errors import InputError
from emu8080.plants import Plant, load_plant
from firmware.reference import descent, direct
from firmware.reference.common import Method, Reason
from firmware.reference.numbers import REALS
from firmware.reference.points import Grid, RealGrid
from firmware.reference.process import Converters, Formula, Gauge
from firmware.reference.settings import Settings

_METHODS: Mapping[str, type[Method]] = {
    "absolute-bias": direct.AbsoluteBias,
    "nelder-mead": direct.NelderMead,
    "fletcher-powell": descent.FletcherPowell,
    "fletcher-reeves": descent.FletcherReeves,
    "fletcher-reeves-short": descent.FletcherReeves,
    "steepest-descent": descent.SteepestDescent,
    "partan": descent.Partan,
}


@dataclass(frozen=True, slots=True)
class Result:
    x: tuple[float, ...]
    """The best point in plant units; behind converters, what the DACs hold."""
    loss: float
    """The plant's true loss there."""
    evaluations: int
    history: tuple[float, ...]
    """The loss as the optimiser saw it, after each search along a line or each reflection."""
    writes: tuple[tuple[int, float], ...]
    """Each DAC write: the input's index and its new value."""
    reason: Reason = Reason.CONVERGED
    """Why it stopped."""


def minimise(
    method: str,
    plant: Plant | Path | str,
    *,
    real: int = 16,
    constants: Mapping[str, float] | None = None,
    seed: int = 1,
    dac_bits: int = 12,
    adc_bits: int = 12,
    converters: bool = True,
    accurate: bool = False,
) -> Result:
    """Do what the built-in program `method` does on the default board.

    Three options go beyond the ROMs: `real=64` computes in double precision, `converters=False`
    makes the plant's loss the program's own FVALUE, and `accurate=True` takes each search to its
    line's minimum.
    """
    if method not in _METHODS:
        raise InputError(f"there is no reference for {method}: choose from {', '.join(_METHODS)}")
    if real not in REALS:
        raise InputError(f"a reference optimiser's REAL has 16, 32 or 64 bits, not {real}")
    plant = load_plant(plant)
    if plant.lag or plant.dynamics or any(plant.drift):
        raise InputError(f"{plant.name} changes with time, and the reference has no clock")
    settings = Settings.of(
        method, plant, constants or {}, real=real, dac_bits=dac_bits, converters=converters
    )
    in_reals = settings.in_reals or (real == 64 and not converters)
    grid = (RealGrid if in_reals else Grid)(plant.span, REALS[real])
    gauge: Gauge = (
        Converters(plant, grid, settings, dac_bits, adc_bits, seed)
        if converters
        else Formula(plant, grid, settings)
    )
    search = _METHODS[method](gauge, seed)
    if isinstance(search, descent.Descent):
        search.accurate = accurate
    x = search.run()
    history = tuple(map(gauge.shown, search.history))
    return Result(x, plant.loss(x), gauge.evaluations, history, tuple(gauge.writes), search.reason)
