"""The registers and flags that an expression reads and defines, as the language sees it."""

from __future__ import annotations

from hilp.code.registers import CY, FLAGS, MASKS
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


def reads(expression: Expression) -> int:
    if isinstance(expression, Register):
        return MASKS[expression.name]
    mask = 0
    for part in parts(expression):
        mask |= reads(part)
    if isinstance(expression, Operation | Rotate) and expression.operator in CARRY_READERS:
        before = expression.left if isinstance(expression, Operation) else expression.operand
        mask |= CY & ~defines(before)
    return mask


def defines(expression: Expression) -> int:
    """The flags that a chain sets as its last instructions do. All others stay as they were."""
    if isinstance(expression, Operation):
        return FLAGS if expression.type.size == 1 else CY
    return CY | defines(expression.operand) if isinstance(expression, Rotate) else 0


def carry_for(operator: str) -> int:
    return CY if operator in CARRY_READERS else 0


def bare(expression: Expression) -> Expression:
    while isinstance(expression, Retype):
        expression = expression.operand
    return expression


def quiet(expression: Expression) -> Expression:
    """The same value, defining no flags."""
    return Retype(expression.type, expression) if defines(expression) else expression
