"""The converters on a board: the only way between the CPU and a plant's analog signals.

Their handlers take much of a closed loop's time, so the usual paths make few calls.
Not modelled: non-linearity, and errors that differ between channels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, ClassVar

from emu8080.devices.bus import Latch
from emu8080.devices.converters import MAX_BITS, MAX_GAIN, Adc, Dac
from emu8080.devices.device import Device
from emu8080.devices.native.shortcut import Shortcut
from emu8080.devices.settings import Number, Rule, Whole
from emu8080.host.errors import InputError
from emu8080.plants import Channel, Process

BYTE_CHANNELS = 4
_SETTLING_STEPS = 8
_NO_TIME = 1e-12  # seconds


@lru_cache(maxsize=16)  # a sweep makes many boards alike
def _dacs(bits: int, ranges: tuple[tuple[float, float], ...]) -> tuple[Dac, ...]:
    return tuple(Dac(bits, low, high) for low, high in ranges)


@lru_cache(maxsize=16)
def adcs_for(bits: int, channels: tuple[Channel, ...]) -> tuple[Adc, ...]:
    """An ideal ADC for the range of each channel."""
    return tuple(Adc(bits, each.high - each.low, each.low) for each in channels)


class Converter(Device):
    """`offset` is in steps of the converter, and `gain_error` a share: 0.01 is 1% too much.
    `settling` is the seconds in which a jump over the whole range decays to half a step."""

    rules: ClassVar[Mapping[str, Rule]] = {
        "bits": Whole(1, MAX_BITS),
        "offset": Number(-0x10000, 0x10000),
        "gain_error": Number(-0.5, 0.5),
        "settling": Number(0, 1e3),
    }

    def __init__(
        self, bits: int = 12, offset: float = 0, gain_error: float = 0, settling: float = 0
    ) -> None:
        self.bits, self.offset, self.gain_error = bits, offset, gain_error
        self.settling = settling if settling > _NO_TIME else 0

    @property
    def is_ideal(self) -> bool:
        return not (self.offset or self.gain_error or self.settling)

    @property
    def time_constant(self) -> float:
        return self.settling / math.log(2 << self.bits)


class DacBank(Converter):
    """A DAC for each of the plant's inputs. Its registers: the choice, the low and high byte."""

    registers = 3

    def attach(self) -> None:
        self._moves: dict[int, tuple[float, float, int, int]] = {}  # from, to, start, steps taken
        if not (process := self.slot.bus.process):
            return
        self._process = process
        self.dacs = _dacs(self.bits, process.plant.ranges)
        if self.settling:
            self._alarms = [self.slot.alarm(partial(self._step, n)) for n in range(len(self.dacs))]
            self.slot.bus.at_halt.append(self._finish_moves)
        selected, low_byte = self.slot.latch("out", 0), self.slot.latch("out", 1)
        self.slot.on_write(2, lambda high: self.set_code(selected[0], high << 8 | low_byte[0]))

    def constants(self) -> dict[str, float]:
        port = self.slot.port
        return self.named(SELECT_PORT=port, LOW_PORT=port + 1, HIGH_PORT=port + 2, BITS=self.bits)

    def set_code(self, channel: int, code: int) -> None:
        if channel >= len(self.dacs):
            self.slot.bus.note_unconnected(f"DAC {channel + 1}")
            return
        dac = self.dacs[channel]
        value = dac.value(code)
        if self.offset or self.gain_error:
            value += (value - (dac.low + dac.high) / 2) * self.gain_error + self.offset * dac.step
        if self.settling:
            self._moves[channel] = (self._process.inputs[channel], value, self.slot.now, 0)
            self._step(channel, self.slot.now)
        else:
            self._put(channel, value)

    def _put(self, channel: int, value: float) -> None:
        bus = self.slot.bus
        time = bus.cpu.cycles / bus.clock
        self._process.set_input(channel, value, time)
        bus.log.packed_writes.add(time, channel, value)

    def _step(self, channel: int, _due: int) -> None:
        """A plant's inputs move in steps, so each step holds the mean of the decay over it."""
        old, new, start, taken = self._moves.pop(channel)
        if taken == _SETTLING_STEPS:
            self._put(channel, new)
            return
        length = self.settling / _SETTLING_STEPS
        decay = length / self.time_constant
        left = math.exp(-taken * decay) * -math.expm1(-decay) / decay
        self._put(channel, new + (old - new) * left)
        self._moves[channel] = (old, new, start, taken + 1)
        self._alarms[channel].set(start + round((taken + 1) * length * self.slot.clock))

    def _finish_moves(self) -> None:
        while self._moves:
            channel, (_, new, _, _) = self._moves.popitem()
            self._alarms[channel].set(None)
            self._put(channel, new)


class MultiplexedAdc(Converter):
    """Reading the low byte converts. Writing the two registers sets the gain and the channel."""

    registers = 2
    convert: Callable[[], int]  # takes a reading, and gives its low byte

    def attach(self) -> None:
        self._conversions = 0
        self._shortcut: Shortcut | None = None
        self._switched = (0.0, 0.0)  # when, and the share of its range that the ADC then saw
        self._seen = 0.0  # that share at the last conversion
        if process := self.slot.bus.process:
            self._gain, self._channel = self._selector(0), self._selector(1)
            self.high_byte = self.slot.latch("in", 1)
            self.convert = self._converter(process)
        else:
            self.convert = _refuse_conversion
        self.slot.on_read(0, self.convert)

    def serve_natively(self) -> None:
        """Let native code take over, if it can. Every device must have attached itself."""
        bus = self.slot.bus
        process, bank = bus.process, bus.find(DacBank)
        if not (process and process.is_plain and bank and bank.dacs) or process.plant.measure_time:
            return
        if all(each.is_ideal and bus.is_native(each.slot.port) for each in (bank, self)):
            dac_port, adc_port = bank.slot.port, self.slot.port
            self._shortcut = Shortcut(bus, process, bank.dacs, dac_port, self._adcs[0], adc_port)
            bus.cpu.serve_natively(self._shortcut)

    @property
    def conversions(self) -> int:
        return self._conversions + (self._shortcut.conversions if self._shortcut else 0)

    def save(self) -> dict[str, Any]:
        return super().save() | {"_conversions": self.conversions}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self._shortcut:
            self._shortcut.conversions = 0

    def constants(self) -> dict[str, float]:
        low, high = self.slot.port, self.slot.port + 1
        ports = {"LOW_PORT": low, "HIGH_PORT": high, "GAIN_PORT": low, "CHANNEL_PORT": high}
        settling = math.ceil(self.settling * self.slot.clock)
        return self.named(**ports, BITS=self.bits, SETTLING_STATES=settling)

    def _selector(self, register: int) -> Latch:
        latch = self.slot.latch("out", register)

        def switch(value: int) -> None:
            if value != latch[0]:
                latch[0], self._switched = value, (self.slot.time, self._seen)

        if self.settling:
            self.slot.on_write(register, switch)
        return latch

    def _converter(self, process: Process) -> Callable[[], int]:
        bus, plant = self.slot.bus, process.plant
        cpu, clock, log = bus.cpu, bus.clock, bus.log
        adcs = self._adcs = adcs_for(self.bits, plant.channels)
        wait_states = round(plant.measure_time * clock)
        asked_gain, asked_channel, high_byte = self._gain, self._channel, self.high_byte
        read, deviations, inputs = process.read, process.deviations, process.inputs
        is_ideal = self.is_ideal

        def convert() -> int:
            channel, gain = asked_channel[0], asked_gain[0]
            if channel >= len(adcs):
                bus.note_unconnected(f"ADC channel {channel}")
                high_byte[0] = 0
                return 0
            if gain > MAX_GAIN:
                gain = MAX_GAIN
            time = (cpu.cycles + wait_states) / clock
            value = true = read(channel, time)
            if deviations[channel]:
                value += process.noise(channel)
            if not is_ideal:
                value = self._with_errors(adcs[channel], value, gain, time)
            reading, saturated = adcs[channel].convert(value, gain)
            self._conversions += 1
            if wait_states:
                cpu.cycles += wait_states
                bus.waited += wait_states
            event = time, channel, true, reading, gain, saturated, *inputs
            log.packed_conversions.add(*event)
            if log.on_conversion:
                log.on_conversion(*event)
            high_byte[0] = reading >> 8
            return reading & 0xFF

        return convert

    def _with_errors(self, adc: Adc, value: float, gain: int, time: float) -> float:
        """The value at which an ideal ADC would read as this one does."""
        width = adc.full_scale / (1 << gain)
        share = (value - adc.offset) / width
        since, before = self._switched
        if self.settling and since:
            share += (before - share) * math.exp((since - time) / self.time_constant)
        self._seen = min(max(share, 0.0), 1.0)
        return adc.offset + width * (share * (1 + self.gain_error) + self.offset / (1 << self.bits))


def _refuse_conversion() -> int:
    raise InputError("the program reads the ADC, so it needs a plant; name one with --plant")


class ByteConverters(Device):
    """The board's DACs and ADC as 1976 programs use them: a port each, and only the high byte."""

    registers = BYTE_CHANNELS

    def attach(self) -> None:
        dacs, adc = self.slot.bus.find(DacBank), self.slot.bus.find(MultiplexedAdc)
        assert dacs and adc  # the board's description has been checked

        def convert() -> int:
            adc.convert()
            return adc.high_byte[0]

        def set_byte(channel: int, value: int) -> None:
            dacs.set_code(channel, value << 8)

        self.slot.on_read(0, convert)
        for channel in range(BYTE_CHANNELS) if self.slot.bus.process else ():
            self.slot.on_write(channel, partial(set_byte, channel))

    def constants(self) -> dict[str, float]:
        return {}
