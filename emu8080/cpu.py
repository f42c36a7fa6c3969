"""The 8080 as its users see it: loading a program, snapshots, and calling its routines."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

from emu8080.engines.processor import DEFAULT_MAX_CYCLES as DEFAULT_MAX_CYCLES
from emu8080.engines.processor import Event as Event
from emu8080.engines.processor import Processor
from emu8080.host.errors import InputError, did_you_mean
from emu8080.host.files import StrPath
from emu8080.image import Image, read_image
from emu8080.machine.registers import (
    CallResult,
    register_values,
    write_register,
)
from emu8080.machine.snapshot import Snapshot
from emu8080.machine.state import (
    HOST_ADDRESS,
    REGISTERS,
)
from emu8080.machine.stops import CallError as CallError
from emu8080.machine.stops import Stop as Stop
from emu8080.machine.stops import describe_failure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from emu8080.engines.batch import Key, Worker


class Program(Protocol):
    """An image with names for its addresses, such as a linker makes."""

    @property
    def image(self) -> Image: ...
    @property
    def symbols(self) -> Mapping[str, int]: ...


Loadable = Program | Image | bytes | bytearray | StrPath


class Cpu(Processor):
    """An Intel 8080 with 64 KiB of memory. Registers, pairs and flags are attributes."""

    def __init__(self, program: Loadable | None = None, engine: str = "auto") -> None:
        super().__init__(engine)
        self.symbols: dict[str, int] = {}
        if program is not None:
            self.load(program)

    def __repr__(self) -> str:
        return f"<Cpu {self.registers} cycles={self.cycles}{' halted' * self.halted}>"

    # State

    def load(self, program: Loadable) -> None:
        """Copy a program into memory, and go to its entry. Plain bytes are placed at 0."""
        if isinstance(program, Image):
            image = program
        elif isinstance(program, bytes | bytearray):
            image = Image.from_bytes(bytes(program))
        elif isinstance(program, str | os.PathLike):
            image = read_image(program)
        else:
            image = program.image
            self.symbols.update(program.symbols)
        for segment in image.segments:
            self.memory[segment.address : segment.end] = segment.data
        self._engine.loaded(image)
        self._state.PC = self._entry = image.entry
        self.halted = False

    def registers_and_memory(self) -> bytes:
        """A copy of both that is quicker to take and compare than a snapshot."""
        return b"".join((self._buffer[REGISTERS], memoryview(self._buffer)[: len(self.memory)]))

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self.registers,
            self.cycles,
            self.halted,
            self.interrupts_enabled,
            self._just_enabled,
            self._request,
            self.memory._regions,
            bytes(self.memory),
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot. Devices and their scheduled events stay as they are."""
        self.memory._set_regions(snapshot.regions)
        self.memory[:] = snapshot.memory
        self._release_inputs()
        for name, value in snapshot.registers.as_dict().items():
            write_register(self._state, name, value)
        self.cycles, self.halted = snapshot.cycles, snapshot.halted
        self.interrupts_enabled = snapshot.interrupts_enabled
        self._just_enabled = snapshot.just_enabled
        self.interrupt(snapshot.interrupt_request)

    # Routines

    def call(self, routine: str | int, max_cycles: int = 10_000_000, **values: int) -> CallResult:
        """Set registers and flags, as in `call("MULT", c=3, d=5)`, and run a routine until it
        returns. It uses the stack at SP. Raises CallError if anything else stops it."""
        state, address = self._state, self.address_of(routine)
        for name, value in values.items():
            write_register(state, name.lower(), value)
        self._check_stack()
        pc, halted, trap, start = state.PC, self.halted, state.trap, self.cycles
        self._enter(address, HOST_ADDRESS)
        state.trap, self.halted = HOST_ADDRESS, False
        try:
            stop = self.run(max_cycles)
        finally:
            state.trap = trap
        if stop != Stop.EXIT or state.PC != HOST_ADDRESS:
            raise CallError(describe_failure(routine, stop, self.cycles - start, state.PC))
        state.PC, self.halted = pc, halted
        return CallResult(*register_values(state), self.cycles - start)  # type: ignore[call-arg]

    def call_many(
        self,
        routine: str | int,
        inputs: Mapping[Key, ArrayLike],
        outputs: Sequence[Key],
        max_cycles: int = 1_000_000,
        *,
        keep_memory: bool = False,
    ) -> list[NDArray[Any]]:
        """Call a routine once for each element of the input arrays, and return one array for
        each output. See `emu8080.engines.batch` for the keys. This CPU is left as it is,
        unless `keep_memory` asks for its memory to become what the last call left."""
        from emu8080.engines.batch import call_many

        worker = cache(self._batch_worker)
        results = call_many(self, worker, routine, inputs, outputs, max_cycles)
        if keep_memory:
            self.memory[:] = bytes(worker(self.address_of(routine)).memory)
        return results

    def _batch_worker(self, routine: int) -> Worker:
        """A copy of this CPU, without its devices, that has just entered the routine."""
        from emu8080.engines.batch import Worker

        copy = Cpu(engine=self._engine.choice)
        copy._engine.translates_hot_code = False  # a batch stores without checking for hot code
        copy.restore(self.snapshot())
        copy.interrupt(None)
        copy._check_stack()
        copy._enter(routine, HOST_ADDRESS)
        copy._state.trap = HOST_ADDRESS

        def run(max_cycles: int) -> tuple[Stop, int]:
            copy.memory._mirror()
            copy.cycles, copy.halted, copy._stop = 0, False, None
            return copy._run(max_cycles), copy.cycles

        return Worker(copy._buffer, copy._state, copy.memory, copy._engine, run)

    def address_of(self, place: str | int) -> int:
        """The address of a symbol, or a number checked to be an address."""
        if not isinstance(place, str):
            self.memory[place]  # checks the range
            return int(place)
        address = self.symbols.get(place, self.symbols.get(place.upper()))
        if address is None:
            hint = did_you_mean(place.upper(), self.symbols)
            raise InputError(f"the program has no symbol {place}{hint}")
        return address

    def _check_stack(self) -> None:
        slot = (self._state.SP - 2) & 0xFFFF
        if slot == 0xFFFF or not (self.memory.is_ram(slot) and self.memory.is_ram(slot + 1)):
            raise CallError(f"there is no RAM for a stack below {self.sp:04X}H; set sp first")
