"""An interval timer that counts the CPU's states. Not modelled: reading the running count."""

from __future__ import annotations

from enum import IntEnum


class Mode(IntEnum):
    STOPPED = 0
    PERIODIC = 1  # interrupts at every tick
    ONE_SHOT = 2  # wakes a halted CPU, once
    POLLED = 3  # only counts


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
