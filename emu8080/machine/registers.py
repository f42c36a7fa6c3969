"""The registers as a programmer sees them."""

from __future__ import annotations

import operator
from dataclasses import dataclass, fields
from typing import Any

from emu8080.isa.meaning import FLAG_BITS, PAIRS
from emu8080.machine.state import State, pack_flags, unpack_flags

WIDTHS = {
    **dict.fromkeys(("a", "f", "b", "c", "d", "e", "h", "l"), 8),
    **dict.fromkeys(("bc", "de", "hl", "sp", "pc"), 16),
    **dict.fromkeys(map(str.lower, FLAG_BITS), 1),
}


def read_register(state: State, name: str) -> int:
    name = name.upper()
    if name in PAIRS:
        return read_register(state, name[0]) << 8 | read_register(state, name[1])
    if name == "F":
        return pack_flags(state.RESULT, state.HALF, state.CY)
    if name in FLAG_BITS:
        return read_register(state, "F") >> FLAG_BITS[name] & 1
    return int(getattr(state, name))


def fit_register(name: str, value: int) -> int:
    """The value as the register would hold it. A negative one is taken as two's complement."""
    if name not in WIDTHS:
        raise ValueError(f"{name!r} is not a register or a flag: choose from {', '.join(WIDTHS)}")
    count = 1 << WIDTHS[name]
    value = operator.index(value)
    if not -count // 2 <= value < count:
        raise ValueError(f"{value} does not fit in {name}")
    return value % count


def write_register(state: State, name: str, value: int) -> None:
    value, name = fit_register(name, value), name.upper()
    if name in PAIRS:
        setattr(state, name[0], value >> 8)
        setattr(state, name[1], value & 0xFF)
    elif name == "F":
        state.RESULT, state.HALF, state.CY = unpack_flags(value)
    elif name in FLAG_BITS:
        bit = FLAG_BITS[name]
        write_register(state, "f", read_register(state, "f") & ~(1 << bit) | value << bit)
    else:
        setattr(state, name, value)


class Register:
    """A register or flag as an attribute of a CPU."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, cpu: Any, owner: type | None = None) -> int:
        if cpu is None:
            raise AttributeError("a register belongs to an instance")
        return read_register(cpu._state, self._name)

    def __set__(self, cpu: Any, value: int) -> None:
        write_register(cpu._state, self._name, value)


class _Pair:
    def __set_name__(self, owner: type, name: str) -> None:
        self._halves = operator.attrgetter(*name)

    def __get__(self, registers: Registers | None, owner: type | None = None) -> int:
        if registers is None:
            raise AttributeError("a pair belongs to an instance")
        return int.from_bytes(self._halves(registers))


class _Flag:
    def __set_name__(self, owner: type, name: str) -> None:
        self._bit = FLAG_BITS[name.upper()]

    def __get__(self, registers: Registers | None, owner: type | None = None) -> int:
        if registers is None:
            raise AttributeError("a flag belongs to an instance")
        return registers.f >> self._bit & 1


@dataclass(frozen=True, slots=True)
class Registers:
    """The registers at one moment. Pairs and flags are attributes too."""

    a: int
    f: int
    b: int
    c: int
    d: int
    e: int
    h: int
    l: int  # noqa: E741 - Intel's name
    sp: int
    pc: int

    bc, de, hl = _Pair(), _Pair(), _Pair()
    s, z, ac, p, cy = _Flag(), _Flag(), _Flag(), _Flag(), _Flag()

    def as_dict(self) -> dict[str, int]:
        return {field.name: getattr(self, field.name) for field in fields(Registers)}

    def __str__(self) -> str:
        flags = " ".join(name for name, bit in FLAG_BITS.items() if self.f >> bit & 1)
        return (
            f"A={self.a:02X} BC={self.bc:04X} DE={self.de:04X} HL={self.hl:04X} "
            f"SP={self.sp:04X} PC={self.pc:04X} F={self.f:02X} [{flags}]"
        )


@dataclass(frozen=True, slots=True)
class CallResult(Registers):
    """The registers after a routine, and the states that it took, its RET included."""

    cycles: int


def register_values(state: State) -> tuple[int, ...]:
    """The fields of `Registers`, in order."""
    s = state
    return s.A, pack_flags(s.RESULT, s.HALF, s.CY), s.B, s.C, s.D, s.E, s.H, s.L, s.SP, s.PC
