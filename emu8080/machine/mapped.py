"""Devices that lie in memory. Only the probing engines look for them, so others pay nothing.

An engine stops before an instruction that reads a device. The device's bytes are then put in
memory, and the instruction runs. Writes are noted by the engine and delivered afterwards.
"""

from __future__ import annotations

from collections.abc import Callable

from emu8080.machine.memory import Memory
from emu8080.machine.ports import InputHandler, OutputHandler
from emu8080.machine.probes import Probes
from emu8080.machine.state import DEVICE, FLOATING_BUS, MIRROR_SIZE, State, split_access


class MappedDevices:
    def __init__(self, state: State, memory: Memory, probes: Probes) -> None:
        self.readers: dict[int, InputHandler] = {}
        self.writers: dict[int, OutputHandler] = {}
        self._state, self._memory, self._probes = state, memory, probes

    def claim(self, address: int) -> None:
        if address < MIRROR_SIZE:
            raise ValueError(f"a device cannot lie at {address:04X}H, where the CPU starts")
        self._memory.unmap(address, address + 1)
        self._memory._mark(address, address + 1, DEVICE)
        self._probes._use_always()

    def read_devices(self, size: int) -> list[int]:
        """Fetch the bytes that the engine stopped for, and return where they were put."""
        wanted = ((self._state.device_address + offset) & 0xFFFF for offset in range(size))
        values = {at: self.readers[at]() for at in wanted if at in self.readers}
        for address, value in values.items():
            self._state.memory[address] = value & 0xFF
        return list(values)

    def run_reader(self, run: Callable[[int], int], supplied: list[int]) -> int:
        """Run the one instruction that reads the supplied bytes. Returns the engine's outcome."""
        self._state.device_supplied = True
        outcome = run(1)
        self._state.device_supplied = False
        for address in supplied:
            self._state.memory[address] = FLOATING_BUS
        return outcome

    def deliver_writes(self) -> None:
        count, self._state.device_write_count = self._state.device_write_count, 0
        for word in self._state.device_writes[:count]:
            _, _, address, value = split_access(word)
            if address in self.writers:
                self.writers[address](value)
