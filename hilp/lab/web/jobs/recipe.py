"""All that decides a build and a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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
    settings: Mapping[str, Any] = field(default_factory=dict)  # other keywords of `hilp.lab.run`

    @property
    def source(self) -> Source:
        return Source(self.name, self.text, dict(self.unsaved))

    def experiment(self) -> Experiment:
        """What `hilp run` makes of the same options. This runs a plant file."""
        names = ("plant", "board", "optimise", "real", "seconds")
        own = {name: getattr(self, name) for name in names}
        return Experiment.prepare([self.source], {**self.settings, **own})
