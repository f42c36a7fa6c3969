"""The chips around the CPU. Each attaches itself to the slot that a board gives it."""

from emu8080.devices.console import Console
from emu8080.devices.converters import Adc, Dac
from emu8080.devices.device import Device
from emu8080.devices.keyscript import read_key_script
from emu8080.devices.switches import seed_word
from emu8080.devices.timer import Timer

__all__ = ["Adc", "Console", "Dac", "Device", "Timer", "read_key_script", "seed_word"]
