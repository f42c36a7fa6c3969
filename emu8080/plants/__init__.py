"""Analog processes for firmware to work on. They know nothing of ports or cycles."""

from emu8080.plants.averaging import mean_loss
from emu8080.plants.catalogue import BUILT_IN
from emu8080.plants.channels import Channel
from emu8080.plants.lookup import load_plant
from emu8080.plants.plant import Dynamics, Plant
from emu8080.plants.process import EndOfFeed, Process
from emu8080.plants.signals import ramp
from emu8080.plants.systems import linear

__all__ = [
    "BUILT_IN",
    "Channel",
    "Dynamics",
    "EndOfFeed",
    "Plant",
    "Process",
    "linear",
    "load_plant",
    "mean_loss",
    "ramp",
]
