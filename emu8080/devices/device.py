"""What every device is: registers, an interrupt line, a state, and names for firmware."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from emu8080.devices.bus import Slot
from emu8080.devices.settings import Rule
from emu8080.machine.state import FLOATING_BUS


class Device:
    """A chip or a card. The simplest defines `read`, `write` or both.

    The constructor takes the device's own keys of the board file, and does nothing else: a
    device is also made just to ask for its constants.
    """

    registers: ClassVar[int] = 1  # how many ports or addresses it takes
    rules: ClassVar[Mapping[str, Rule]] = {}  # what its settings may be
    slot: Slot  # its place on the board, which is given to it before any method is called

    def attach(self) -> None:
        """Connect to the bus, before the CPU starts."""
        for register in range(self.registers):
            if type(self).read is not Device.read:
                self.slot.on_read(register, partial(self.read, register))
            if type(self).write is not Device.write:
                self.slot.on_write(register, partial(self.write, register))

    def read(self, register: int) -> int:
        return FLOATING_BUS

    def write(self, register: int, value: int) -> None:
        pass

    def constants(self) -> dict[str, float]:
        """Values for the firmware's CONSTs of these names."""
        return self.named(PORT=self.slot.port)

    def named(self, **values: float) -> dict[str, float]:
        """These constants, and INTERRUPT if it has one, each after the device's name."""
        if self.slot.interrupt is not None:
            values["INTERRUPT"] = self.slot.interrupt
        return {f"{self.slot.name.upper()}_{name}": value for name, value in values.items()}

    def warnings(self) -> list[str]:
        """What the firmware has done wrong so far."""
        return []

    def save(self) -> dict[str, Any]:
        """The state, as numbers, text, bytes, lists and dicts: by default, every such attribute.
        The slot keeps latches, alarms and the interrupt line."""
        return {name: copy.deepcopy(value) for name, value in vars(self).items() if _is_data(value)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(state))


def _is_data(value: object) -> bool:
    if type(value) is dict:
        return all(_is_data(key) and _is_data(item) for key, item in value.items())
    if type(value) is list or type(value) is tuple:
        return all(map(_is_data, value))
    return value is None or type(value) in (bool, int, float, str, bytes, bytearray)
