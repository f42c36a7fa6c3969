"""Whether an optimiser ended at a minimum. The host knows the plant, so it can look further."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from emu8080.devices import Dac
from emu8080.host.errors import InputError
from emu8080.plants import Plant
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.stop_reasons import maximises

_NEGLIGIBLE = 1e-3  # of all that there was to gain
_NOISE_DEVIATIONS = 3
_FIRST_SIDE = 1 / 64  # of SPAN: small, so that the search stays in the same hollow
_REFLECTIONS_PER_INPUT = 40
_UNDEFINED = 1e30


class BetterPoint(NamedTuple):
    x: tuple[float, ...]
    value: float
    share: float
    """How much of the way from the start to this point the firmware left undone."""


def cost(run: RunRecord, plant: Plant, x: Sequence[float]) -> float:
    """What the firmware was to minimise, as the plant was at the end of the run."""
    value = plant.loss(tuple(v - s * run.end for v, s in zip(x, plant.drift, strict=True)))
    return -value if maximises(run.program) else value


def better_point(run: RunRecord, plant: Plant) -> BetterPoint | None:
    """A point downhill from the run's end, unless none is better by enough to matter."""
    from firmware.reference import minimise

    def defined_cost(x: Sequence[float]) -> float:
        try:
            return cost(run, plant, x)
        except InputError:  # the plant need not be defined where the firmware never went
            return _UNDEFINED

    constants = {
        "SIDE": _FIRST_SIDE * plant.span,
        "REFLECTIONS": _REFLECTIONS_PER_INPUT * plant.inputs,
    }
    # Rounding may leave a DAC's lowest value a hair outside its range.
    start = tuple(max(x, low) for x, (low, _) in zip(run.x, plant.ranges, strict=True))
    bare = Plant(plant.name, defined_cost, start, plant.ranges, plant.full_scale)
    found = minimise("nelder-mead", bare, real=64, converters=False, constants=constants)
    left = defined_cost(run.x) - found.loss
    total = min(max(defined_cost(plant.start) - found.loss, left), plant.full_scale)
    spec = run.board.spec
    gain = run.board.log.conversions[-1].gain if run.board.log.conversions else 0
    is_within_a_dac_step = all(
        abs(better - x) <= Dac(spec.dac_bits, *limits).step
        for better, x, limits in zip(found.x, run.x, plant.ranges, strict=True)
    )
    if is_within_a_dac_step or total <= plant.full_scale / 2 ** (spec.adc_bits + gain):
        return None
    if left <= max(_NEGLIGIBLE * total, _NOISE_DEVIATIONS * plant.noise):
        return None
    return BetterPoint(found.x, plant.loss(found.x), min(left / total, 1))
