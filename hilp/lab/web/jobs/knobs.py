"""What may be changed in a plant while it runs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from emu8080.plants import Plant, Process
from hilp.lab.bench.session import Session

_MOST_NOISE = 1 / 20  # of an output's range, at the end of its slider


class Knob(NamedTuple):
    kind: Literal["set point", "disturbance", "noise"]
    name: str
    unit: str
    low: float
    high: float

    def turn(self, session: Session, value: float) -> None:
        change = {"set point": session.set_point, "disturbance": session.disturb}
        change.get(self.kind, session.set_noise)(self.name, value)

    def value(self, process: Process, time: float) -> float:
        plant = process.plant
        if self.kind == "set point":
            return process.set_points[[*plant.set_points].index(self.name)](time)
        if self.kind == "disturbance":
            return process.disturbances[[d.name for d in plant.disturbances].index(self.name)](time)
        return process.deviations[[each.name for each in plant.measured].index(self.name)]


def knobs_of(plant: Plant) -> Iterator[Knob]:
    for each in plant.measured:
        if each.name in plant.set_points:
            yield Knob("set point", each.name, each.unit, each.low, each.high)
    for name, _, unit in plant.disturbances:
        yield Knob("disturbance", name, unit, -math.inf, math.inf)
    for each in plant.measured:
        yield Knob("noise", each.name, each.unit, 0, (each.high - each.low) * _MOST_NOISE)
