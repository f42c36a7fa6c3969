"""The chips around the CPU. Each knows only its own registers; a board wires them up."""

from emu8080.devices.console import Console
from emu8080.devices.converters import Adc, Dac
from emu8080.devices.switches import seed_word
from emu8080.devices.timer import Timer

__all__ = ["Adc", "Console", "Dac", "Timer", "seed_word"]
