"""Which runs are searches for a least or a greatest value, whatever kind of plant they had."""

from __future__ import annotations

from dataclasses import replace

from emu8080.plants import Plant
from emu8080.plants.checks import Point
from hilp.lab.bench.record import RunRecord


def as_search(run: RunRecord) -> RunRecord | None:
    """The run on a plant with a loss, or None if it is a controller's.

    An optimiser takes the first of a plant's named outputs for its loss.
    """
    if not (plant := run.plant):
        return None
    if not plant.is_controlled:
        return run
    has_other_inputs = plant.signals or plant.digital_inputs
    if not run.reason or not (outputs := plant.outputs) or plant.dynamics or has_other_inputs:
        return None

    def loss(x: Point) -> float:
        return outputs((), x, run.end)[0]

    first = plant.measured[0]
    searched = Plant(
        plant.name,
        loss,
        plant.start,
        plant.ranges,
        full_scale=first.high - first.low,
        adc_offset=first.low,
        noise=first.noise,
        drift=plant.drift,
        actuators=plant.actuators,
    )
    return replace(run, plant=searched, loss=loss(run.x))
