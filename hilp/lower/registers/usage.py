"""The registers and flags that an expression reads and defines, as the language sees it."""

from __future__ import annotations

from typing import assert_never

from hilp.code.registers import CY, DE, FLAGS, HL, MASKS, NOTHING, Registers
from hilp.ir.steps import (
    CARRY_READERS,
    Expression,
    Half,
    Literal,
    Operation,
    Register,
    Retype,
    Rotate,
    Widen,
    map_parts,
    parts,
)
from hilp.ir.types import BYTE, Byte, Type, Wide, Word
from hilp.ir.views import bare, retype

COMMUTATIVE = ("+", ".ADDC", ".AND", ".OR", ".XOR")
COMPARE = "COMPARE"

MNEMONICS = {
    "+": ("ADD", "ADI"),
    "-": ("SUB", "SUI"),
    ".ADDC": ("ADC", "ACI"),
    ".SUBB": ("SBB", "SBI"),
    ".AND": ("ANA", "ANI"),
    ".OR": ("ORA", "ORI"),
    ".XOR": ("XRA", "XRI"),
    COMPARE: ("CMP", "CPI"),
}
"""For each operator, its instruction with a register and with a constant."""


def reads(expression: Expression) -> Registers:
    if isinstance(expression, Register):
        return MASKS[expression.name]
    mask = NOTHING
    for part in parts(expression):
        if read := reads(part):
            mask |= read
    if isinstance(expression, Operation | Rotate) and expression.operator in CARRY_READERS:
        before = expression.left if isinstance(expression, Operation) else expression.operand
        mask |= CY - defines(before)
    return mask


def defines(expression: Expression) -> Registers:
    """The flags that the expression's last operators set. It leaves the others unchanged."""
    if isinstance(expression, Operation):
        return FLAGS if isinstance(expression.type.representation, Byte) else CY
    return CY | defines(expression.operand) if isinstance(expression, Rotate) else NOTHING


def carry_for(operator: str) -> Registers:
    return CY if operator in CARRY_READERS else NOTHING


def quiet(expression: Expression) -> Expression:
    """The same value, defining no flags."""
    return Retype(expression.type, expression) if defines(expression) else expression


def register_name(expression: Expression) -> str | None:
    """The byte register that holds the value as it stands."""
    match bare(expression):
        case Register(name=name) if len(name) == 1:
            return name
        case Half(operand=operand, high=high) if isinstance(pair := bare(operand), Register):
            return pair.name[not high]
    return None


_MIRROR = str.maketrans("DEHL", "HLDE")


def mirrored(expression: Expression) -> Expression:
    """The same expression for use after an XCHG."""
    if isinstance(expression, Register):
        return Register(expression.type, expression.name.translate(_MIRROR))
    return map_parts(expression, mirrored) if reads(expression) else expression


def mirrored_registers(registers: Registers) -> Registers:
    return registers - DE - HL | (registers & DE) << 2 | (registers & HL) >> 2


def unsigned_byte(word: Expression) -> Expression | None:
    """The word as a BYTE, if it is only a widened one or a small constant."""
    match bare(word):
        case Widen(operand=byte) if not byte.type.is_signed:
            return retype(byte, BYTE)
        case Literal(bits=bits) if bits <= 0xFF:
            return Literal(BYTE, bits)
    return None


def is_byte(type_: Type) -> bool:
    """True for a byte and False for a word, where inline code handles just those two."""
    match representation := type_.representation:
        case Byte():
            return True
        case Word():
            return False
        case Wide():
            raise NotImplementedError(f"this operation has no inline code for {type_.name}")
        case _:
            assert_never(representation)
