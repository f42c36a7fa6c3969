"""The lab bench: run firmware against a plant, look at the run, and sweep its parameters."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hilp.lab.bench.experiment import run
    from hilp.lab.bench.record import Run
    from hilp.lab.sweeps.grid import SweepInterrupted, sweep
    from hilp.lab.sweeps.results import Sweep

__all__ = ["Run", "Sweep", "SweepInterrupted", "run", "sweep"]

# Imported on first use, so that a single run does not wait for what only a sweep needs.
_HOMES = {
    "run": "bench.experiment",
    "Run": "bench.record",
    "sweep": "sweeps.grid",
    "SweepInterrupted": "sweeps.grid",
    "Sweep": "sweeps.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
