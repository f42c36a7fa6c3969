"""Finding the code in a ROM or among samples of PC, and where its translation starts and stops."""

from __future__ import annotations

from collections import Counter, deque
from typing import NamedTuple

from emu8080.image import Image
from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.instructions import OPCODES, Opcode
from emu8080.isa.meaning import Signal
from emu8080.machine.state import HOST_ADDRESS, MIRROR_SIZE

# LLVM's time grows faster than the code does. Whatever lies beyond this is interpreted.
MAX_INSTRUCTIONS = 4000
_MAX_HOT_INSTRUCTIONS = 2500
_RARE_SHARE = 1e-5  # of the samples


class Decoded(NamedTuple):
    opcode: Opcode
    immediate: int | None  # None if the program changes it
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


def _decode(rom: dict[int, int], address: int, may_vary: bool = False) -> Decoded | None:
    """`rom` has the bytes that cannot change. With `may_vary`, data may lie outside them."""
    if address not in rom or address == HOST_ADDRESS:
        return None
    opcode = OPCODES[rom[address]]
    operand = range(address + 1, address + opcode.size)
    control, immediate = CONTROL[opcode.code], None
    if all(at in rom for at in operand):
        immediate = int.from_bytes(bytes(rom[at] for at in operand), "little")
    elif not may_vary or control.transfer is not Transfer.NONE or operand.stop > HOST_ADDRESS:
        return None
    signals = control.signal is not Signal.NONE
    return Decoded(
        opcode,
        immediate,
        following=(address + opcode.size) & 0xFFFF,
        target=control.target(immediate or 0),
        continues=bool(control.condition) or (control.transfer is Transfer.NONE and not signals),
        calls=control.transfer is Transfer.CALL,
        returns=control.transfer is Transfer.RETURN,
        computed=control.computed,
        signals=signals,
    )


class Flow(NamedTuple):
    """The instructions to translate. They may overlap, where a jump lands inside one.

    Nothing here needs to be complete or right about the program's intent: control that
    reaches an address which was not foreseen goes to the interpreter.
    """

    code: dict[int, Decoded]
    entries: set[int]  # where translated code can start, and checks its fuel; every loop has one

    def longest_runs(self) -> dict[int, int]:
        """For each address, the most states that can pass before an entry is reached."""
        longest: dict[int, int] = {}
        for address in sorted(self.code, reverse=True):
            found = self.code[address]
            onward = (longest.get(at, 0) for at in found.successors if at not in self.entries)
            longest[address] = found.opcode.taken_states + max(onward, default=0)
        return longest

    def stretches(self) -> list[list[int]]:
        """For each entry, itself and then the instructions that follow before any other."""
        found = []
        for entry in sorted(self.entries):
            seen, stack = {entry}, [entry]
            while stack:
                onward = set(self.code[stack.pop()].successors) - seen - self.entries
                seen.update(onward := {at for at in onward if at in self.code})
                stack += onward
            found.append(sorted(seen))
        return found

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


def rom_flow(image: Image, routine: int | None) -> Flow:
    """Covers one routine and all that it calls, or else the whole ROM."""
    rom = {at: byte for start, data in image.segments for at, byte in enumerate(data, start)}
    code: dict[int, Decoded] = {}
    covered: set[int] = set()
    roots: set[int] = set()

    def explore(root: int) -> None:
        roots.add(root)
        queue = deque([root])
        while queue and len(code) < MAX_INSTRUCTIONS:
            address = queue.popleft()
            if address not in code and (found := _decode(rom, address)):
                code[address] = found
                covered.update(range(address, address + found.opcode.size))
                queue.extend(found.successors)
                if found.calls or found.signals:
                    queue.append(found.following)

    explore(image.start if routine is None else routine)
    if routine is None or any(each.computed and not each.returns for each in code.values()):
        # Interrupt handlers, the targets of PCHL, and routines that nothing calls.
        for address, byte in rom.items():
            if address not in covered and byte not in (0x00, 0xFF):
                explore(address)
    return Flow(code, _entries(code, roots))


def _entries(code: dict[int, Decoded], roots: set[int]) -> set[int]:
    entries = set(roots)
    for address, found in code.items():
        entries.update(at for at in found.successors if at <= address)
        if found.calls or found.signals:
            entries.add(found.following)
    return entries & code.keys()


class HotCode(NamedTuple):
    """All that a translation of hot code rests on, in a form that can be compared and saved."""

    content: tuple[tuple[int, int], ...]  # each address with its byte
    starts: tuple[int, ...]  # of instructions
    entries: tuple[int, ...]

    def is_in(self, memory: bytes) -> bool:
        return all(memory[address] == byte for address, byte in self.content)

    def flow(self) -> Flow:
        content = dict(self.content)
        code = {at: found for at in self.starts if (found := _decode(content, at, may_vary=True))}
        return Flow(code, set(self.entries))


def hot_code(
    memory: bytes, samples: Counter[int], changing: set[int], earlier: HotCode | None
) -> HotCode:
    """The code that most samples lie in, and as much of the earlier code as there is room for."""
    steady = {at: memory[at] for at in range(MIRROR_SIZE, len(memory)) if at not in changing}
    rare = _RARE_SHARE * samples.total()
    roots = [address for address, count in samples.most_common() if count > rare]
    # A sample within translated code shows a way in that was not foreseen.
    entries: set[int] = set()
    if earlier:
        entries = {*earlier.entries, *set(roots).intersection(earlier.starts)}
        content = dict(earlier.content)
        roots += [at for at in earlier.starts if content[at] == memory[at]]

    code: dict[int, Decoded] = {}
    for address in roots:
        # What must run after a sampled instruction is as hot as that is.
        while address not in code and len(code) < _MAX_HOT_INSTRUCTIONS:
            if not (found := _decode(steady, address, may_vary=True)):
                break
            code[address] = found
            if len(found.successors) != 1 or found.returns:
                break
            address = found.successors[0]

    # PCHL and RET may lead to code that nothing runs into, or whose address is an operand.
    run_into = {each.following for each in code.values() if each.continues}
    entries |= code.keys() - run_into
    entries |= {each.immediate or 0 for each in code.values() if each.opcode.mnemonic == "LXI"}
    entries = _entries(code, entries)
    # So is code that two entries lead to, as it would else be translated twice.
    owners: dict[int, int] = {}
    for address in sorted(code):
        owner = address if address in entries else owners[address]
        for at in code[address].successors:
            if at in code and owners.setdefault(at, owner) != owner:
                entries.add(at)
    used = {
        at
        for start, found in code.items()
        for at in range(start, start + (1 if found.immediate is None else found.opcode.size))
    }
    content_used = tuple((at, memory[at]) for at in sorted(used))
    return HotCode(content_used, tuple(sorted(code)), tuple(sorted(entries)))
