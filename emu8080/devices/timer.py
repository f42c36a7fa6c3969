"""An interval timer that counts the CPU's states. Not modelled: reading the running count."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, ClassVar

from emu8080.devices.device import Device
from emu8080.devices.interrupts import NOP
from emu8080.devices.settings import Rule, Whole


class Mode(IntEnum):
    STOPPED = 0
    PERIODIC = 1  # interrupts at every tick
    ONE_SHOT = 2  # wakes a halted CPU, once
    POLLED = 3  # only counts


_PERIODIC = Mode.PERIODIC  # an enum's member is slow to look up


class Timer:
    """A timer whose ticks are computed from the time, so it costs nothing between interrupts."""

    def __init__(self, unit: int) -> None:
        self.mode = Mode.STOPPED
        self.interval = unit  # states
        self._unit = unit
        self._period = bytearray(2)
        self._started = 0
        self._ticks_read = 0

    def write_period(self, half: int, value: int) -> None:
        """Set the low (0) or high (1) byte. It takes effect at the next start; 0 means 65,536."""
        self._period[half] = value

    def start(self, mode: int, now: int) -> None:
        self.mode = Mode(mode & 3)
        self.interval = self._unit * (int.from_bytes(self._period, "little") or 0x10000)
        self._started, self._ticks_read = now, 0

    def read_ticks(self, now: int) -> int:
        """The ticks since the last read or start; 255 means that many or more."""
        earlier, self._ticks_read = self._ticks_read, self._ticks(now)
        return min(self._ticks_read - earlier, 0xFF)

    def next_interrupt(self, now: int) -> int | None:
        ticks = self._ticks(now)
        if self.mode is Mode.PERIODIC or (self.mode is Mode.ONE_SHOT and not ticks):
            return self._started + (ticks + 1) * self.interval
        return None

    def _ticks(self, now: int) -> int:
        if self.mode is Mode.STOPPED:
            return 0
        ticks = (now - self._started) // self.interval
        return min(ticks, 1) if self.mode is Mode.ONE_SHOT else ticks


class IntervalTimer(Device):
    """The period's low and high byte, and the mode, which reads as the count of ticks."""

    registers = 3
    rules: ClassVar[Mapping[str, Rule]] = {"unit": Whole(1, 10**9)}

    def __init__(self, unit: int = 200) -> None:
        self.unit = unit
        self._timer = Timer(unit)

    def attach(self) -> None:
        self._period = [self.slot.latch("out", half) for half in (0, 1)]
        self.slot.on_write(2, self._start)
        self.slot.on_read(2, self._read_ticks)
        self._alarm = self.slot.alarm(self._tick)

    def constants(self) -> dict[str, float]:
        port, rate = self.slot.port, max(1, round(self.slot.clock / self.unit))
        return self.named(LOW_PORT=port, HIGH_PORT=port + 1, MODE_PORT=port + 2, RATE=rate)

    def save(self) -> dict[str, Any]:
        return copy.deepcopy(vars(self._timer)) | {"mode": int(self._timer.mode)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self._timer).update(state, mode=Mode(state["mode"]))

    def _start(self, mode: int) -> None:
        for half, latch in enumerate(self._period):
            self._timer.write_period(half, latch[0])
        self.slot.request(False)
        self._timer.start(mode, self.slot.now)
        is_wired = self.slot.interrupt is not None or self._timer.mode is Mode.ONE_SHOT
        self._alarm.set(self._timer.next_interrupt(self.slot.now) if is_wired else None)

    def _read_ticks(self) -> int:
        self.slot.bus.interrupts.excuse(self.slot.name)
        return self._timer.read_ticks(self.slot.now)

    def _tick(self, due: int) -> None:
        bus, interval = self.slot.bus, self._timer.interval
        if self._timer.mode is _PERIODIC:
            # A slow conversion may have held the CPU for many periods.
            ticks = 1 + (bus.cpu.cycles - due) // interval
            self.slot.tick(due, interval, ticks)
            self._alarm.set(due + ticks * interval)
        else:
            bus.waited += interval if bus.cpu.halted else 0
            bus.interrupts.tick(self.slot.name, NOP, due)
