"""An engine that serves the converters' ports, and comes back to Python only for the loss.

An optimiser spends more time in the converters' handlers than in the CPU. This gives the same
results and the same log, which are up to date whenever the engine returns.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache, lru_cache
from struct import Struct
from typing import Any

from emu8080.devices.bus import Bus
from emu8080.devices.converters import Adc, Dac
from emu8080.devices.native.layout import SAMPLE, Converters
from emu8080.engines.choice import NativeEntry
from emu8080.isa.instructions import ENCODINGS
from emu8080.plants import Process

_IN = ENCODINGS["IN", ()]
_LOSS, _WRITES, _CONVERSIONS = (
    getattr(Converters, name).offset for name in ("loss", "writes", "conversions")
)


@cache
def _functions() -> tuple[Any, Any, object]:
    """`@run`, `@resume`, and the owner of their memory."""
    from emu8080.engines import jit

    def write_ir() -> str:
        from emu8080.devices.native.code import converters_ir

        return converters_ir()

    code = jit.Code(jit.object_code("converters", write_ir) or b"")
    run, resume = (ctypes.CFUNCTYPE(ctypes.c_int64)(code.address(n)) for n in ("run", "resume"))
    for function in (run, resume):
        function.argtypes = None  # type: ignore[assignment]  # unchecked arguments cost less
    return run, resume, code


@lru_cache(maxsize=16)
def _settings(clock: int, dacs: tuple[Dac, ...], dac_port: int, adc: Adc, adc_port: int) -> bytes:
    """A new `Converters`. A sweep makes many boards alike, and copying one is quicker."""
    own = Converters(clock=clock, inputs=len(dacs), dac_port=dac_port, adc_port=adc_port)
    own.dac_mask = 0xFFFF & -(0x10000 >> dacs[0].bits)
    own.centres[: len(dacs)] = [dac.value(0) for dac in dacs]
    own.scales[: len(dacs)] = [(dac.high - dac.low) / 0x10000 for dac in dacs]
    own.adc_bits, own.adc_low, own.adc_width = adc.bits, adc.offset, adc.full_scale
    return bytes(own)


class Shortcut:
    """`dac_port` and `adc_port` are first ports, whose handlers are connected already."""

    def __init__(
        self,
        bus: Bus,
        process: Process,
        dacs: tuple[Dac, ...],
        dac_port: int,
        adc: Adc,
        adc_port: int,
    ) -> None:
        self.conversions = 0
        self._bus, self._process = bus, process
        self._dac_port, self._adc_port = dac_port, adc_port
        self._handlers = self._handlers_now()
        self._buffer = bytearray(_settings(bus.clock, dacs, dac_port, adc, adc_port))
        self._own = Converters.from_buffer(self._buffer)
        self._point = Struct(f"={len(dacs)}d")

    def _handlers_now(self) -> tuple[object, object]:
        cpu = self._bus.cpu
        return cpu.output_handler(self._dac_port + 2), cpu.input_handler(self._adc_port)

    def run(self, entry: NativeEntry, engine: Callable[[int], int], fuel: int) -> int:
        process, cpu = self._process, self._bus.cpu
        is_watched = not process.is_plain or self._bus.log.on_conversion
        if is_watched or self._handlers_now() != self._handlers:
            return engine(fuel)
        run, resume, _ = _functions()
        own, loss, point = self._own, process.plant.loss, self._point.unpack_from
        view, pointer = memoryview(self._buffer), ctypes.byref(own)
        result = view[_LOSS : _LOSS + 8].cast("d")
        own.engine, own.machine = entry
        own.end = cpu.cycles + fuel
        self._point.pack_into(view, 0, *process.inputs)
        outcome: int = run(pointer, fuel)
        try:
            while outcome & 0xFFFF == SAMPLE:
                result[0] = loss(point(view))
                outcome = resume(pointer, outcome >> 16)
        except BaseException:  # as when a port's handler raises, the instruction is undone
            cpu.pc -= _IN.size
            cpu.cycles = own.end - (outcome >> 16) - _IN.states
            raise
        finally:
            if own.write_bytes or own.conversion_bytes:
                self._empty_buffers(own, view)
        return outcome

    def _empty_buffers(self, own: Converters, view: memoryview) -> None:
        log = self._bus.log
        log.packed_writes.add_packed(view[_WRITES : _WRITES + own.write_bytes])
        self.conversions += log.packed_conversions.add_packed(
            view[_CONVERSIONS : _CONVERSIONS + own.conversion_bytes]
        )
        own.write_bytes = own.conversion_bytes = 0
        for index, value in enumerate(self._point.unpack_from(view)):
            self._process.set_input(index, value)
