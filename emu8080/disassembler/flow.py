"""Telling code from data, by following the flow of control from the entry points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set

from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.instructions import ENCODINGS, OPCODES

PRINTABLE = range(0x20, 0x7F)

_TEXT = {*PRINTABLE, *b"\a\b\t\n\f\r\x1b"}
_VECTORS = range(0x08, 0x40, 8)
_JMP, _EI, _XTHL, _PCHL = (ENCODINGS[name, ()].code for name in ("JMP", "EI", "XTHL", "PCHL"))
_LXI_H, _INX_H = ENCODINGS["LXI", ("H",)].code, ENCODINGS["INX", ("H",)].code
_LOOK_AHEAD = 12  # instructions, to see what a routine does with its return address


class Flow:
    """`instructions` holds those that were reached, by address. No two of them overlap."""

    def __init__(self, memory: Mapping[int, int], data: Set[int]) -> None:
        self.instructions: dict[int, bytes] = {}
        self._memory = memory
        self._taken = set(data)

    def follow(self, entries: Iterable[int]) -> None:
        pending = list(entries)[::-1]
        while pending:
            address = pending.pop()
            if code := self._take(address):
                pending += self._successors(address, code)

    def follow_interrupts(self) -> None:
        """In a program that enables interrupts, a JMP or a PUSH at an RST vector is a handler."""
        if bytes([_EI]) in self.instructions.values():
            opcodes = {at: OPCODES[self._memory[at]] for at in _VECTORS if at in self._memory}
            self.follow(
                at for at, op in opcodes.items() if op.documented and op.mnemonic in ("JMP", "PUSH")
            )

    def sweep(self) -> None:
        """Take all that is left as code, in the order of its addresses."""
        for address in sorted(self._memory):
            self._take(address)

    def _fetch(self, address: int) -> bytes:
        """The instruction at an address; nothing if it is not wholly in the image."""
        size = OPCODES[self._memory.get(address, 0)].size
        code = bytes(
            self._memory[at] for at in range(address, address + size) if at in self._memory
        )
        return code if len(code) == size else b""

    def _take(self, address: int) -> bytes:
        code = self._fetch(address)
        cells = range(address, address + len(code))
        if not code or not self._taken.isdisjoint(cells):
            return b""
        self._taken.update(cells)
        self.instructions[address] = code
        return code

    def _successors(self, address: int, code: bytes) -> Iterator[int]:
        """The likeliest comes last, as it is followed first and wins where two overlap."""
        control, after = CONTROL[code[0]], address + len(code)
        target = target_of(code)
        if target is not None:
            yield target
        if code[0] == _LXI_H and self._memory.get(after) == _PCHL:
            yield operand_of(code)
        if control.transfer is Transfer.CALL and target is not None and not control.condition:
            yield from self._returns(target, after)
        elif not control.leaves or (code[0] == _JMP and self._jumps_within(after)):
            yield after

    def _jumps_within(self, address: int) -> bool:
        """A row of jumps, as a BIOS starts with, is a table of entry points."""
        code = self._fetch(address)
        return code[:1] == bytes([_JMP]) and operand_of(code) in self._memory

    def _returns(self, routine: int, after: int) -> Iterator[int]:
        """Where a call comes back. A routine that takes its return address reads data there."""
        opening = list(self._opening(routine))
        stack_moves = (at for at, op in enumerate(opening) if op == _XTHL or CONTROL[op].pushed)
        first = next(stack_moves, None)
        if first is None or not (
            opening[first] == _XTHL or OPCODES[opening[first]].mnemonic == "POP"
        ):
            yield after
            return
        second = next(stack_moves, first)
        between = opening[first + 1 : second]
        is_straight = all(CONTROL[op].transfer is Transfer.NONE for op in between)
        if second != first and opening[first] == opening[second] == _XTHL and is_straight:
            yield after + between.count(_INX_H)
        else:
            yield self._past_text(after)

    def _opening(self, address: int) -> Iterator[int]:
        """The first opcodes of a routine, with its conditional jumps not taken."""
        for _ in range(_LOOK_AHEAD):
            if not (code := self._fetch(address)):
                return
            yield code[0]
            if CONTROL[code[0]].leaves and code[0] != _JMP:
                return
            address = operand_of(code) if code[0] == _JMP else address + len(code)

    def _past_text(self, start: int) -> int:
        """Text ends with a 0, a $, or a character that has bit 7 set. Less than two is no text."""
        end = start
        while self._memory.get(end) in _TEXT and self._memory[end] != ord("$"):
            end += 1
        last = self._memory.get(end, 1)
        return end + 1 if end - start >= 2 and (last in b"\0$" or last - 0x80 in _TEXT) else start


def operand_of(code: bytes) -> int:
    return int.from_bytes(code[1:], "little")


def target_of(code: bytes) -> int | None:
    """Where a jump, a call or an RST goes."""
    return CONTROL[code[0]].target(operand_of(code))
