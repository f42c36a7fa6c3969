"""The chips around the CPU. Each knows only its own registers; a board wires them up."""

from emu8080.devices.converters import Adc, Dac
from emu8080.devices.switches import seed_word

__all__ = ["Adc", "Dac", "seed_word"]
