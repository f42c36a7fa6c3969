"""Many calls of one routine, over numpy arrays, without returning to Python between them.

A key says where an input goes, or where an output comes from:

    "a", "bc", "f", ...     a register or a pair
    "cy", "z", ...          a flag
    0x0800                  the byte at an address
    (0x0800, 2), ("X", 4)   1, 2 or 4 bytes at an address or a symbol, low byte first
    "cycles"                the states that each call took (an output only)

Every call starts from the CPU's present registers. The calls share a private copy of its
memory, in which each sees what the ones before it left, and no device is attached.
"""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emu8080.engines.choice import NATIVE_SLICE, Engine
from emu8080.engines.driver import Batch, Column
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.meaning import FLAG_BITS, PAIRS, Signal
from emu8080.machine.memory import Memory, check_span
from emu8080.machine.registers import WIDTHS, Registers
from emu8080.machine.state import HOST_ADDRESS, REGISTERS, State, field, pack_flags, unpack_flags
from emu8080.machine.stops import CallError, Stop, describe_failure

if TYPE_CHECKING:
    from emu8080.engines.native import Core

Key = str | int | tuple[str | int, int]
Array = NDArray[Any]

_LONGEST_CALL = 1_000_000_000  # one call cannot be interrupted
_TYPICAL_CALL = 500  # states, for choosing an engine before any call has run
_FLAG_FIELDS = ("RESULT", "HALF", "CY")


class Original(Protocol):
    """What a batch needs to know of the CPU that its calls start from."""

    memory: Memory

    @property
    def registers(self) -> Registers: ...
    def address_of(self, place: str | int) -> int: ...


class Worker(NamedTuple):
    """The parts of a private CPU that stands at the routine's first instruction."""

    buffer: bytearray
    state: State
    memory: Memory
    engine: Engine
    run: Callable[[int], tuple[Stop, int]]  # takes a limit; gives the stop and the states used


class _Place(NamedTuple):
    """Some bytes of the machine's buffer."""

    offset: int
    size: int


def call_many(
    cpu: Original,
    new_worker: Callable[[int], Worker],
    routine: str | int,
    inputs: Mapping[Key, ArrayLike],
    outputs: Sequence[Key],
    max_cycles: int,
) -> list[Array]:
    if not 0 < max_cycles <= _LONGEST_CALL:
        raise ValueError(f"max_cycles must lie between 1 and {_LONGEST_CALL:,}")
    if isinstance(outputs, str):
        raise TypeError(f"outputs is a list of keys, such as [{outputs!r}]")
    if {"sp", "pc"} & inputs.keys():
        raise ValueError("sp and pc cannot vary from call to call")
    arrays = {key: _unsigned(key, values, _bits(cpu, key)) for key, values in inputs.items()}
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    count = int(np.prod(shape))

    fed = {place: _column(array, shape) for place, array in _placed(cpu, arrays)}
    wanted = [place for key in outputs if key != "cycles" for place in _places(cpu, key)]
    read = {place: np.empty(count, f"<u{place.size}") for place in wanted}
    cycles = np.empty(count, np.uint32) if "cycles" in outputs else None
    if count:
        _Run(
            new_worker(cpu.address_of(routine)), routine, fed, read, cycles, count, max_cycles
        ).finish()

    def result(key: Key) -> Array:
        if key == "cycles" and cycles is not None:
            return cycles
        parts = [read[place] for place in _places(cpu, key)]
        if len(parts) == 1:
            return parts[0]
        flags: Array = _flags_of_result()[parts[0]] | parts[1] & 0x10 | parts[2]
        return flags if key == "f" else flags >> FLAG_BITS[str(key).upper()] & 1

    return [result(key).reshape(shape) for key in outputs]


def _places(cpu: Original, key: Key) -> list[_Place]:
    if isinstance(key, str):
        if key not in WIDTHS:
            raise ValueError(f"{key!r} is not a register or flag; for memory write ({key!r}, 1)")
        name = key.upper()
        if name in PAIRS:
            return [_Place(field(name[1]).offset, 2)]
        names = _FLAG_FIELDS if name in ("F", "S", "Z", "AC", "P") else (name,)
        return [_Place(field(name).offset, field(name).size) for name in names]
    where, size = key if isinstance(key, tuple) else (key, 1)
    if size not in (1, 2, 4):
        raise ValueError(f"{key!r}: a value in memory has 1, 2 or 4 bytes")
    address = cpu.address_of(where)
    return [_Place(check_span(address, address + size).start, size)]


def _bits(cpu: Original, key: Key) -> int:
    places = _places(cpu, key)
    return WIDTHS[key] if isinstance(key, str) else 8 * places[0].size


def _unsigned(key: Key, values: ArrayLike, bits: int) -> Array:
    """The values in the type that the machine holds; negative ones as two's complement."""
    array, unsigned = np.asarray(values), np.dtype(f"<u{max(1, bits // 8)}")
    if array.size and array.dtype.kind not in "biu":
        raise TypeError(f"the values for {key!r} must be integers, not {array.dtype}")
    may_overflow = array.size and 8 * array.itemsize > bits
    lowest = -(1 << bits - 1) if bits > 1 else 0
    if may_overflow and not lowest <= int(array.min()) <= int(array.max()) < 1 << bits:
        raise ValueError(f"the values for {key!r} do not all fit in {bits} bits")
    return array.astype(unsigned, copy=False)


def _placed(cpu: Original, arrays: Mapping[Key, Array]) -> Iterator[tuple[_Place, Array]]:
    flags: Array | None = None
    for key, array in arrays.items():
        if key == "f":
            flags = array
        elif isinstance(key, str) and key.upper() in FLAG_BITS:
            bit = FLAG_BITS[key.upper()]
            flags = (np.uint8(cpu.registers.f) if flags is None else flags) & (
                0xFF ^ 1 << bit
            ) | array << bit
        else:
            [place] = _places(cpu, key)
            span = range(place.offset, place.offset + place.size)
            if place.offset < ADDRESS_SPACE and not all(map(cpu.memory.is_ram, span)):
                raise ValueError(f"the input {key!r} does not lie in RAM")
            yield place, array
    if flags is not None:
        parts = np.array([unpack_flags(byte) for byte in range(256)]).T
        for place, part in zip(_places(cpu, "f"), parts, strict=True):
            yield place, part.astype(f"<u{place.size}")[flags]


def _column(array: Array, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(array, shape).reshape(-1)


@cache
def _flags_of_result() -> Array:
    return np.array([pack_flags(result, 0, 0) for result in range(0x400)], np.uint8)


class _Run:
    """The calls themselves, on a private CPU that stands at the routine's first instruction."""

    def __init__(
        self,
        worker: Worker,
        routine: str | int,
        fed: Mapping[_Place, Array],
        read: Mapping[_Place, Array],
        cycles: Array | None,
        count: int,
        max_cycles: int,
    ) -> None:
        self._routine, self._fed, self._read, self._cycles = routine, fed, read, cycles
        self._count, self._max_cycles = count, max_cycles
        self._worker, self._address = worker, worker.state.PC
        self._registers, self._return_slot = worker.buffer[REGISTERS], worker.state.SP

    def finish(self) -> None:
        engine, done = self._worker.engine, 0
        engine.expect(self._count * _TYPICAL_CALL, self._address)
        while done < self._count:
            core = engine.native(probing=False, routine=self._address)
            done = self._natively(core, done) if core else self._in_python(done)
        if strays := self._worker.memory.stray_writes:
            warnings.warn(str(strays[0]), RuntimeWarning, stacklevel=4)

    def _natively(self, core: Core, done: int) -> int:
        columns = [
            Column(array.ctypes.data, array.strides[0], *place)
            for place, array in (*self._fed.items(), *self._read.items())
        ]
        table = (Column * len(columns))(*columns)
        start, step = ctypes.addressof(table), ctypes.sizeof(Column)
        batch = Batch(
            inputs=start,
            outputs=start + step * len(self._fed),
            columns_end=start + step * len(columns),
            cycles=0 if self._cycles is None else self._cycles.ctypes.data,
            done=done,
            count=self._count,
            fuel=self._max_cycles,
            budget=NATIVE_SLICE,
            return_slot=self._return_slot,
            registers=tuple(self._registers),
        )
        core.run_batch(ctypes.addressof(self._worker.state), ctypes.addressof(batch))
        self._worker.engine.account(NATIVE_SLICE - batch.budget)
        if (signal := batch.outcome & 0xFF) != Signal.RETURN:
            stop = Stop.HALT if signal == Signal.HALT else Stop.LIMIT
            raise self._failure(batch.done, stop, self._max_cycles - (batch.outcome >> 16))
        return int(batch.done)

    def _in_python(self, index: int) -> int:
        worker, buffer = self._worker, self._worker.buffer
        buffer[REGISTERS] = self._registers
        worker.memory.set_word(self._return_slot, HOST_ADDRESS)
        for (offset, size), array in self._fed.items():
            buffer[offset : offset + size] = int(array[index]).to_bytes(size, "little")
        stop, cycles = worker.run(self._max_cycles)
        if stop != Stop.EXIT:
            raise self._failure(index, stop, cycles)
        for (offset, size), array in self._read.items():
            array[index] = int.from_bytes(buffer[offset : offset + size], "little")
        if self._cycles is not None:
            self._cycles[index] = cycles
        return index + 1

    def _failure(self, index: int, stop: Stop, cycles: int) -> CallError:
        reason = describe_failure(self._routine, stop, cycles, self._worker.state.PC)
        error = CallError(f"in call {index:,} of the batch, {reason}")
        error.halted_at = self._worker.state.PC if stop is Stop.HALT else None
        return error
