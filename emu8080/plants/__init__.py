"""Analog processes for firmware to work on. They know nothing of ports or cycles."""

from emu8080.plants.catalogue import BUILT_IN
from emu8080.plants.lookup import load_plant
from emu8080.plants.plant import Dynamics, Plant
from emu8080.plants.process import Process, mean_loss

__all__ = ["BUILT_IN", "Dynamics", "Plant", "Process", "load_plant", "mean_loss"]
