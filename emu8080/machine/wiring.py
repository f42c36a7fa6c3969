"""The CPU's side of its devices: what answers at each port, and at addresses in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from emu8080.machine.mapped import MappedDevices
from emu8080.machine.memory import Memory
from emu8080.machine.ports import Direction, InputHandler, OutputHandler, reader, writer
from emu8080.machine.probes import Probes
from emu8080.machine.state import allocate, view


class Wiring:
    """A machine's memory and ports. `Processor` adds time to it."""

    def __init__(self) -> None:
        self._buffer, self._state = allocate()
        self.memory = Memory(self._buffer, self._state)
        self.probes = Probes(self._state, self.memory)
        self._outputs: Direction[OutputHandler] = Direction(self._buffer, "output")
        self._inputs: Direction[InputHandler] = Direction(self._buffer, "input")
        self._held_until = view(self._buffer, "held_until").cast("q")
        self._held_reads = view(self._buffer, "held_reads").cast("q")
        self._mapped = MappedDevices(self._state, self.memory, self.probes)
        self._other_input: Callable[[int], int] | None = None
        self._other_output: Callable[[int, int], object] | None = None

    def on_output(self, port: int, handler: OutputHandler | None) -> OutputHandler | None:
        """Have `OUT port` call `handler(value)`. Returns the handler that it replaces.

        A handler sees the CPU as it is at the end of the instruction, and may add wait states
        to `cycles`. If it raises, the instruction is undone."""
        return self._outputs.connect(port, handler)

    def on_input(self, port: int, handler: InputHandler | None) -> InputHandler | None:
        """Have `IN port` read `handler()`. A port without a handler reads FFH."""
        previous = self._inputs.connect(port, handler)
        self.release_input(port)
        return previous

    def output_handler(self, port: int) -> OutputHandler | None:
        return self._outputs.handlers.get(port)

    def input_handler(self, port: int) -> InputHandler | None:
        return self._inputs.handlers.get(port)

    def on_write(self, address: int, handler: OutputHandler) -> None:
        """Put a device in memory: a store to the address calls `handler(value)`. A CPU with
        such devices runs on the interpreter that serves breakpoints."""
        self._mapped.claim(address)
        self._mapped.writers[address] = handler

    def on_read(self, address: int, handler: InputHandler) -> None:
        """As `on_write`: a load from the address reads `handler()`, which sees the CPU as
        it was before the instruction. Fetching code and `memory[address]` give FFH."""
        self._mapped.claim(address)
        self._mapped.readers[address] = handler

    @property
    def has_devices_in_memory(self) -> bool:
        return bool(self._mapped.readers or self._mapped.writers)

    def latch_output(self, port: int) -> memoryview:
        """Make a port a plain register, which costs native code far less than a handler.
        Element 0 of the result is the last byte written to it, and 0 at first."""
        return self._outputs.latch(port, writer)

    def latch_input(self, port: int) -> memoryview:
        """As `latch_output`: `IN port` reads whatever element 0 of the result was set to."""
        cell = self._inputs.latch(port, reader)
        self.release_input(port)
        return cell

    def hold_input(self, port: int, value: int, until: int) -> None:
        """Have `IN port` read `value` without calling its handler, while `cycles` at the end of
        the instruction is below `until`. A loop that polls then stays in native code."""
        self._state.input_latches[port] = value
        self._held_until[port] = until

    def release_input(self, port: int) -> int:
        """End a hold. Returns how many reads it has answered."""
        reads = self._held_reads[port]
        self._held_until[port] = self._held_reads[port] = 0
        return reads

    def _release_inputs(self) -> None:
        for table in (self._held_until, self._held_reads):
            table.cast("B")[:] = bytes(table.nbytes)

    def attach(self, device: object, ports: Iterable[int] | None = None) -> None:
        """Connect an object that has `read(port)`, `write(port, value)` or both. Without
        `ports`, it serves every port that has no handler of its own."""
        read, write = getattr(device, "read", None), getattr(device, "write", None)
        if not (read or write):
            raise TypeError("a device needs read(port) or write(port, value)")
        if ports is None:
            self._other_input, self._other_output = read, write
            self._inputs.serve_the_rest()
            self._outputs.serve_the_rest()
        for port in ports if ports is not None else ():
            if read:
                self.on_input(port, partial(read, port))
            if write:
                self.on_output(port, partial(write, port))
