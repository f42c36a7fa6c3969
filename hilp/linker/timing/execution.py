"""What the instructions that only move or work out data do to a state.

An instruction that sets flags gives a state for each way that the wanted ones can turn out, with
its operands narrowed to suit. So a jump that follows learns of the values, not just of a flag.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from itertools import islice, product

from hilp.code.registers import CY, WRITES
from hilp.linker.timing.blocks import NoBoundError, Operation
from hilp.linker.timing.state import IN_MEMORY, REGISTERS, State
from hilp.linker.timing.values import (
    ANY,
    ANY_CARRY,
    ANY_FLAGS,
    NO_CARRY,
    READS_CARRY,
    among,
    byte_of,
    either,
    flags_in,
    known_word,
    members,
    only,
    outcomes,
    word_sums,
)

_A, _H, _L = (REGISTERS[name] for name in "AHL")
_PAIRS = {pair[0]: (REGISTERS[pair[0]], REGISTERS[pair[1]]) for pair in ("BC", "DE", "HL")}
_IMMEDIATE = {
    "ADI": "ADD", "ACI": "ADC", "SUI": "SUB", "SBI": "SBB",
    "ANI": "ANA", "XRI": "XRA", "ORI": "ORA", "CPI": "CMP",
}  # fmt: skip
_CARRY = int(CY)
_MOST_KNOWN_BYTES = 200
_LONGEST_TABLE = 512

_Forks = list[State] | None  # None if the one state was just changed


class Executor:
    def __init__(
        self, steady: Set[int], constants: Mapping[int, int], *, trusts_stack: bool
    ) -> None:
        """`steady` holds the addresses that keep what this code stores there, and `constants` the
        bytes that never change. With `trusts_stack`, a pointer made from SP changes nothing that
        is popped later, unless it lies from that pointer up among its own routine's bytes.
        The library keeps to that. Without it, nothing is known of what a POP gets."""
        self._steady, self._constants, self._trusts_stack = steady, constants, trusts_stack
        self.stores: set[tuple[int, int]] = set()  # the high and low bytes of each address written
        self.stray_stores = 0  # counts those to an address that is not known
        self._handlers: dict[str, Callable[[State, Operation, int], _Forks]] = {
            **dict.fromkeys((*_IMMEDIATE, *_IMMEDIATE.values()), self._accumulate),
            **dict.fromkeys(("RLC", "RRC", "RAL", "RAR", "CMA"), self._rotate),
            **dict.fromkeys(("MOV", "MVI"), self._move),
            **dict.fromkeys(("LDA", "LDAX", "LHLD"), self._load),
            **dict.fromkeys(("STA", "STAX", "SHLD"), self._store),
            **dict.fromkeys(("INR", "DCR"), self._step_byte),
            **dict.fromkeys(("INX", "DCX"), self._step_pair),
            **dict.fromkeys(("STC", "CMC"), self._set_carry),
            "LXI": self._load_pair,
            "XCHG": self._exchange,
            "DAD": self._add_pair,
            "PUSH": self._push,
            "POP": self._pop,
            "XTHL": self._exchange_top,
        }

    def run(self, state: State, operation: Operation, wanted: int) -> _Forks:
        """`wanted` holds the flags that it sets and that are read later."""
        return self._handlers.get(operation.mnemonic, self._forget)(state, operation, wanted)

    # Places

    def _get(self, state: State, name: str) -> int:
        registers = state.registers
        if name == "M":
            return self._read(state, registers[_H], registers[_L])
        return registers[REGISTERS[name]]

    def _put(self, state: State, name: str, values: int) -> None:
        if name == "M":
            self._write(state, state.registers[_H], state.registers[_L], values)
        else:
            _set(state, REGISTERS[name], values)

    def _place(self, state: State, name: str) -> int | None:
        if name != "M":
            return REGISTERS[name]
        return self._cell(state.registers[_H], state.registers[_L])

    def _cell(self, high: int, low: int) -> int | None:
        address = known_word(high, low)
        return address + IN_MEMORY if address is not None and address in self._steady else None

    def _read(self, state: State, high: int, low: int) -> int:
        if (address := known_word(high, low)) is not None and address not in self._constants:
            return state.memory.get(address, ANY)
        if high.bit_count() * low.bit_count() <= _LONGEST_TABLE:
            cells = [page << 8 | offset for page, offset in product(members(high), members(low))]
            if all(cell in self._constants for cell in cells):
                return among(self._constants[cell] for cell in cells)
        return ANY

    def _write(self, state: State, high: int, low: int, values: int) -> None:
        self.stores.add((high, low))
        if known_word(high, low) is None:
            self.stray_stores += 1
            state.allow_for_stray_store()
        if (state.copy_of_a or 0) >= IN_MEMORY:
            state.copy_of_a = None
        if (cell := self._cell(high, low)) is not None:
            _assume(state, cell, values)
        elif hit := [at for at in state.memory if high >> (at >> 8) & low >> (at & 0xFF) & 1]:
            joined = state.memory | {at: state.memory[at] | values for at in hit}
            state.memory = {at: each for at, each in joined.items() if each != ANY}

    # Moves

    def _forget(self, state: State, operation: Operation, _: int) -> None:
        written = int(WRITES[operation.code])
        if written >> _A & 1:  # IN and DAA; the others change no register
            _set(state, _A, ANY)
        state.flags |= either(written) & ANY_FLAGS

    def _move(self, state: State, operation: Operation, _: int) -> None:
        target, *sources = operation.registers
        if not sources:
            self._put(state, target, only(operation.number))
            return
        source = sources[0]
        self._put(state, target, self._get(state, source))
        if (source == "A") != (target == "A"):
            state.copy_of_a = self._place(state, target if source == "A" else source)

    def _load(self, state: State, operation: Operation, _: int) -> None:
        high, low = _address(state, operation)
        if operation.mnemonic == "LHLD":
            _set(state, _L, self._read(state, high, low))
            _set(state, _H, self._read(state, *_halves(operation.number + 1)))
        else:
            state.registers[_A] = self._read(state, high, low)
            state.copy_of_a = self._cell(high, low)

    def _store(self, state: State, operation: Operation, _: int) -> None:
        high, low = _address(state, operation)
        if operation.mnemonic == "SHLD":
            self._write(state, high, low, state.registers[_L])
            self._write(state, *_halves(operation.number + 1), state.registers[_H])
        else:
            self._write(state, high, low, state.registers[_A])
            state.copy_of_a = self._cell(high, low)

    def _load_pair(self, state: State, operation: Operation, _: int) -> None:
        if operation.registers[0] != "SP":
            _set_pair(state, operation.registers[0], *_halves(operation.number))

    def _exchange(self, state: State, _: Operation, __: int) -> None:
        de, hl = _pair(state, "D"), _pair(state, "H")
        _set_pair(state, "D", *hl)
        _set_pair(state, "H", *de)

    # The stack

    def _push(self, state: State, operation: Operation, _: int) -> None:
        name = operation.registers[0]
        pair = (state.registers[_A], byte_of(state.flags)) if name == "PSW" else _pair(state, name)
        state.stack += pair if self._trusts_stack else (ANY, ANY)

    def _pop(self, state: State, operation: Operation, _: int) -> None:
        high, low = _popped(state, operation, 2)
        if operation.registers[0] == "PSW":
            _set(state, _A, high)
            state.flags = flags_in(low)
        else:
            _set_pair(state, operation.registers[0], high, low)

    def _exchange_top(self, state: State, operation: Operation, _: int) -> None:
        high, low = _popped(state, operation, 2)
        state.stack += _pair(state, "H") if self._trusts_stack else (ANY, ANY)
        _set_pair(state, "H", high, low)

    # Arithmetic

    def _accumulate(self, state: State, operation: Operation, wanted: int) -> _Forks:
        name = _IMMEDIATE.get(operation.mnemonic, operation.mnemonic)
        place, right = None, None
        if not operation.registers:
            right = only(operation.number)
        elif (source := operation.registers[0]) != "A":
            place, right = self._place(state, source), self._get(state, source)
            if place is not None and place == state.copy_of_a:
                right = None
        keeps_a = name == "CMP" or (right is None and name in ("ORA", "ANA"))
        carry = state.flags & ANY_CARRY if name in READS_CARRY else NO_CARRY
        found = outcomes(name.replace("CMP", "SUB"), state.registers[_A], right, carry, wanted)
        forks = _forked(state, len(found))
        for fork, outcome in zip(forks, found, strict=True):
            fork.flags = outcome.flags
            if len(found) > 1:
                for tested, values in ((fork.copy_of_a, outcome.left), (place, outcome.right)):
                    if tested is not None:
                        _assume(fork, tested, values)
            if keeps_a:
                fork.registers[_A] = outcome.left
            else:
                _set(fork, _A, outcome.result)
        return forks

    def _rotate(self, state: State, operation: Operation, wanted: int) -> _Forks:
        name, right = (
            ("XRA", only(0xFF)) if operation.mnemonic == "CMA" else (operation.mnemonic, None)
        )
        carry = state.flags & ANY_CARRY if name in READS_CARRY else NO_CARRY
        found = outcomes(name, state.registers[_A], right, carry, wanted)
        forks = _forked(state, len(found))
        for fork, outcome in zip(forks, found, strict=True):
            _set(fork, _A, outcome.result)
            _take_flags(fork, operation, outcome.flags)
        return forks

    def _step_byte(self, state: State, operation: Operation, wanted: int) -> _Forks:
        name, target = "ADD" if operation.mnemonic == "INR" else "SUB", operation.registers[0]
        found = outcomes(name, self._get(state, target), only(1), NO_CARRY, wanted)
        forks = _forked(state, len(found))
        for fork, outcome in zip(forks, found, strict=True):
            self._put(fork, target, outcome.result)
            _take_flags(fork, operation, outcome.flags)
        return forks

    def _step_pair(self, state: State, operation: Operation, _: int) -> None:
        name, up = operation.registers[0], operation.mnemonic == "INX"
        if name != "SP":
            ((_, high, low),) = word_sums(_pair(state, name), _halves(1 if up else -1), 0)
            _set_pair(state, name, high, low)
        elif up:
            _popped(state, operation, 1)
        else:
            state.stack += (ANY,)

    def _add_pair(self, state: State, operation: Operation, wanted: int) -> _Forks:
        name = operation.registers[0]
        addend = (None, None) if name == "H" else (ANY, ANY) if name == "SP" else _pair(state, name)
        if name == "SP":
            offset = known_word(*_pair(state, "H")) or 0
            state.exposed = max(state.exposed, len(state.stack) - offset)
        found = word_sums(_pair(state, "H"), addend, wanted)
        forks = _forked(state, len(found))
        for fork, (flags, high, low) in zip(forks, found, strict=True):
            _set_pair(fork, "H", high, low)
            _take_flags(fork, operation, flags)
        return forks

    def _set_carry(self, state: State, operation: Operation, _: int) -> None:
        carry = _CARRY
        if operation.mnemonic == "CMC":
            before = state.flags
            carry = (_CARRY if before & NO_CARRY else 0) | (NO_CARRY if before & _CARRY else 0)
        _take_flags(state, operation, carry)


def _forked(state: State, count: int) -> list[State]:
    return [state] if count == 1 else [state, *(state.copy() for _ in range(count - 1))]


def _take_flags(state: State, operation: Operation, flags: int) -> None:
    written = either(int(WRITES[operation.code])) & ANY_FLAGS
    state.flags = state.flags & ~written | flags & written


def _set(state: State, register: int, values: int) -> None:
    state.registers[register] = values
    if register in (_A, state.copy_of_a):
        state.copy_of_a = None


def _assume(state: State, place: int, values: int) -> None:
    """Note what a place holds. Of a long run of stores, the earliest are forgotten."""
    if place < IN_MEMORY:
        state.registers[place] = values
    elif state.memory.get(address := place - IN_MEMORY, ANY) != values:
        oldest = len(state.memory) > _MOST_KNOWN_BYTES
        memory = dict(islice(state.memory.items(), 1, None)) if oldest else state.memory.copy()
        memory.pop(address, None)
        if values != ANY:
            memory[address] = values
        state.memory = memory


def _pair(state: State, name: str) -> tuple[int, int]:
    high, low = _PAIRS[name]
    return state.registers[high], state.registers[low]


def _set_pair(state: State, name: str, high: int, low: int) -> None:
    _set(state, _PAIRS[name][0], high)
    _set(state, _PAIRS[name][1], low)


def _halves(word: int) -> tuple[int, int]:
    return only(word >> 8 & 0xFF), only(word & 0xFF)


def _address(state: State, operation: Operation) -> tuple[int, int]:
    registers = operation.registers
    return _pair(state, registers[0]) if registers else _halves(operation.number)


def _popped(state: State, operation: Operation, count: int) -> tuple[int, ...]:
    if len(state.stack) < count:
        raise NoBoundError("this takes its caller's part of the stack", operation.position)
    state.stack, top = state.stack[:-count], state.stack[-count:]
    return top
