"""Comparisons of words. Each sets the flags, and may change A."""

from __future__ import annotations

from functools import partial
from itertools import chain

from hilp.code.registers import CY, FLAGS, HL, Registers
from hilp.code.symbolic import Label, Symbol
from hilp.ir.steps import Expression, Literal, Operation
from hilp.lower.emitter import Code
from hilp.lower.registers.usage import COMPARE, quiet
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import (
    IN_MEMORY,
    Operands,
    Part,
    Source,
    apply,
    bytewise,
    load_part,
    to_high_byte,
)
from hilp.lower.selection.word_code import add_to_hl


def equal(gen: Context, left: Expression, right: Expression, keep: Registers) -> Code:
    """Sets the zero flag if they are equal."""

    def by_difference() -> Code | None:
        if not (isinstance(right, Literal) and right.bits):
            return None
        difference = quiet(Operation(left.type, "-", left, right))
        return gen.load_pair("HL", difference, keep - HL) + gen.ops("MOV A,H", "ORA L")

    by_bytes = Operands(gen, left, right, keep).anywhere(partial(_same, gen))
    return gen.cheapest_guarded([*by_bytes, by_difference], keep, FLAGS)


def _same(gen: Context, left: Source, right: Source) -> Code:
    if right.low == "A":
        left, right = right, left
    onward = to_high_byte(gen, left, right)

    def difference(one: Part, other: Part) -> Code:
        return load_part(gen, "A", one) + (apply(gen, "-", other) if other != 0 else Code())

    if right == (0xFF, 0xFF):
        both = load_part(gen, "A", left.low) + onward + apply(gen, ".AND", left.high)
        return both + gen.op("INR A")
    if 0 in (left.high, right.high):
        high = apply(gen, ".OR", left.high or right.high)
        return difference(left.low, right.low) + onward + high
    if right.low == 0 and left != IN_MEMORY and left.low != "A":
        return difference(left.high, right.high) + apply(gen, ".OR", left.low)
    differs = gen.layout.new_label()
    code = load_part(gen, "A", left.low) + apply(gen, COMPARE, right.low)
    code += gen.op("JNZ", Symbol(differs)) + onward + load_part(gen, "A", left.high)
    return code + apply(gen, COMPARE, right.high) + Code((Label(differs),))


def less(gen: Context, left: Expression, right: Expression, keep: Registers) -> Code:
    """Sets the carry if the left is less, as unsigned numbers."""
    ways = Operands(gen, left, right, keep).anywhere(partial(bytewise, gen, None, COMPARE, CY))
    return gen.cheapest_guarded(ways, keep, FLAGS)


def at_least(gen: Context, value: Expression, limit: int, keep: Registers) -> Code:
    """Sets the carry if the unsigned value reaches a limit above 0."""
    operands = Operands(gen, value, Literal(value.type, 0x10000 - limit), keep)
    ways = chain(
        operands.in_pairs(partial(add_to_hl, gen)),
        operands.anywhere(partial(bytewise, gen, None, "+", CY)),
    )
    return gen.cheapest_guarded(ways, keep, FLAGS)


def less_signed(gen: Context, left: Expression, right: Expression, keep: Registers) -> Code:
    """Sets the sign flag if the left is less, as signed numbers."""

    def finish(first: Source, second: Source) -> Code | None:
        code = bytewise(gen, None, COMPARE, CY, first, second)
        if code and isinstance(second.high, int):
            # The difference overflows only if the signs differ, and then the left one decides.
            return code + apply(gen, ".AND" if second.high & 0x80 else ".OR", first.high)
        # The borrow says the opposite where the signs differ.
        signs = apply(gen, ".XOR", first.high) + apply(gen, ".XOR", second.high)
        return code and code + gen.op("RAR") + signs

    return gen.cheapest_guarded(Operands(gen, left, right, keep).anywhere(finish), keep, FLAGS)
