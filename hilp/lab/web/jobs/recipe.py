"""All that decides a build and a run."""

from __future__ import annotations

from dataclasses import dataclass

from hilp.code.cost import Optimise
from hilp.lab.bench.experiment import Experiment
from hilp.toolchain import Source


@dataclass(frozen=True)
class Recipe:
    name: str
    text: str
    unsaved: tuple[tuple[str, str], ...] = ()  # the path and text of each edited INCLUDE
    plant: str | None = None
    board: str | None = None
    optimise: Optimise = True
    real: int = 16
    seed: int = 1
    seconds: float | None = None

    @property
    def source(self) -> Source:
        return Source(self.name, self.text, dict(self.unsaved))

    def experiment(self) -> Experiment:
        """What `hilp run` makes of the same options. This runs a plant file."""
        names = ("plant", "board", "optimise", "real", "seconds")
        return Experiment.prepare([self.source], {name: getattr(self, name) for name in names})
