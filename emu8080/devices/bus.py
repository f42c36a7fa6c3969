"""What a board's devices share, and each device's own connection to it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

from emu8080.cpu import Cpu, Event, Stop
from emu8080.devices.console import Console
from emu8080.devices.interrupts import Interrupts, restart
from emu8080.devices.log import DIRECTIONS, Direction, Log
from emu8080.machine.ports import InputHandler, OutputHandler
from emu8080.machine.state import FLOATING_BUS
from emu8080.plants import Process

PORTS = 0x100  # a device at this number or above lies in memory

_Result = TypeVar("_Result")

Latch = memoryview | bytearray

_READS_IN_VAIN = 100_000


class Bus:
    """The CPU, and all that lies outside the board: the plant, the terminal and the operator."""

    def __init__(
        self,
        cpu: Cpu,
        clock: int,
        process: Process | None,
        console: Console,
        *,
        seed: int,
        switch: int,
        record_ports: bool,
    ) -> None:
        self.cpu, self.clock, self.process, self.console = cpu, clock, process, console
        self.seed, self.switch = seed, switch
        self.log = Log(len(process.inputs) if process else 0)
        self.devices: dict[str, Any] = {}  # in order of priority
        self.interrupts = Interrupts(cpu, self.devices)
        self.unconnected: dict[str, int] = {}  # what is missing -> address of its first use
        self.absent_reads = 0  # of ports that are not there, since a serial port was last used
        self.polled_in_vain: int | None = None  # the port, if that has ended the run
        self.waited = 0  # states for which a device held the CPU
        self.at_halt: list[Callable[[], object]] = []  # called when the CPU has halted for good
        self.records_ports = record_ports
        read: Callable[[int], int] = self._read_nothing
        write: Callable[[int, int], None] = self._write_nothing
        if record_ports:
            read, write = partial(self._record_read, read), partial(self._record_write, write)
        cpu.attach(SimpleNamespace(read=read, write=write))

    def find(self, kind: type[_Result]) -> _Result | None:
        """The first device of a class."""
        for device in self.devices.values():
            if isinstance(device, kind):
                return device
        return None

    def connect_reader(self, port: int, read: InputHandler) -> None:
        handler = partial(self._record_read, lambda _: read(), port) if self.records_ports else read
        (self.cpu.on_input if port < PORTS else self.cpu.on_read)(port, handler)

    def connect_writer(self, port: int, write: OutputHandler) -> None:
        handler = write
        if self.records_ports:
            handler = partial(self._record_write, lambda _, value: write(value), port)
        (self.cpu.on_output if port < PORTS else self.cpu.on_write)(port, handler)

    def is_native(self, port: int) -> bool:
        """True if native code may serve this port without telling Python."""
        return port < PORTS and not self.records_ports

    def latch(self, direction: Direction, port: int) -> Latch:
        if self.is_native(port):
            return (self.cpu.latch_input if direction == "in" else self.cpu.latch_output)(port)
        cell = bytearray(1)
        if direction == "in":
            self.connect_reader(port, partial(cell.__getitem__, 0))
        else:
            self.connect_writer(port, partial(cell.__setitem__, 0))
        return cell

    def note_unconnected(self, what: str) -> None:
        """Remember that the IN or OUT just executed asked for something that is not there."""
        self.unconnected.setdefault(what, (self.cpu.pc - 2) & 0xFFFF)

    def save(self) -> dict[str, Any]:
        settings = {"seed": self.seed, "switch": self.switch, "waited": self.waited}
        return {"console": self.console.save(), "interrupts": self.interrupts.save(), **settings}

    def restore(self, state: dict[str, Any]) -> None:
        self.seed, self.switch, self.waited = state["seed"], state["switch"], state["waited"]
        self.console.restore(state["console"])
        self.interrupts.restore(state["interrupts"])

    def _read_nothing(self, port: int) -> int:
        self.note_unconnected(f"input port {port:02X}H")
        self.absent_reads += 1
        if self.absent_reads >= _READS_IN_VAIN and self.console.ends_run:
            self.absent_reads, self.polled_in_vain = 0, port
            self.cpu.stop(Stop.NO_INPUT)
        return FLOATING_BUS

    def _write_nothing(self, port: int, _: int) -> None:
        self.note_unconnected(f"output port {port:02X}H")

    def _record_read(self, read: Callable[[int], int], port: int) -> int:
        value = read(port)
        self._record("in", port, value)
        return value

    def _record_write(self, write: Callable[[int, int], object], port: int, value: int) -> None:
        write(port, value)
        self._record("out", port, value)

    def _record(self, direction: Direction, port: int, value: int) -> None:
        time = self.cpu.cycles / self.clock
        self.log.packed_ports.add(time, DIRECTIONS.index(direction), port, value & 0xFF)


class Alarm:
    """Calls a device back at a count of states. `due` is that count, or None."""

    def __init__(self, cpu: Cpu, action: Callable[[int], object]) -> None:
        self.due: int | None = None
        self._cpu, self._action = cpu, action
        self._event: Event | None = None

    def set(self, due: int | None) -> None:
        """Replace the time. None turns the alarm off."""
        if due != self.due:
            if self._event:
                self._cpu.cancel(self._event)
            self.due = due
            self._event = None if due is None else self._cpu.schedule(due, self._ring)

    def _ring(self) -> None:
        due, self.due, self._event = self.due or 0, None, None
        self._action(due)


class Slot:
    """Where one device sits. Its registers count from 0, at ports or at addresses alike."""

    bus: Bus  # once the device is on a board

    def __init__(self, name: str, port: int, interrupt: int | None, clock: int) -> None:
        self.name, self.port, self.interrupt, self.clock = name, port, interrupt, clock
        self._latches: list[Latch] = []
        self._alarms: list[Alarm] = []

    @property
    def now(self) -> int:
        """States since reset."""
        return self.bus.cpu.cycles

    @property
    def time(self) -> float:
        """Seconds since reset."""
        return self.bus.cpu.cycles / self.clock

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """The board calls its device through this, so that a subclass can catch faults."""
        return function(*arguments)

    def on_read(self, register: int, handler: InputHandler) -> None:
        self.bus.connect_reader(self.port + register, handler)

    def on_write(self, register: int, handler: OutputHandler) -> None:
        self.bus.connect_writer(self.port + register, handler)

    def latch(self, direction: Direction, register: int) -> Latch:
        """A register that only holds a byte, as element 0. It costs far less than a handler."""
        self._latches.append(self.bus.latch(direction, self.port + register))
        return self._latches[-1]

    def alarm(self, action: Callable[[int], object]) -> Alarm:
        """An alarm, not yet set, that calls `action(due)`. Make it in `attach`."""
        self._alarms.append(Alarm(self.bus.cpu, action))
        return self._alarms[-1]

    def tick(self, due: int | None = None, period: int | None = None, count: int = 1) -> None:
        """Ask for an interrupt, `count` times. Only one can wait, so any others are lost."""
        if self.interrupt is not None:
            since = self.now if due is None else due
            self.bus.interrupts.tick(self.name, restart(self.interrupt), since, period, count)

    def request(self, wanted: bool, due: int | None = None) -> None:
        """Raise or drop the interrupt line. While it is up, the CPU is interrupted again."""
        if not wanted:
            self.bus.interrupts.withdraw(self.name)
        elif self.interrupt is not None:
            since = self.now if due is None else due
            self.bus.interrupts.hold(self.name, restart(self.interrupt), since)

    def save(self) -> dict[str, Any]:
        return {
            "latches": [cell[0] for cell in self._latches],
            "alarms": [alarm.due for alarm in self._alarms],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for cell, value in zip(self._latches, state["latches"], strict=True):
            cell[0] = value
        for alarm, due in zip(self._alarms, state["alarms"], strict=True):
            alarm.set(due)
