"""The small abstract machine in which `isa` says what each instruction does.

Running a description on a `Machine` records a few statements over integer expressions. The
engines turn those into Python or LLVM code, and `effects` reads off what they touch.

Flags are kept in the form that is cheapest to produce:

- CY is 0 or 1.
- AC is bit 4 of HALF.
- S, Z and P follow from RESULT, which is normally the last result byte. POP PSW can ask for a
  mix that no byte has, so bit 8 also counts as the sign, and parity covers bits 8 and 9 too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple, TypeVar

PAIRS = {"BC": ("B", "C"), "DE": ("D", "E"), "HL": ("H", "L")}
WORDS = frozenset({*PAIRS, "SP", "PC", "RESULT"})
FLAG_BITS = {"S": 7, "Z": 6, "AC": 4, "P": 2, "CY": 0}

SIGN_BITS = 0x180  # S is set if RESULT has either of these

_ANY = -1  # every bit may be set, the sign included
_ARCHITECTURAL = {**PAIRS, "RESULT": ("S", "Z", "P"), "HALF": ("AC",), "INTE": ()}


class Value:
    """An integer expression. It is evaluated where it is used: see `Machine.hold`."""

    __slots__ = ("bits", "name", "operands", "sources")

    def __init__(
        self, name: str, bits: int, *operands: Term, sources: frozenset[str] | None = None
    ) -> None:
        self.name = name  # an operator, or without operands a register or a temporary
        self.bits = bits  # the bits that can be set
        self.operands = operands
        self.sources: frozenset[str] = (
            frozenset().union(*map(_sources, operands)) if sources is None else sources
        )

    def _is(self, other: Term) -> bool:
        return isinstance(other, Value) and not self.operands and self.name == other.name

    def __add__(self, other: Term) -> Value:
        if other == 0:
            return self
        signed = self.bits < 0 or bits_of(other) < 0
        bits = _ANY if signed else (1 << (self.bits + bits_of(other)).bit_length()) - 1
        return Value("+", bits, self, other)

    def __sub__(self, other: Term) -> Value:
        if self._is(other):
            return constant(0)
        return self if other == 0 else Value("-", _ANY, self, other)

    def __and__(self, other: Term) -> Value:
        if isinstance(other, int) and not self.bits & ~other:
            return self
        return Value("&", self.bits & bits_of(other), self, other)

    def __or__(self, other: Term) -> Value:
        return Value("|", self.bits | bits_of(other), self, other)

    def __xor__(self, other: Term) -> Value:
        if self._is(other):
            return constant(0)
        return Value("^", self.bits | bits_of(other), self, other)

    def __lshift__(self, count: int) -> Value:
        return Value("<<", self.bits << count, self, count) if count else self

    def __rshift__(self, count: int) -> Value:
        return Value(">>", self.bits >> count, self, count) if count else self

    def equals(self, other: Term) -> Value:
        return Value("==", 1, self, other)

    def exceeds(self, other: Term) -> Value:
        return Value(">", 1, self, other)

    def parity(self) -> Value:
        """1 when an even number of bits is set."""
        return Value("parity", 1, self)

    def select(self, chosen: Term, otherwise: Term) -> Value:
        return Value("select", bits_of(chosen) | bits_of(otherwise), self, chosen, otherwise)


Term = Value | int
_Bits = TypeVar("_Bits", Value, int)


def flag_byte(flag: Callable[[str], _Bits]) -> _Bits:
    """The byte that PUSH PSW stores, given each flag by name as 0 or 1."""
    byte = flag("CY") | 0b10
    for name in ("S", "Z", "AC", "P"):
        byte |= flag(name) << FLAG_BITS[name]
    return byte


def result_for(flags: _Bits) -> _Bits:
    """A RESULT that gives the S, Z and P of this flag byte."""
    sign, zero, parity = (flags >> FLAG_BITS[name] & 1 for name in "SZP")
    return (sign ^ zero ^ parity) << 9 | sign << 8 | zero ^ 1


def constant(number: int) -> Value:
    return Value("constant", number, number)


def bits_of(term: Term) -> int:
    return term if isinstance(term, int) else term.bits


def _sources(term: Term) -> frozenset[str]:
    return frozenset() if isinstance(term, int) else term.sources


def _fit(term: Term, mask: int) -> Value:
    return constant(term & mask) if isinstance(term, int) else term & mask


def register(name: str) -> Value:
    bits = 0x3FF if name == "RESULT" else 0xFFFF if name in WORDS else 1 if name == "CY" else 0xFF
    return Value(name, bits, sources=frozenset(_ARCHITECTURAL.get(name, (name,))))


class Signal(IntEnum):
    """Why an engine hands control back before its states are used up."""

    NONE = 0
    OUTPUT = 1
    INPUT = 2
    HALT = 3
    ENABLE = 4  # after EI, so that a waiting interrupt is taken on time
    RETURN = 5  # a routine has returned to the host that called it, or to interrupted code
    DEVICE = 6  # the next instruction reads a device in memory; the port is the read's size


class Assign(NamedTuple):
    name: str
    value: Value


class Load(NamedTuple):
    name: str
    address: Value
    size: int


class Store(NamedTuple):
    address: Value
    value: Value
    size: int
    pushed: bool = False


class Jump(NamedTuple):
    """Ends the instruction. A target is `computed` when it comes from a register or memory."""

    target: Value
    computed: bool


class Raise(NamedTuple):
    """Ends the instruction, and tells the world outside the CPU."""

    signal: Signal
    port: Value


class When(NamedTuple):
    """The taken side of a conditional jump, call or return. Its body ends in a `Jump`."""

    condition: Value
    body: tuple[Statement, ...]


Statement = Assign | Load | Store | Jump | Raise | When


class Machine:
    """Records what a description does. `m["A"]` reads a register and `m["A"] = v` sets it."""

    def __init__(self, immediate: int) -> None:
        self.immediate = Value("immediate", 0xFFFF if immediate == 2 else 0xFF)
        self.following = Value("following", 0xFFFF)  # the address after this instruction
        self.statements: list[Statement] = []
        self.reads: set[str] = set()
        self.writes: set[str] = set()
        self._temporaries = 0

    def __getitem__(self, name: str) -> Value:
        return self.read(register("HL")) if name == "M" else register(name)

    def __setitem__(self, name: str, value: Term) -> None:
        if name == "M":
            self.write(register("HL"), value)
            return
        self._record(Assign(name, _fit(value, register(name).bits)))
        self.writes |= register(name).sources

    def flag(self, name: str) -> Value:
        """S, Z, AC, P or CY, as 0 or 1."""
        result = register("RESULT")
        value = {
            "S": (result & SIGN_BITS).exceeds(0),
            "Z": (result & 0xFF).equals(0),
            "AC": register("HALF") >> 4 & 1,
            "P": result.parity(),
            "CY": register("CY"),
        }[name]
        return Value(value.name, 1, *value.operands, sources=frozenset({name}))

    def hold(self, value: Value) -> Value:
        """The value as it is now, whatever later happens to the registers in it."""
        held = self._temporary(value.bits)
        self._record(Assign(held.name, value))
        return held

    def read(self, address: Value, size: int = 1) -> Value:
        loaded = self._temporary((1 << 8 * size) - 1)
        self._record(Load(loaded.name, address, size))
        return loaded

    def write(self, address: Value, value: Term, size: int = 1) -> None:
        self._record(Store(address, _fit(value, (1 << 8 * size) - 1), size))

    def push(self, word: Value) -> None:
        self["SP"] = self["SP"] - 2
        self._record(Store(self["SP"], word, 2, pushed=True))

    def pop(self) -> Value:
        word = self.read(self["SP"], 2)
        self["SP"] = self["SP"] + 2
        return word

    def jump(self, target: Term) -> None:
        known = isinstance(target, int) or target is self.immediate
        self._record(Jump(_fit(target, 0xFFFF), computed=not known))

    def signal(self, signal: Signal, port: Term = 0) -> None:
        self._record(Raise(signal, _fit(port, 0xFF)))

    def output(self, port: Value) -> None:
        """Send A to a port. The device is served once the instruction has ended."""
        self.reads.add("A")
        self.signal(Signal.OUTPUT, port)

    def input(self, port: Value) -> None:
        """Set A from a port. The device is served once the instruction has ended."""
        self.writes.add("A")
        self.signal(Signal.INPUT, port)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        outer, self.statements = self.statements, []
        yield
        body, self.statements = tuple(self.statements), outer
        self._record(When(condition, body))

    def _temporary(self, bits: int) -> Value:
        self._temporaries += 1
        return Value(f"t{self._temporaries}", bits)

    def _record(self, statement: Statement) -> None:
        for part in statement:
            if isinstance(part, Value):
                self.reads |= part.sources - self.writes
        self.statements.append(statement)


def flatten(statements: tuple[Statement, ...] | list[Statement]) -> Iterator[Statement]:
    """Every statement, those under a condition included."""
    for statement in statements:
        yield statement
        if isinstance(statement, When):
            yield from statement.body
