"""The board: the only place where the CPU, its memory, the devices and a plant meet."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

from emu8080.board.loading import load
from emu8080.board.snapshot import BoardSnapshot
from emu8080.board.spec import BoardSpec
from emu8080.cpu import Cpu, Stop
from emu8080.devices.analog import MultiplexedAdc
from emu8080.devices.bus import Bus
from emu8080.devices.console import MAX_OUTPUT, Console
from emu8080.devices.interrupts import Timing
from emu8080.host.errors import InputError
from emu8080.image import Image
from emu8080.plants import Plant, Process

DEFAULT_MAX_CYCLES = 500_000_000

# Waiting for a slow plant costs the host nothing, so this much of it is not held against a run.
_FREE_WAITING = 10**11
_STATES_BETWEEN_LOOKS = 20_000_000
_DEFAULT_BOARD = BoardSpec()


class Board:
    """An 8080 with an image in its memory, ready to run from reset.

    Firmware sees the plant through the devices and in no other way.
    """

    def __init__(
        self,
        image: Image,
        plant: Plant | None = None,
        spec: BoardSpec | None = None,
        *,
        seed: int = 1,
        switch: int = 0,
        keys: bytes = b"",
        engine: str = "auto",
        record_ports: bool = False,
    ) -> None:
        self.spec = spec = spec or _DEFAULT_BOARD
        self.cpu = Cpu(engine=engine)
        self.preloaded = load(self.cpu, spec, image)
        self.process = Process(plant, seed) if plant else None
        self.console = Console(keys)
        self.on_restore: Callable[[], object] | None = None  # for whoever records the run
        self._bus = bus = Bus(
            self.cpu,
            spec.clock,
            self.process,
            self.console,
            seed=seed,
            switch=switch,
            record_ports=record_ports,
        )
        self.log, self.devices, self.unconnected = bus.log, bus.devices, bus.unconnected
        for part in spec.parts:
            self.devices[part.name] = part.make(spec.clock)
        for device in self.devices.values():
            device.slot.bus = bus
            device.slot.call(device.attach)
        if adc := bus.find(MultiplexedAdc):
            adc.serve_natively()

    @property
    def time(self) -> float:
        """Emulated seconds since reset."""
        return self.cpu.cycles / self.spec.clock

    @property
    def evaluations(self) -> int:
        """How many conversions the ADC has made."""
        return adc.conversions if (adc := self._bus.find(MultiplexedAdc)) else 0

    @property
    def switch(self) -> int:
        """The byte on the operator's switches. It may be changed at any time."""
        return self._bus.switch

    @switch.setter
    def switch(self, value: int) -> None:
        self._bus.switch = value

    def timing(self) -> Timing | None:
        """How the interrupts have gone so far; None if there have been none."""
        return self._bus.interrupts.report()

    def warnings(self) -> list[str]:
        """Lost ticks, and what the devices have seen the firmware do wrong."""
        found = timing.warnings() if (timing := self.timing()) else []
        for device in self.devices.values():
            found += device.slot.call(lambda each: [*map(str, each.warnings() or ())], device)
        return found

    def run(self, max_cycles: int | None = None) -> Stop:
        """Run until the CPU halts for good, or for `max_cycles` more states.

        The default limit leaves out waiting for a conversion or for a one-shot timer, and a
        dynamic plant's duration. It comes sooner for a program that floods the logs, because
        ports cost the host far more than instructions do.
        """
        stop = self._run_to_default_limit() if max_cycles is None else self.cpu.run(max_cycles)
        for action in self._bus.at_halt if stop is Stop.HALT else ():
            action()
        return stop

    def _run_to_default_limit(self) -> Stop:
        dynamics = self.process.plant.dynamics if self.process else None
        duration = round((dynamics.duration or 0) * self.spec.clock) if dynamics else 0
        limit, waited = self.cpu.cycles + DEFAULT_MAX_CYCLES + duration, self._bus.waited
        stop = Stop.LIMIT
        while stop is Stop.LIMIT:
            left = limit + min(self._bus.waited - waited, _FREE_WAITING) - self.cpu.cycles
            if left <= 0 or self._is_flooded():
                break
            stop = self.cpu.run(min(left, _STATES_BETWEEN_LOOKS))
        return stop

    def _is_flooded(self) -> bool:
        logs = self.log.packed_writes, self.log.packed_conversions
        return any(log.is_full for log in logs) or len(self.console.output) >= MAX_OUTPUT

    def snapshot(self) -> BoardSnapshot:
        """The CPU, memory, devices, console and plant. The log is not part of it."""
        devices = {
            name: {"own": device.slot.call(device.save), "slot": device.slot.save()}
            for name, device in self.devices.items()
        }
        state = {
            "layout": self._layout(),
            "devices": devices,
            "bus": self._bus.save(),
            "plant": self.process and self.process.save(),
        }
        return BoardSnapshot(self.cpu.snapshot(), state)

    @property
    def polled_in_vain(self) -> int | None:
        """The port that is not there, if the firmware's polling of it has ended a run."""
        return self._bus.polled_in_vain

    def restore(self, snapshot: BoardSnapshot) -> None:
        """Go back to a snapshot of a board like this one. Later entries leave the log."""
        if not isinstance(snapshot.state, dict) or snapshot.state.get("layout") != self._layout():
            raise InputError("this snapshot is of a board with another clock, plant or devices")
        before = self.snapshot()
        try:
            self._restore(snapshot)
        except (InputError, KeyError, TypeError, ValueError, AttributeError) as error:
            self._restore(before)
            cause = error.diagnostics[0].message if isinstance(error, InputError) else repr(error)
            raise InputError(f"this snapshot does not fit the board: {cause}") from None
        self.log.forget_after(self.time)
        if self.on_restore:
            self.on_restore()

    def _restore(self, snapshot: BoardSnapshot) -> None:
        state = copy.deepcopy(snapshot.state)
        self.cpu.restore(snapshot.cpu)
        self._bus.restore(state["bus"])
        if self.process:
            self.process.restore(state["plant"])
        for name, device in self.devices.items():
            device.slot.restore(state["devices"][name]["slot"])
            device.slot.call(device.restore, state["devices"][name]["own"])

    def _layout(self) -> list[Any]:
        parts = [[part.name, part.kind.__name__, part.port] for part in self.spec.parts]
        channels = self.process and [each.name for each in self.process.plant.channels]
        return [self.spec.clock, parts, channels]
