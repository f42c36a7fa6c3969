"""Eight lines out and eight lines in, wired to the plant's digital inputs and outputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from emu8080.devices.device import Device
from emu8080.devices.log import DIRECTIONS, Direction
from emu8080.devices.settings import Number, Rule, Whole


class ParallelPort(Device):
    """With an interrupt, it asks for one while the lines differ from what was last read."""

    rules: ClassVar[Mapping[str, Rule]] = {"inputs": Whole(0, 0xFF), "scan": Number(1e-6, 1e3)}

    def __init__(self, inputs: int = 0, scan: float = 0.001) -> None:
        self.inputs = inputs  # the lines that no plant drives; the host may change them
        self.outputs = 0
        self.scan = scan  # seconds between looks for a change
        self._last_read: int | None = None

    def attach(self) -> None:
        super().attach()
        self._is_first = self.slot.bus.find(ParallelPort) is self
        if self.slot.interrupt is not None:
            self._last_read = self._lines()
            self._alarm = self.slot.alarm(self._look)
            self._look(0)

    def read(self, register: int) -> int:
        lines = self._lines()
        if lines != self._last_read:
            self._last_read = lines
            self._log("in", lines)
        self.slot.request(False)
        return lines

    def write(self, register: int, value: int) -> None:
        if value != self.outputs:
            self.outputs = value
            self._log("out", value)
            if self._is_first and (process := self.slot.bus.process):
                process.set_lines(value, self.slot.time)

    def _lines(self) -> int:
        process = self.slot.bus.process
        if not (self._is_first and process and (driven := len(process.plant.digital_outputs))):
            return self.inputs
        return self.inputs >> driven << driven | process.lines(self.slot.time)

    def _look(self, due: int) -> None:
        if self._lines() != self._last_read:
            self.slot.request(True, due)
        self._alarm.set(self.slot.now + max(1, round(self.scan * self.slot.clock)))

    def _log(self, direction: Direction, value: int) -> None:
        if self._is_first:
            self.slot.bus.log.packed_lines.add(self.slot.time, DIRECTIONS.index(direction), value)
