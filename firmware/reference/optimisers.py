"""Runs a reference optimiser on a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from emu8080.host.errors import InputError
from emu8080.plants import Plant, load_plant
from firmware.reference import methods
from firmware.reference.numbers import REALS, Real
from firmware.reference.process import Converters
from firmware.reference.settings import Settings

_METHODS: Mapping[str, type[methods.Method]] = {
    "absolute-bias": methods.AbsoluteBias,
    "fletcher-reeves": methods.FletcherReeves,
    "fletcher-reeves-short": methods.FletcherReeves,
    "steepest-descent": methods.SteepestDescent,
    "partan": methods.Partan,
}


@dataclass(frozen=True, slots=True)
class Result:
    x: tuple[float, ...]
    """The best point in plant units; behind converters, what the DACs hold."""
    loss: float
    """The plant's true loss there."""
    evaluations: int
    history: tuple[float, ...]
    """The loss as the optimiser saw it, after each search along a line."""
    writes: tuple[tuple[int, float], ...]
    """Each DAC write: the input's index and its new value."""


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
    calls the plant's loss directly, and `accurate=True` takes each search to its line's minimum.
    """
    if method not in _METHODS:
        raise InputError(f"there is no reference for {method}: choose from {', '.join(_METHODS)}")
    if real not in REALS:
        raise InputError(f"a reference optimiser's REAL has 16, 32 or 64 bits, not {real}")
    plant = load_plant(plant)
    if plant.lag or plant.dynamics or any(plant.drift):
        raise InputError(f"{plant.name} changes with time, and the reference has no clock")
    chosen = {"SHORT": int(method.endswith("-short")), **(constants or {})}
    settings = Settings.for_plant(plant, real, dac_bits, chosen)
    board = Converters(plant, REALS[real], dac_bits, adc_bits, seed)
    calls = 0

    def measured(point: methods.Vector) -> Real:
        board.write_dacs(point)
        y = board.read_adc(bool(settings.autorange))
        for _ in range(1, settings.samples if settings.beta < 1 else 1):
            y = y * (1 - settings.beta) + board.read_adc(bool(settings.autorange)) * settings.beta
        return y

    def computed(point: methods.Vector) -> Real:
        nonlocal calls
        calls += 1
        return REALS[real](plant.loss(_in_plant_units(plant, point)) - plant.adc_offset)

    fvalue = measured if converters else computed
    search = _METHODS[method](fvalue, plant.scaled_start, REALS[real], settings, seed)
    if isinstance(search, methods.Descent):
        search.accurate = accurate
    search.minimise()
    x = board.write_dacs(search.x) if converters else _in_plant_units(plant, search.x)
    history = tuple(float(f) + plant.adc_offset for f in search.history)
    return Result(x, plant.loss(x), board.evaluations + calls, history, tuple(board.writes))


def _in_plant_units(plant: Plant, point: methods.Vector) -> tuple[float, ...]:
    return tuple(
        (low + high) / 2 + float(x) * ((high - low) / (2 * plant.span))
        for x, (low, high) in zip(point, plant.ranges, strict=True)
    )
