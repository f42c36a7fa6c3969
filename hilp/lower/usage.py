"""The registers and flags that an expression reads and defines, as the language sees it."""

from __future__ import annotations

from hilp.code.registers import CY, FLAGS, MASKS, NOTHING, Registers
from hilp.ir.steps import CARRY_READERS, Expression, Operation, Register, Retype, Rotate, parts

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
        mask |= reads(part)
    if isinstance(expression, Operation | Rotate) and expression.operator in CARRY_READERS:
        before = expression.left if isinstance(expression, Operation) else expression.operand
        mask |= CY - defines(before)
    return mask


def defines(expression: Expression) -> Registers:
    """The flags that a chain sets as its last instructions do. All others stay as they were."""
    if isinstance(expression, Operation):
        return FLAGS if expression.type.size == 1 else CY
    return CY | defines(expression.operand) if isinstance(expression, Rotate) else NOTHING


def carry_for(operator: str) -> Registers:
    return CY if operator in CARRY_READERS else NOTHING


def bare(expression: Expression) -> Expression:
    while isinstance(expression, Retype):
        expression = expression.operand
    return expression


def quiet(expression: Expression) -> Expression:
    """The same value, defining no flags."""
    return Retype(expression.type, expression) if defines(expression) else expression
