"""Finding the code in a ROM, and where its translation must be able to start and stop."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from emu8080.image import Image
from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.instructions import OPCODES, Opcode
from emu8080.isa.meaning import Signal
from emu8080.machine.state import HOST_ADDRESS

# LLVM's time grows faster than the code does. Whatever lies beyond this is interpreted.
MAX_INSTRUCTIONS = 4000


class Decoded(NamedTuple):
    opcode: Opcode
    immediate: int
    following: int
    target: int | None  # of a direct jump or call
    continues: bool  # the next instruction may run straight after this one
    calls: bool
    returns: bool
    computed: bool
    signals: bool

    @property
    def successors(self) -> list[int]:
        """Where control goes without leaving translated code or looking up an address."""
        onward = [self.following] if self.continues else []
        return onward if self.target is None else [*onward, self.target]


def _decode(rom: dict[int, int], address: int) -> Decoded | None:
    if address not in rom or address == HOST_ADDRESS:
        return None
    opcode = OPCODES[rom[address]]
    operand = range(address + 1, address + opcode.size)
    if not all(at in rom for at in operand):
        return None
    immediate = int.from_bytes(bytes(rom[at] for at in operand), "little")
    control = CONTROL[opcode.code]
    signals = control.signal is not Signal.NONE
    return Decoded(
        opcode,
        immediate,
        following=(address + opcode.size) & 0xFFFF,
        target=control.target(immediate),
        continues=bool(control.condition) or (control.transfer is Transfer.NONE and not signals),
        calls=control.transfer is Transfer.CALL,
        returns=control.transfer is Transfer.RETURN,
        computed=control.computed,
        signals=signals,
    )


class Flow:
    """The instructions of a ROM. They may overlap, where a jump lands inside one.

    Nothing here needs to be complete or right about the program's intent: control that
    reaches an address which was not foreseen goes to the interpreter.
    """

    def __init__(self, image: Image, routine: int | None) -> None:
        """Covers one routine and all that it calls, or else the whole ROM."""
        self._rom = {
            address: byte
            for start, data in image.segments
            for address, byte in enumerate(data, start)
        }
        self._covered: set[int] = set()
        self.code: dict[int, Decoded] = {}
        self.entries: set[int] = set()
        """Where translated code can start, and where it checks its fuel. Every loop has one."""

        self._explore(image.start if routine is None else routine)
        if routine is None or any(i.computed and not i.returns for i in self.code.values()):
            # Interrupt handlers, the targets of PCHL, and routines that nothing calls.
            for address, byte in self._rom.items():
                if address not in self._covered and byte not in (0x00, 0xFF):
                    self._explore(address)
        self.entries &= self.code.keys()

    def _explore(self, root: int) -> None:
        self.entries.add(root)
        queue = deque([root])
        while queue and len(self.code) < MAX_INSTRUCTIONS:
            address = queue.popleft()
            if address in self.code or not (found := _decode(self._rom, address)):
                continue
            self.code[address] = found
            self._covered.update(range(address, address + found.opcode.size))
            queue.extend(found.successors)
            self.entries.update(at for at in found.successors if at <= address)
            if found.calls or found.signals:
                self.entries.add(found.following)
                queue.append(found.following)

    def longest_runs(self) -> dict[int, int]:
        """For each address, the most states that can pass before an entry is reached."""
        longest: dict[int, int] = {}
        for address in sorted(self.code, reverse=True):
            found = self.code[address]
            onward = (longest.get(at, 0) for at in found.successors if at not in self.entries)
            longest[address] = found.opcode.taken_states + max(onward, default=0)
        return longest

    def return_sites(self) -> dict[int, frozenset[int]]:
        """For each return instruction, the addresses to which it is likely to go."""
        callers: dict[int, set[int]] = {}
        for found in self.code.values():
            if found.calls and found.target is not None and found.following in self.entries:
                callers.setdefault(found.target, set()).add(found.following)
        sites = {at: frozenset[int]() for at, found in self.code.items() if found.returns}
        handlers: set[int] = set()
        for routine, after_calls in callers.items():
            body = self._body(routine)
            for address in body & sites.keys():
                sites[address] |= after_calls
            if any(self.code[address].opcode.mnemonic == "EI" for address in body):
                handlers |= body
        # A return to a foreseen address skips the trap, which times an interrupt handler's end.
        return {at: frozenset() if at in handlers else found for at, found in sites.items()}

    def _body(self, routine: int) -> set[int]:
        """The addresses that a routine reaches, stepping over its calls."""
        seen, stack = set(), [routine]
        while stack:
            if (address := stack.pop()) in self.code and address not in seen:
                seen.add(address)
                found = self.code[address]
                stack += [found.following] if found.calls or found.signals else found.successors
        return seen
