"""Where the two operands of a word operation may be brought, and the work done a byte at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from hilp.code.addresses import high_of, low_of
from hilp.code.registers import BC, DE, HL, MASKS, NOTHING, Registers
from hilp.code.symbolic import Value
from hilp.ir.steps import Cell, Expression, Register, Shift, Widen, has_effects
from hilp.ir.views import bare
from hilp.lower.emitter import Code, Emitter, Way
from hilp.lower.registers.usage import (
    COMMUTATIVE,
    COMPARE,
    MNEMONICS,
    defines,
    quiet,
    reads,
    register_name,
)
from hilp.lower.selection.context import Context

Part = str | Value
"""One byte of an operand: a register's name, M, or a constant."""

_FOR_HIGH_BYTE = {"+": ".ADDC", "-": ".SUBB", COMPARE: ".SUBB"}
_IDENTITY = {".AND": 0xFF, ".OR": 0, ".XOR": 0}
_ABSORBING = {".AND": 0, ".OR": 0xFF}


class Source(NamedTuple):
    """A word that instructions can use as it stands."""

    high: Part
    low: Part

    @classmethod
    def at(cls, home: str) -> Source:
        """A pair; M, with HL at the low byte; or A, widened with zeros."""
        return cls(0, "A") if home == "A" else cls(home[0], home[-1])

    @property
    def pair(self) -> str | None:
        return _PAIRS.get(self)

    @property
    def reads(self) -> Registers:
        high, low = (_PART_READS.get(part, NOTHING) for part in self)
        return high | low


IN_MEMORY = Source.at("M")
_PAIRS = {Source.at(pair): pair for pair in ("BC", "DE", "HL")}
_PART_READS: dict[Part, Registers] = {name: MASKS.get(name, HL) for name in "ABCDEHLM"}

Finish = Callable[[Source, Source], Code | None]


def source_of(gen: Context, value: Expression) -> Source | None:
    if defines(value):
        return None
    match bare(value):
        case Register(name=pair):
            return Source.at(pair)
        case Widen(operand=byte) if not byte.type.is_signed and register_name(byte) != "A":
            name = register_name(byte)
            return Source(0, name) if name else None
        case Shift(operand=word, places=8) if whole := source_of(gen, word):
            return Source(whole.low, 0)
    fixed = gen.layout.fixed(value)
    return None if fixed is None else Source(high_of(fixed), low_of(fixed))


def spare_pair(taken: Registers) -> str:
    """DE or BC: one outside `taken` if possible."""
    return "BC" if taken & DE and not taken & BC else "DE"


class Operands:
    """The ways to make two words ready for an operation. Their code still needs a guard.

    `carry` is the carry if the operation reads it. The left operand may be what sets it.
    """

    def __init__(
        self,
        gen: Context,
        left: Expression,
        right: Expression,
        keep: Registers,
        carry: Registers = NOTHING,
    ) -> None:
        self._gen, self._keep, self._carry = gen, keep, carry
        self._left, self._right = left if carry else quiet(left), quiet(right)
        self._sources = source_of(gen, self._left), source_of(gen, self._right)

    def in_pairs(self, finish: Finish) -> Iterator[Way]:
        """One operand in HL, and the other in a pair too."""
        first, second = (each if each and each.pair else None for each in self._sources)
        if first and second and (first.reads | second.reads) & HL:
            yield partial(finish, first, second)
            return
        if first:
            home = self._spare(first.reads) if first.reads & HL else "HL"
            yield partial(self._right_to, home, first, finish)
        if second:
            home = self._spare(second.reads) if second.reads & HL else "HL"
            yield partial(self._left_to, home, second, finish)
        if not (first or second):
            yield from self._both_in_pairs(self._spare(NOTHING), finish)

    def anywhere(self, finish: Finish, target: str | None = None) -> Iterator[Way]:
        """Each operand as any kind of source. `target` is a pair that may be used freely."""
        first, second = self._sources
        if first and second:
            yield partial(finish, first, second)
        elif first:
            for home in self._homes(self._right, first.reads, target):
                yield partial(self._right_to, home, first, finish)
        elif second:
            for home in self._homes(self._left, second.reads, target):
                yield partial(self._left_to, home, second, finish)
        else:
            spare = target if target and target != "HL" else self._spare(NOTHING)
            yield from self._both_in_pairs(spare, finish)
            if target != "HL" and self._is_indexed(self._right):
                yield partial(self._both, spare, "M", finish)
            if _is_widened(self._right):
                yield partial(self._both, target or "HL", "A", finish)

    def _spare(self, taken: Registers) -> str:
        needed = taken | reads(self._left) | reads(self._right)
        return spare_pair(needed if needed & (BC | DE) in (BC, DE) else needed | self._keep)

    def _homes(self, value: Expression, taken: Registers, target: str | None) -> Iterator[str]:
        if not taken & HL:
            yield "HL"
            if target != "HL" and self._is_indexed(value):
                yield "M"
        if target and target != "HL" and not taken & MASKS[target]:
            yield target
        elif (taken | self._keep) & HL:
            yield self._spare(taken)
        if _is_widened(value):
            yield "A"

    def _both_in_pairs(self, spare: str, finish: Finish) -> Iterator[Way]:
        yield partial(self._both, "HL", spare, finish)
        if self._sources[1] is None:
            yield partial(self._both, spare, "HL", finish)
        if self._may_go_second(self._left) and not self._sources[1]:
            yield partial(self._right_first, "HL", spare, finish)
            yield partial(self._right_first, spare, "HL", finish)

    def _may_go_second(self, left: Expression) -> bool:
        return not (defines(left) or has_effects(left) or has_effects(self._right))

    def _is_indexed(self, value: Expression) -> bool:
        """True for a word that is read through HL anyway. One at a fixed address is loaded
        whole instead, so that no interrupt can come between its bytes."""
        cell = bare(value)
        is_cell = isinstance(cell, Cell) and cell.page is None
        return is_cell and self._gen.layout.fixed_address(cell) is None

    def _load(self, home: str, value: Expression, protected: Registers) -> Code:
        gen = self._gen
        need = self._keep - Source.at(home).reads | protected | self._carry
        if home == "M":
            return gen.address(value, need)
        if home == "A" and isinstance(widened := bare(value), Widen):
            return gen.load_byte("A", quiet(widened.operand), need)
        return gen.load_pair(home, value, need)

    def _left_to(self, home: str, second: Source, finish: Finish) -> Code | None:
        last = finish(Source.at(home), second)
        return last and self._load(home, self._left, second.reads) + last

    def _right_to(self, home: str, first: Source, finish: Finish) -> Code | None:
        last = finish(first, Source.at(home))
        return last and self._load(home, self._right, first.reads) + last

    def _both(self, left_home: str, right_home: str, finish: Finish) -> Code | None:
        rest = self._right_to(right_home, Source.at(left_home), finish)
        return rest and self._load(left_home, self._left, reads(self._right)) + rest

    def _right_first(self, right_home: str, left_home: str, finish: Finish) -> Code | None:
        rest = self._left_to(left_home, Source.at(right_home), finish)
        return rest and self._load(right_home, self._right, reads(self._left)) + rest


def _is_widened(value: Expression) -> bool:
    inner = bare(value)
    return isinstance(inner, Widen) and not inner.operand.type.is_signed


def load_part(gen: Emitter, target: str, part: Part) -> Code:
    return gen.move(target, part) if isinstance(part, str) else gen.op(f"MVI {target}", part)


def apply(gen: Emitter, operator: str, part: Part) -> Code:
    """The instruction that works on A with this byte."""
    with_register, with_constant = MNEMONICS[operator]
    if isinstance(part, str):
        return gen.op(f"{with_register} {part}")
    return gen.op(with_constant, part)


def to_high_byte(gen: Emitter, *sources: Source | None) -> Code:
    return gen.op("INX H") if IN_MEMORY in sources else Code()


def bytewise(
    gen: Emitter,
    target: Source | None,
    operator: str,
    carry_out: Registers,
    left: Source,
    right: Source,
) -> Code | None:
    """An operation through A, low byte first. With no target, only the flags matter."""
    if operator in COMMUTATIVE and (right.low == "A" or not left.reads):
        left, right = right, left
    if right.low == "A":
        return None
    onward = to_high_byte(gen, target, left, right)
    if target is None:
        low = load_part(gen, "A", left.low) + apply(gen, operator, right.low) + onward
        return (
            low + load_part(gen, "A", left.high) + apply(gen, _FOR_HIGH_BYTE[operator], right.high)
        )
    to_high, to_low = str(target.high), str(target.low)
    if to_low != "M" and to_low in (left.high, right.high):
        return None  # it would be overwritten before it is read
    if operator in _IDENTITY and not carry_out:
        low = _logical(gen, to_low, operator, left.low, right.low)
        return low + onward + _logical(gen, to_high, operator, left.high, right.high)
    if operator in ("+", "-") and right.low == 0 and target != IN_MEMORY:
        low = load_part(gen, to_low, left.low) + onward
        return low + _through_a(gen, to_high, operator, left.high, right.high)
    if not carry_out and not onward.lines:
        if operator == "-" and left == (0, 0):
            low = gen.op("XRA A") + apply(gen, "-", right.low) + gen.move(to_low, "A")
            return low + gen.op("SBB A") + apply(gen, "-", right.high) + gen.move(to_high, "A")
        if operator == "+" and 0 in (left.high, right.high):
            # A still holds the low byte, which is taken off again.
            low = _through_a(gen, to_low, "+", left.low, right.low)
            high = apply(gen, ".ADDC", left.high or right.high) + apply(gen, "-", to_low)
            return low + high + gen.move(to_high, "A")
        if operator == "-" and left.high == right.high == 0:
            low = _through_a(gen, to_low, "-", left.low, right.low)
            return low + gen.op("SBB A") + gen.move(to_high, "A")
    low = _through_a(gen, to_low, operator, left.low, right.low) + onward
    for_high = _FOR_HIGH_BYTE.get(operator, operator)
    return low + _through_a(gen, to_high, for_high, left.high, right.high)


def _through_a(gen: Emitter, target: str, operator: str, left: Part, right: Part) -> Code:
    return load_part(gen, "A", left) + apply(gen, operator, right) + gen.move(target, "A")


def _logical(gen: Emitter, target: str, operator: str, left: Part, right: Part) -> Code:
    for one, other in ((left, right), (right, left)):
        if other == _IDENTITY[operator]:
            return load_part(gen, target, one)
        if other == _ABSORBING.get(operator):
            return load_part(gen, target, other)
    return _through_a(gen, target, operator, left, right)
