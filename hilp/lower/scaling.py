"""Multiplies the accumulator by a constant, with doublings and additions."""

from __future__ import annotations

from hilp.code.registers import BC, DE, Registers
from hilp.lower.emitter import Code, Emitter, free_register


def scale_byte(gen: Emitter, factor: int, keep: Registers) -> Code:
    """Multiply A. It borrows a register, outside `keep` if one is free."""
    holder = free_register(keep) or "L"
    return _scale(factor, gen.move(holder, "A"), gen.op("ADD A"), gen.op(f"ADD {holder}"))


def scale_word(gen: Emitter, factor: int, keep: Registers) -> Code:
    """Multiply HL. It borrows a pair, outside `keep` if one is free."""
    holder = "BC" if keep & DE and not keep & BC else "DE"
    return _scale(factor, gen.move(holder, "HL"), gen.op("DAD H"), gen.op(f"DAD {holder[0]}"))


def _scale(factor: int, copy: Code, double: Code, add_copy: Code) -> Code:
    code = copy if factor.bit_count() > 1 else Code()
    for digit in f"{factor:b}"[1:]:
        code += double + add_copy if digit == "1" else double
    return code
