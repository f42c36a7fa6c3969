"""Multiplies by a constant, with doublings and additions."""

from __future__ import annotations

from hilp.code.registers import HL, MASKS, Registers
from hilp.ir.steps import Expression
from hilp.lower.emitter import Code, Emitter, free_register
from hilp.lower.registers.usage import quiet
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import source_of, spare_pair
from hilp.lower.selection.shifts import shift_byte, shift_word


def scale_byte(gen: Emitter, factor: int, keep: Registers, copy: str | None = None) -> Code:
    """Multiply A. Unless the register `copy` holds the same, one is borrowed, outside `keep`."""
    if not (factor := factor & 0xFF):
        return gen.op("XRA A")
    holder = copy or free_register(keep) or "L"
    odd, doublings = _odd_part(factor)
    code = gen.move(holder, "A") if odd > 1 and not copy else Code()
    return code + _odd_multiple(gen, odd, holder) + shift_byte(gen, doublings)


def _odd_multiple(gen: Emitter, odd: int, holder: str) -> Code:
    """A run of ones is made by subtracting from the next power of two."""
    if odd == 1:
        return Code()
    subtracts = odd % 4 == 3 and odd > 3
    rest, doublings = _odd_part(odd + 1 if subtracts else odd - 1)
    code = _odd_multiple(gen, rest, holder) + gen.op("ADD A") * doublings
    return code + gen.op(f"{'SUB' if subtracts else 'ADD'} {holder}")


def scale_word(gen: Context, value: Expression, factor: int, keep: Registers) -> Code:
    """Put the product in HL. It may borrow a pair, outside `keep` if one is free."""
    odd, doublings = _odd_part(factor)
    source = source_of(gen, value)
    holder = source.pair if source and source.pair and source.pair != "HL" else None
    code = gen.load_pair("HL", quiet(value), keep - HL | (MASKS[holder] if holder else 0))
    if odd > 1 and not holder:
        holder = spare_pair(keep)
        code += gen.move(holder, "HL")
    return code + odd_multiple_of_word(gen, odd, holder or "") + shift_word(gen, "HL", doublings)


def odd_multiple_of_word(gen: Emitter, odd: int, holder: str) -> Code:
    """Multiply HL, of which the pair `holder` has a copy."""
    if odd == 1:
        return Code()
    rest, doublings = _odd_part(odd - 1)
    code = odd_multiple_of_word(gen, rest, holder) + shift_word(gen, "HL", doublings)
    return code + gen.op(f"DAD {holder[0]}")


def _odd_part(number: int) -> tuple[int, int]:
    """The odd number and the count of doublings that make a positive number."""
    doublings = (number & -number).bit_length() - 1
    return number >> doublings, doublings
