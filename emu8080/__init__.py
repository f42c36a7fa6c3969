"""An exact, cycle-counting Intel 8080, with a board of simulated analog I/O around it."""

from emu8080.cpu import CallError, Cpu, Stop
from emu8080.host.errors import InputError
from emu8080.image import Image, read_image, write_image
from emu8080.machine.registers import CallResult, Registers
from emu8080.machine.snapshot import Snapshot

__all__ = [
    "CallError",
    "CallResult",
    "Cpu",
    "Image",
    "InputError",
    "Registers",
    "Snapshot",
    "Stop",
    "read_image",
    "write_image",
]
