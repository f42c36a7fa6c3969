"""Assignments. Where there are several ways, the cheapest that keeps all it must is taken."""

from __future__ import annotations

from functools import partial
from typing import assert_never

from hilp.code.registers import CY, DE, HL, MASKS, NOTHING, A, Registers
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import Cell, Expression, Half, Literal, Operation, Register, Runtime, has_effects
from hilp.ir.types import REAL16, SINGLE, Byte, Wide, Word
from hilp.ir.views import bare
from hilp.lower.emitter import Code, Pointing, Way, free_register
from hilp.lower.registers.usage import (
    COMMUTATIVE,
    MNEMONICS,
    carry_for,
    defines,
    quiet,
    reads,
    register_name,
)
from hilp.lower.selection import wide_code
from hilp.lower.selection.byte_code import step_of
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import (
    IN_MEMORY,
    Source,
    bytewise,
    load_part,
    source_of,
    spare_pair,
)
from hilp.lower.selection.places import next_byte, pointing_pair


def assign(gen: Context, target: Expression, value: Expression, need: Registers) -> Code:
    if isinstance(target, Register):
        return _load(gen, target, value, need)
    negated = Runtime(REAL16, LibraryOperation(Family.REAL, Action.NEG), (target,))
    if value == negated and not has_effects(target):
        target = Half(SINGLE, target, high=True)  # only the mantissa changes
        value = quiet(Operation(SINGLE, "-", Literal(SINGLE, 0), target))
    store = _Store(gen, target, value, need)
    match representation := target.type.representation:
        case Byte():
            ways = store.byte_ways()
        case Word():
            ways = store.word_ways()
        case Wide():
            return wide_code.store(gen, target, value, need)
        case _:
            assert_never(representation)
    return gen.cheapest_guarded(ways, store.keep, store.flags_out)


def _load(gen: Context, target: Register, value: Expression, need: Registers) -> Code:
    match representation := target.type.representation:
        case Byte():
            return gen.load_byte(target.name, value, need)
        case Word():
            return gen.load_pair(target.name, value, need)
        case Wide():
            return wide_code.load(gen, value, need)
        case _:
            assert_never(representation)


class _Store:
    """The ways to store one value in memory. Each returns None where it does not apply."""

    def __init__(
        self, gen: Context, target: Expression, value: Expression, need: Registers
    ) -> None:
        self.gen, self.target, self.value, self.need = gen, target, value, need
        self.keep, self.flags_out = need - defines(value), need & defines(value)
        self.fixed = gen.layout.fixed_address(target)
        self.any_order = not (has_effects(value) or has_effects(target))

    def point(self, keep: Registers) -> Code:
        return self.gen.address(self.target, self.keep - HL - A | keep, writes=True)

    def byte_ways(self) -> list[Way]:
        if self.fixed is not None:
            ways: list[Way] = [self.byte_then_address, self.byte_as_it_stands, self.byte_in_place]
            # On a tie MVI M wins, as later code can reuse H. For zero, XRA A is shorter.
            return ways[::-1] if isinstance(self.value, Literal) and self.value.bits else ways
        return [
            self.byte_as_it_stands,
            self.byte_in_place,
            self.byte_then_address,
            self.address_then_byte,
            self.byte_through_pair,
            self.byte_by_way_of_register,
        ]

    def byte_as_it_stands(self) -> Code | None:
        gen, value = self.gen, self.value
        if self.flags_out:
            return None
        if (constant := gen.layout.fixed(value)) is not None:
            return self.point(NOTHING) + gen.op("MVI M", constant)
        if source := register_name(value):
            return self.point(MASKS[source]) + gen.op(f"MOV M,{source}")
        return None

    def byte_in_place(self) -> Code | None:
        gen, value = self.gen, bare(self.value)
        if not (self.any_order and isinstance(value, Operation)):
            return None
        if value.right == self.target and isinstance(value.left, Literal):
            code = self.point(carry_for(value.operator)) + gen.op("MVI A", value.left.bits)
            return code + gen.ops(f"{MNEMONICS[value.operator][0]} M", "MOV M,A")
        if bare(value.left) != self.target:
            return None
        exact = not self.flags_out or value.right == Literal(value.right.type, 1)
        if (step := step_of(value)) and exact and not self.flags_out & CY:
            return self.point(NOTHING) + gen.op(f"{step[1]} M")
        carry, (with_register, with_constant) = carry_for(value.operator), MNEMONICS[value.operator]
        code = self.point(reads(value.right) | carry)
        source = register_name(value.right)
        if (constant := gen.layout.fixed(value.right)) is not None:
            code += gen.op("MOV A,M") + gen.op(with_constant, constant)
        elif value.operator in COMMUTATIVE:
            code += gen.load_byte("A", quiet(value.right), HL | carry) + gen.op(
                f"{with_register} M"
            )
        elif source and source != "A":
            code += gen.ops("MOV A,M", f"{with_register} {source}")
        elif value.operator == "-" and not self.flags_out:  # add the complement, and one
            code += gen.load_byte("A", quiet(value.right), HL) + gen.ops("CMA", "ADD M", "INR A")
        else:
            return None
        return code + gen.op("MOV M,A")

    def byte_then_address(self) -> Code:
        gen = self.gen
        code = gen.load_byte("A", self.value, self.need - A | reads(self.target))
        if self.fixed is not None:
            return code + gen.op("STA", self.fixed)
        return code + self.point(A | self.flags_out) + gen.op("MOV M,A")

    def address_then_byte(self) -> Code | None:
        if not self.any_order:
            return None
        code = self.point(reads(self.value))
        return (
            code + self.gen.load_byte("A", self.value, self.need - A | HL) + self.gen.op("MOV M,A")
        )

    def byte_by_way_of_register(self) -> Code | None:
        """The value waits in a free register, as the address may need A."""
        holder = free_register(self.keep | reads(self.target), "EDCB")
        if holder is None or not self.point(NOTHING).changes & A:
            return None
        code = self.gen.load_byte(holder, self.value, self.need - A - HL | reads(self.target))
        return code + self.point(MASKS[holder] | self.flags_out) + self.gen.op(f"MOV M,{holder}")

    def byte_through_pair(self) -> Code | None:
        if not (pointing := pointing_pair(self.gen, self.target, writes=True)):
            return None
        code = self.gen.load_byte("A", self.value, self.need - A | reads(self.target))
        return code + pointing[1] + self.gen.op(f"STAX {pointing[0]}")

    def word_ways(self) -> list[Way]:
        if self.fixed is not None:
            return [self.word_direct]
        in_pairs = (partial(self.word_through, pair) for pair in ("DE", "BC"))
        return [self.word_as_it_stands, *in_pairs, self.word_through_pair, self.word_in_place]

    def word_as_it_stands(self) -> Code | None:
        gen, source = self.gen, source_of(self.gen, self.value)
        if source is None or source.reads & HL:
            return None
        code = self.point(source.reads) + load_part(gen, "M", source.low)
        return code + next_byte(gen, self.target) + load_part(gen, "M", source.high)

    def word_through_pair(self) -> Code | None:
        gen, source, code = self.gen, source_of(self.gen, self.value), Code()
        if not (pointing := pointing_pair(gen, self.target, writes=True)):
            return None
        if source is None or source.reads & reads(self.target):
            code = gen.load_pair("HL", self.value, self.need - HL | reads(self.target))
            source = Source.at("HL")
        name, steps = pointing
        code += steps + load_part(gen, "A", source.low) + gen.ops(f"STAX {name}", f"INX {name}")
        return code + load_part(gen, "A", source.high) + gen.op(f"STAX {name}")

    def word_in_place(self) -> Code | None:
        gen, value, target = self.gen, bare(self.value), self.target
        updates = isinstance(value, Operation) and bare(value.left) == target and self.any_order
        if not (updates and isinstance(value, Operation) and isinstance(target, Cell)):
            return None
        if target.page or carry_for(value.operator):
            return None
        source, code = source_of(gen, quiet(value.right)), Code()
        if source is None or source.reads & HL:
            pair = spare_pair(self.keep | reads(target))
            code = gen.load_pair(pair, quiet(value.right), self.keep - MASKS[pair] | reads(target))
            source = Source.at(pair)
        update = bytewise(gen, IN_MEMORY, value.operator, self.flags_out, IN_MEMORY, source)
        read = Code(pointed=(Pointing(target, writes=False),))
        return update and code + self.point(source.reads) + read + update

    def word_direct(self) -> Code:
        gen, value = self.gen, bare(self.value)
        store = gen.op("SHLD", self.fixed)
        if value == Register(value.type, "DE") and self.keep & (DE | HL):
            return (gen.op("XCHG") + store + gen.op("XCHG")).restoring(DE | HL)
        return gen.load_pair("HL", self.value, self.need - HL) + store

    def word_through(self, pair: str) -> Code:
        gen, mask = self.gen, MASKS[pair]
        if bare(self.value) == Register(bare(self.value).type, pair):
            code = Code()
        else:
            code = gen.load_pair(pair, self.value, self.need - mask - HL | reads(self.target))
        code += self.point(mask | self.flags_out) + gen.op(f"MOV M,{pair[1]}")
        return code + next_byte(gen, self.target) + gen.op(f"MOV M,{pair[0]}")
