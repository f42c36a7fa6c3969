"""Finding the plant that a user names."""

from __future__ import annotations

import os

from emu8080.host.errors import InputError, did_you_mean
from emu8080.host.files import StrPath
from emu8080.plants.catalogue import BUILT_IN
from emu8080.plants.plant import Plant
from emu8080.plants.plantfile import read_plant
from emu8080.plants.systems import is_system, linear


def load_plant(plant: Plant | StrPath) -> Plant:
    """A built-in plant by its name, the plant that a Python file describes, or a linear system."""
    if isinstance(plant, Plant):
        return plant
    if is_system(plant):
        return linear(plant)
    if isinstance(plant, str) and plant in BUILT_IN:
        return BUILT_IN[plant]
    name = os.fspath(plant)
    if os.path.exists(name) or "." in name or os.sep in name:
        return read_plant(name)
    hint = did_you_mean(name.lower(), BUILT_IN) or f"; choose {', '.join(BUILT_IN)} or a file"
    raise InputError(f"there is no plant called {name!r}{hint}")
