"""What is known of the registers and variables at each point of a routine.

A byte is a number, a link-time value, or a token that stands for some unknown value: two
places that hold the same token are equal.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache

from emu8080.isa.effects import EFFECTS
from hilp.code.addresses import displaced, from_halves, high_of, is_paged, low_of, ram_offset
from hilp.code.control import PUSHES, TRANSFER, Transfer
from hilp.code.registers import CY, MASKS, TESTS_A, WRITES, Registers, Z
from hilp.code.routines import Compiled, Routine
from hilp.code.symbolic import Instruction, Label, Value
from hilp.optimise.dataflow import Callee
from hilp.optimise.lines import label_places

REGISTERS = "ABCDEHL"
PAIRS = {"B": "BC", "D": "DE", "H": "HL"}

_SETS_FLAGS_FROM_A = {"ADD", "ADC", "SUB", "SBB", "ADI", "ACI", "SUI", "SBI"}
_LOGICAL = {"ANA", "XRA", "ORA", "ANI", "XRI", "ORI"}
_MOST_VARIABLES = 32

Place = str | Value  # a register's name, or a variable's address
Byte = Hashable
Lookup = Callable[[str | None], Callee]


@cache
def _names_in(registers: Registers) -> tuple[str, ...]:
    return tuple(name for name in REGISTERS if registers & MASKS[name])


@dataclass
class KnownValues:
    callee: Lookup
    program: Compiled
    held: dict[Place, Byte] = field(default_factory=dict)
    tested: Byte = None  # the byte that the sign, zero and parity flags describe
    carry_is_clear: bool = False

    def holder(self, byte: Byte) -> str | None:
        return next((name for name in REGISTERS if self.held[name] == byte), None)

    def pair(self, name: str) -> Value | None:
        return from_halves(self.held[name[0]], self.held[name[1]])

    def peek(self, name: str) -> Byte:
        """A register's byte; for M, None if it is not known."""
        return self.held.get(self.pair("HL") if name == "M" else name)  # type: ignore[arg-type]

    def run(self, line: Instruction, time: int) -> None:
        """Apply one instruction. `time` is unique to it, and names the values that it makes."""
        code, held = line.opcode.code, self.held
        written = WRITES[code]
        if TRANSFER[code] is Transfer.CALL:
            callee = self.callee(line.target)
            written = callee.changes
            if callee.stores:
                self._store(None, None)
        reads_device = line.verbatim and EFFECTS[code].reads_memory  # it may be memory-mapped
        if reads_device or not self._moves(line, time):
            if EFFECTS[code].writes_memory and TRANSFER[code] is Transfer.NONE and not PUSHES[code]:
                self._store_through("HL" if "M" in line.opcode.registers else "", line, (time, "M"))
            for name in _names_in(written):
                held[name] = (time, name)
        mnemonic = line.opcode.mnemonic
        if written & CY:
            self.carry_is_clear = mnemonic in _LOGICAL
        if written & Z:
            self.tested = None
            if mnemonic in _LOGICAL or mnemonic in _SETS_FLAGS_FROM_A:
                self.tested = held["A"]
            elif mnemonic in ("INR", "DCR"):
                self.tested = self.peek(line.opcode.registers[0])

    def _moves(self, line: Instruction, time: int) -> bool:
        """Track an instruction that copies or steps a value. False if it is any other."""
        held, value = self.held, line.value
        match line.opcode.mnemonic, *line.opcode.registers:
            case ("MOV", "M", source):
                self._store_through("HL", line, held[source])
            case ("MOV", target, "M"):
                held[target] = self._load(self.pair("HL"), (time, target))
            case ("MOV", target, source):
                held[target] = held[source]
            case ("MVI", "M"):
                self._store_through("HL", line, value)
            case ("MVI", target):
                held[target] = value
            case ("LXI", name) if name in PAIRS and value is not None:
                self._set_pair(PAIRS[name], value)
            case ("STAX", name):
                self._store_through(PAIRS[name], line, held["A"])
            case ("LDA",):
                held["A"] = self._load(value, (time, "A"))
            case ("STA",):
                self._store(value, held["A"])
            case ("LHLD",) if value is not None:
                held["L"] = self._load(value, (time, "L"))
                held["H"] = self._load(displaced(value, 1), (time, "H"))
            case ("SHLD",) if value is not None:
                self._store(value, held["L"])
                self._store(displaced(value, 1), held["H"])
            case ("XCHG",):
                held["D"], held["E"], held["H"], held["L"] = (held[name] for name in "HLDE")
            case ("XRA" | "SUB", "A"):
                held["A"] = 0
            case ("INR" | "DCR" as way, name) if isinstance(byte := held.get(name), int):
                held[name] = byte + (1 if way == "INR" else -1) & 0xFF
            case ("INX" | "DCX" as way, name) if name in PAIRS:
                return self._step_pair(PAIRS[name], 1 if way == "INX" else -1)
            case _:
                return TESTS_A[line.opcode.code]
        return True

    def _step_pair(self, pair: str, step: int) -> bool:
        whole, low = self.pair(pair), self.held[pair[1]]
        if whole is not None:
            self._set_pair(pair, displaced(whole, step))
        elif isinstance(low, int) and 0 <= low + step <= 0xFF:
            self.held[pair[1]] = low + step
        else:
            return False
        return True

    def _set_pair(self, pair: str, value: Value) -> None:
        self.held[pair[0]], self.held[pair[1]] = high_of(value), low_of(value)

    def _load(self, address: Value | None, unknown: Byte) -> Byte:
        if address is None or not self._is_tracked(address):
            return unknown
        return self.held.setdefault(address, unknown)

    def _store_through(self, pair: str, line: Instruction, byte: Byte) -> None:
        address = self.pair(pair) if pair else None
        if address is None and line.site.position in self.program.storage.element_stores:
            self.held = {
                place: held
                for place, held in self.held.items()
                if isinstance(place, str) or ram_offset(place) in self.program.storage.scalars
            }
        else:
            self._store(address, byte)

    def _store(self, address: Value | None, byte: Byte) -> None:
        """Record a store, and forget each variable that may lie at the same address."""
        kind = type(address) if address is not None and is_paged(address) else None
        variables = [place for place in self.held if not isinstance(place, str)]
        for place in variables:
            if type(place) is not kind or len(variables) > _MOST_VARIABLES:
                del self.held[place]
        if address is not None and self._is_tracked(address):
            self.held[address] = byte

    def _is_tracked(self, address: Value) -> bool:
        return not self.program.interrupts.volatile and is_paged(address)

    def resume(self, held: dict[Place, Byte]) -> None:
        self.held, self.tested, self.carry_is_clear = dict(held), None, False


def at_labels(routine: Routine, known: KnownValues) -> dict[int, dict[Place, Byte]]:
    """What holds at each label, whichever way it is reached."""
    lines, places = routine.lines, label_places(routine.lines)
    pending = {0, *(places[name] for name in routine.entries)}
    states: dict[int, dict[Place, Byte]] = {
        start: {name: (-1 - start, name) for name in REGISTERS} for start in pending
    }

    has_paths = len(places) > 1 or any(line.target in places for line in lines)

    def arrive(index: int) -> None:
        earlier = states.get(index)
        met = dict(known.held) if earlier is None else _meet(earlier, known.held, index)
        if met != earlier:
            states[index] = met
            pending.add(index)

    while pending and has_paths:
        for start in sorted(places.values()):
            if start not in pending:
                continue
            pending.remove(start)
            known.resume(states[start])
            for index in range(start + 1, len(lines)):
                line = lines[index]
                if isinstance(line, Label):
                    arrive(index)
                    break
                if line.target in places and line.transfer is Transfer.JUMP:
                    arrive(places[line.target])
                for name in line.targets:
                    arrive(places[name])
                if line.ends_flow:
                    break
                known.run(line, index)
    return states


def _meet(one: dict[Place, Byte], other: dict[Place, Byte], time: int) -> dict[Place, Byte]:
    """Join two paths at a label. Places that are equal on both paths share a new token."""
    met: dict[Place, Byte] = {}
    tokens: dict[tuple[Byte, Byte], Byte] = {}
    for place, byte in one.items():
        if place in other:
            own_token = isinstance(byte, tuple) and byte[0] == time
            agree = byte == other[place] and not own_token
            met[place] = byte if agree else tokens.setdefault((byte, other[place]), (time, place))
    return met
