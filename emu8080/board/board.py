"""The board: the only place where the CPU, its memory, the devices and a plant meet."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace

from emu8080.board.log import MAX_ENTRIES, Conversion, Direction, Log, PortAccess, Write
from emu8080.board.spec import BoardSpec
from emu8080.cpu import Cpu, Event, Stop
from emu8080.devices import Adc, Console, Dac, Timer, seed_word
from emu8080.devices.console import MAX_OUTPUT
from emu8080.devices.converters import MAX_GAIN
from emu8080.devices.timer import Mode
from emu8080.host.errors import InputError
from emu8080.image import ADDRESS_SPACE, Image, Segment
from emu8080.machine.state import FLOATING_BUS
from emu8080.plants import Plant, Process
from emu8080.plants.plant import MAX_INPUTS

DEFAULT_MAX_CYCLES = 500_000_000

# Waiting for a slow plant costs the host nothing, so this much of it is not held against a run.
_FREE_WAITING = 10**11
_STATES_BETWEEN_LOOKS = 20_000_000
_NOP, _RST = 0x00, 0xC7

_entry = tuple.__new__  # makes a named tuple in a third of the time of a call


class Board:
    """An 8080 with an image in its ROM, ready to run from reset.

    Firmware sees the plant through the converters' ports and in no other way.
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
        self.spec = spec = spec or BoardSpec()
        self.preloaded = _data_for_ram(image, spec.ram)
        in_rom = [segment for segment in image.segments if segment not in self.preloaded]
        _check_fit(Image(in_rom, image.entry), spec.rom)
        self.cpu = Cpu(image, engine=engine)
        self.process = Process(plant, seed) if plant else None
        self.console = Console(keys)
        self.log = Log()
        self.evaluations = 0
        self.unconnected: dict[str, int] = {}  # what is missing -> address of its first use
        self._timer = Timer(spec.timer_unit)
        self._tick: Event | None = None
        self._waited = 0
        self._records_ports = record_ports
        self._inputs: dict[int, Callable[[], int]] = {}
        self._outputs: dict[int, Callable[[int], None]] = {}
        self._map_memory()
        self._wire_panel(seed_word(seed), switch)
        self._wire_timer()
        if self.process:
            self._wire_dacs(self.process)
            self._wire_adc(self.process)
        else:
            self._inputs[spec.ports["adc"]] = self._refuse_conversion
            self._inputs[spec.ports["byte_converters"]] = self._refuse_conversion
        self._connect()

    @property
    def time(self) -> float:
        """Emulated seconds since reset."""
        return self.cpu.cycles / self.spec.clock

    def run(self, max_cycles: int | None = None) -> Stop:
        """Run until the CPU halts for good, or for `max_cycles` more states.

        The default limit leaves out waiting for a conversion or for a one-shot timer, and a
        dynamic plant's duration. It comes sooner for a program that floods the logs, because
        ports cost the host far more than instructions do.
        """
        if max_cycles is not None:
            return self.cpu.run(max_cycles)
        dynamics = self.process.plant.dynamics if self.process else None
        duration = round((dynamics.duration or 0) * self.spec.clock) if dynamics else 0
        limit, waited = self.cpu.cycles + DEFAULT_MAX_CYCLES + duration, self._waited
        stop = Stop.LIMIT
        while stop is Stop.LIMIT:
            left = limit + min(self._waited - waited, _FREE_WAITING) - self.cpu.cycles
            if left <= 0 or self._is_flooded():
                break
            stop = self.cpu.run(min(left, _STATES_BETWEEN_LOOKS))
        return stop

    def _is_flooded(self) -> bool:
        events = max(len(self.log.writes), len(self.log.conversions))
        return events >= MAX_ENTRIES or len(self.console.output) >= MAX_OUTPUT

    def _map_memory(self) -> None:
        rom, ram = self.spec.rom, self.spec.ram
        first, second = sorted((rom, ram), key=lambda span: span.start)
        for gap in ((0, first.start), (first.stop, second.start), (second.stop, ADDRESS_SPACE)):
            if gap[0] < gap[1]:
                self.cpu.memory.unmap(*gap)
        self.cpu.memory.protect(rom.start, rom.stop)

    def _wire_panel(self, seed: int, switch: int) -> None:
        console, switches = self.spec.ports["console"], self.spec.ports["switches"]
        self._inputs[console], self._outputs[console] = self.console.read, self.console.write
        self._inputs[switches] = lambda: seed & 0xFF
        self._inputs[switches + 1] = lambda: seed >> 8
        self._inputs[switches + 2] = lambda: switch & 0xFF

    def _wire_timer(self) -> None:
        first = self.spec.ports["timer"]
        for half in (0, 1):
            self._outputs[first + half] = partial(self._timer.write_period, half)
        self._outputs[first + 2] = self._start_timer
        self._inputs[first + 2] = lambda: self._timer.read_ticks(self.cpu.cycles)

    def _start_timer(self, mode: int) -> None:
        if self._tick:
            self.cpu.cancel(self._tick)
        self.cpu.interrupt(None)
        self._timer.start(mode, self.cpu.cycles)
        self._await_tick()

    def _await_tick(self) -> None:
        due = self._timer.next_interrupt(self.cpu.cycles)
        self._tick = None if due is None else self.cpu.schedule(due, self._interrupt)

    def _interrupt(self) -> None:
        if self._timer.mode is Mode.PERIODIC:
            self.cpu.interrupt(_RST + 8 * self.spec.timer_interrupt)
        else:
            self._waited += self._timer.interval if self.cpu.halted else 0
            self.cpu.interrupt(_NOP)
        self._await_tick()

    def _latch(self, direction: Direction, port: int) -> memoryview | bytearray:
        """A port that only holds a byte. Native code serves it unless it is to be recorded."""
        if not self._records_ports:
            return (self.cpu.latch_input if direction == "in" else self.cpu.latch_output)(port)
        cell = bytearray(1)
        if direction == "in":
            self._inputs[port] = partial(cell.__getitem__, 0)
        else:
            self._outputs[port] = partial(cell.__setitem__, 0)
        return cell

    # The converters' handlers take much of a closed loop's time, so they make few calls.

    def _wire_dacs(self, process: Process) -> None:
        cpu, clock, writes = self.cpu, self.spec.clock, self.log.writes
        dacs = [Dac(self.spec.dac_bits, low, high) for low, high in process.plant.ranges]
        byte_port, port = self.spec.ports["byte_converters"], self.spec.ports["dac"]
        selected, low_byte = self._latch("out", port), self._latch("out", port + 1)

        def latch(high_byte: int, direct: int | None = None) -> None:
            channel, low = (selected[0], low_byte[0]) if direct is None else (direct, 0)
            if channel >= len(dacs):
                self._note_unconnected(f"DAC {channel + 1}")
                return
            time, value = cpu.cycles / clock, dacs[channel].value(high_byte << 8 | low)
            process.set_input(channel, value, time)
            if len(writes) < MAX_ENTRIES:
                writes.append(_entry(Write, (time, channel, value)))

        self._outputs |= {byte_port + n: partial(latch, direct=n) for n in range(MAX_INPUTS)}
        self._outputs[port + 2] = latch

    def _wire_adc(self, process: Process) -> None:
        cpu, clock, conversions = self.cpu, self.spec.clock, self.log.conversions
        plant = process.plant
        adc = Adc(self.spec.adc_bits, plant.full_scale, plant.adc_offset)
        wait_states = round(plant.measure_time * clock)
        port = self.spec.ports["adc"]
        asked_gain, high_byte = self._latch("out", port), self._latch("in", port + 1)

        def convert() -> int:
            gain = min(asked_gain[0], MAX_GAIN)
            time = (cpu.cycles + wait_states) / clock
            loss = process.loss(time)
            reading, saturated = adc.convert(loss + process.noise() if plant.noise else loss, gain)
            self.evaluations += 1
            if wait_states:
                cpu.cycles += wait_states
                self._waited += wait_states
            if len(conversions) < MAX_ENTRIES:
                fields = time, tuple(process.inputs), loss, reading, gain, saturated
                conversions.append(_entry(Conversion, fields))
            high_byte[0] = reading >> 8
            return reading & 0xFF

        def convert_to_byte() -> int:
            convert()
            return high_byte[0]

        self._inputs |= {self.spec.ports["byte_converters"]: convert_to_byte, port: convert}

    def _refuse_conversion(self) -> int:
        raise InputError("the program reads the ADC, so it needs a plant; name one with --plant")

    def _connect(self) -> None:
        if self._records_ports:
            self.cpu.attach(SimpleNamespace(read=self._record_read, write=self._record_write))
            return
        self.cpu.attach(SimpleNamespace(read=self._read_nothing, write=self._write_nothing))
        for port, read in self._inputs.items():
            self.cpu.on_input(port, read)
        for port, write in self._outputs.items():
            self.cpu.on_output(port, write)

    def _read_nothing(self, port: int) -> int:
        self._note_unconnected(f"input port {port:02X}H")
        return FLOATING_BUS

    def _write_nothing(self, port: int, _: int) -> None:
        self._note_unconnected(f"output port {port:02X}H")

    def _note_unconnected(self, what: str) -> None:
        self.unconnected.setdefault(what, (self.cpu.pc - 2) & 0xFFFF)

    def _record_read(self, port: int) -> int:
        value = self._inputs[port]() if port in self._inputs else self._read_nothing(port)
        self._record("in", port, value)
        return value

    def _record_write(self, port: int, value: int) -> None:
        self._outputs.get(port, partial(self._write_nothing, port))(value)
        self._record("out", port, value)

    def _record(self, direction: Direction, port: int, value: int) -> None:
        if len(self.log.ports) < MAX_ENTRIES:
            self.log.ports.append(PortAccess(self.time, direction, port, value))


def _data_for_ram(image: Image, ram: range) -> list[Segment]:
    """The data loaded into RAM, such as PL/M's INITIAL values, unless the program starts there."""
    if image.entry in ram:
        return []
    return [each for each in image.segments if each.address in ram and each.end <= ram.stop]


def _check_fit(image: Image, rom: range) -> None:
    if image.segments and not rom.start <= image.start <= image.end <= rom.stop:
        excess = image.end - image.start - len(rom)
        remedy = (
            f"it is {excess:,} bytes too large"
            if excess > 0
            else f"link it at {rom.start:04X}H, or describe its board in a board file"
        )
        raise InputError(
            f"the image lies at {image.start:04X}H..{image.end - 1:04X}H and the board's ROM at "
            f"{rom.start:04X}H..{rom.stop - 1:04X}H: {remedy}"
        )
