"""Analog processes for firmware to work on. They know nothing of ports or cycles."""

from __future__ import annotations

import os

from emu8080.errors import InputError, did_you_mean
from emu8080.files import StrPath
from emu8080.plants.catalogue import BUILT_IN
from emu8080.plants.plant import Dynamics, Plant
from emu8080.plants.plantfile import read_plant
from emu8080.plants.process import Process, mean_loss

__all__ = ["BUILT_IN", "Dynamics", "Plant", "Process", "load_plant", "mean_loss"]


def load_plant(plant: Plant | StrPath) -> Plant:
    """A built-in plant by its name, or the plant that a Python file describes."""
    if isinstance(plant, Plant):
        return plant
    if isinstance(plant, str) and plant in BUILT_IN:
        return BUILT_IN[plant]
    name = os.fspath(plant)
    if os.path.exists(name) or "." in name or os.sep in name:
        return read_plant(name)
    hint = did_you_mean(name.lower(), BUILT_IN) or f"; choose {', '.join(BUILT_IN)} or a file"
    raise InputError(f"there is no plant called {name!r}{hint}")
