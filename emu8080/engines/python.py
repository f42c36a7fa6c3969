"""The portable engine: the instruction table, written out as one Python function."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

from emu8080.isa.instructions import OPCODES, Opcode, meaning_of
from emu8080.isa.meaning import (
    PAIRS,
    Assign,
    Jump,
    Load,
    Raise,
    Signal,
    Statement,
    Store,
    Term,
    When,
)
from emu8080.machine import state as layout
from emu8080.machine.state import (
    BREAKPOINT,
    DEVICE,
    GUARDED,
    HISTORY_LENGTH,
    MARKS,
    NOWHERE,
    WATCH_READ,
    State,
)

_REGISTERS = "C, B, E, D, L, H, A, CY, HALF, INTE, RESULT, SP, PC, lowest, trap"
_PACKING = struct.Struct("=10B3H2I")

_FUNCTION = """\
def run(memory, marks, state, fuel):
    {registers} = unpack(memory, {offset})
    outcome = 0
    {prologue}
    while True:
        if fuel <= 0 or outcome:
            break
        code = memory[PC]
{body}
    pack(memory, {offset}, {registers})
    return fuel << 16 | outcome
"""

_PROLOGUE_PROBING = "records = state.records and Records.from_address(state.records)"
_BEFORE_PROBING = ["here, before = PC, fuel"]
_AFTER_PROBING = [
    "if records:",
    "    records.profile[here] += before - fuel",
    f"    records.history[records.executed % {HISTORY_LENGTH}] = here",
    "    records.executed += 1",
    f"if state.hit or state.device_write_count or marks[PC] & {BREAKPOINT}:",
    "    break",
]


def _indent(lines: Iterable[str], depth: int = 1) -> list[str]:
    return ["    " * depth + line for line in lines]


class _Instruction:
    """Writes the Python statements of one opcode. PC keeps its value until the last of them."""

    def __init__(self, opcode: Opcode, probing: bool) -> None:
        self._opcode, self._probing = opcode, probing
        self._following = f"(PC + {opcode.size} & 65535)"

    def lines(self) -> Iterator[str]:
        if not self._opcode.documented:
            yield f"if state.undocumented == {NOWHERE}: state.undocumented = PC"
        if self._opcode.immediate:
            high = " | memory[PC + 2] << 8" * (self._opcode.immediate - 1)
            yield f"immediate = memory[PC + 1]{high}"
        yield from self._block(meaning_of(self._opcode.code).statements, self._opcode.states)

    def _block(self, statements: Iterable[Statement], states: int) -> Iterator[str]:
        text, target = self._text, self._following
        for statement in statements:
            match statement:
                case Assign(name, value) if name in PAIRS:
                    high, low = PAIRS[name]
                    yield f"word = {text(value)}; {high} = word >> 8; {low} = word & 255"
                case Assign(name, value):
                    yield f"{name} = {text(value)}"
                case Load():
                    yield from self._load(statement)
                case Store():
                    yield from self._store(statement)
                case Raise(signal, port):
                    yield f"outcome = {text(port)} << 8 | {signal.value}"
                case Jump(destination, computed):
                    target = text(destination)
                    if computed:
                        yield f"if {target} == trap: outcome = {Signal.RETURN.value}"
                case When(condition, body):
                    yield f"if {text(condition)}:"
                    yield from _indent(self._block(body, self._opcode.taken_states))
                    yield f"else: PC = {target}; fuel -= {states}"
                    return
        yield f"PC = {target}; fuel -= {states}"

    def _load(self, load: Load) -> Iterator[str]:
        yield f"at = {self._text(load.address)}"
        if self._probing:
            marks = "marks[at]" if load.size == 1 else "(marks[at] | marks[at + 1])"
            yield f"if {marks} & {DEVICE} and not state.device_supplied:"
            yield "    state.device_address = at"
            yield f"    outcome = {load.size << 8 | Signal.DEVICE}; break"
        yield f"{load.name} = memory[at]" + " | memory[at + 1] << 8" * (load.size - 1)
        if self._probing:
            yield f"note_read(state, PC, at, {load.size})"

    def _store(self, store: Store) -> Iterator[str]:
        yield f"at = {self._text(store.address)}; word = {self._text(store.value)}"
        if store.pushed:
            yield "if at < lowest: lowest = at"
        if store.size == 1:
            yield f"if marks[at] & {GUARDED}: guarded_store(state, PC, at, word)"
            yield "else: memory[at] = word"
        else:
            yield f"if (marks[at] | marks[at + 1]) & {GUARDED}: store_word(state, PC, at, word)"
            yield "else: memory[at] = word & 255; memory[at + 1] = word >> 8"

    def _text(self, term: Term) -> str:
        if isinstance(term, int):
            return str(term)
        operands = [self._text(operand) for operand in term.operands]
        match term.name, operands:
            case "constant", [number]:
                return number
            case "parity", [operand]:
                return f"(~{operand}.bit_count() & 1)"
            case "select", [condition, chosen, otherwise]:
                return f"({chosen} if {condition} else {otherwise})"
            case operator, [left, right]:
                return f"({left} {operator} {right})"
            case "following", _:
                return self._following
            case name, _ if name in PAIRS:
                return "({} << 8 | {})".format(*PAIRS[name])
        return term.name


def _dispatch(first: int, count: int, probing: bool) -> list[str]:
    """A binary search for the opcode, which is quicker than a call through a table."""
    if count == 1:
        return list(_Instruction(OPCODES[first], probing).lines())
    half = count // 2
    below, above = _dispatch(first, half, probing), _dispatch(first + half, half, probing)
    return [f"if code < {first + half}:", *_indent(below), "else:", *_indent(above)]


def _store_word(state: State, pc: int, address: int, word: int) -> None:
    layout.guarded_store(state, pc, address, word & 0xFF)
    layout.guarded_store(state, pc, (address + 1) & 0xFFFF, word >> 8)


def _note_read(state: State, pc: int, start: int, size: int) -> None:
    for address in (start, (start + 1) & 0xFFFF)[:size]:
        if state.marks[address] & WATCH_READ and not state.hit:
            state.hit = layout.access(WATCH_READ, pc, address, state.memory[address])


@cache
def _compile(probing: bool) -> Callable[[bytearray, memoryview, State, int], int]:
    body = _dispatch(0, len(OPCODES), probing)
    if probing:
        body = [*_BEFORE_PROBING, *body, *_AFTER_PROBING]
    source = _FUNCTION.format(
        registers=_REGISTERS,
        offset=layout.REGISTERS.start,
        prologue=_PROLOGUE_PROBING if probing else "",
        body="\n".join(_indent(body, 2)),
    )
    names: dict[str, Any] = {
        "Records": layout.Records,
        "guarded_store": layout.guarded_store,
        "note_read": _note_read,
        "pack": _PACKING.pack_into,
        "store_word": _store_word,
        "unpack": _PACKING.unpack_from,
    }
    exec(compile(source, "<8080 engine>", "exec"), names)
    run: Callable[[bytearray, memoryview, State, int], int] = names["run"]
    return run


def runner(buffer: bytearray, state: State, probing: bool) -> Callable[[int], int]:
    """The engine, bound to one machine."""
    return partial(_compile(probing), buffer, memoryview(buffer)[MARKS:], state)
