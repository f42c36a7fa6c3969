"""Inline code for the library's integer operations, where the right operand is a constant."""

from __future__ import annotations

from functools import cache

from hilp.code.registers import DE, HL, NOTHING, PSW, Registers
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import Expression, Literal, Runtime
from hilp.lower.call_prices import ROUTINES
from hilp.lower.emitter import Code
from hilp.lower.registers.usage import quiet, register_name, unsigned_byte
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import Source, bytewise
from hilp.lower.selection.scaling import odd_multiple_of_word, scale_byte, scale_word
from hilp.lower.selection.shifts import shift_byte, shift_word

_HL = Source.at("HL")


def inline(gen: Context, value: Expression, keep: Registers) -> Code | None:
    """Code that leaves the result in its accumulator, if there is an idiom. It needs a guard."""
    if not (isinstance(value, Runtime) and value.routine in ROUTINES):
        return None
    operand, constant = quiet(value.operands[0]), value.operands[1]
    if not (isinstance(constant, Literal) and constant.bits):
        return None
    keep -= HL | PSW
    if value.routine.family is Family.BYTE:
        return _on_byte(gen, value.routine.action, operand, constant.bits, keep)
    return _on_word(gen, value.routine, operand, constant.bits, keep)


def _on_byte(
    gen: Context, action: Action, operand: Expression, number: int, keep: Registers
) -> Code | None:
    if action is Action.MUL:
        copy = register_name(operand) if register_name(operand) != "A" else None
        return gen.load_byte("A", operand, keep) + scale_byte(gen, number, keep, copy)
    if not (reciprocal := _reciprocal(number)):
        return None
    factor, places = reciprocal
    code = gen.load_byte("E", operand, keep - DE) + gen.op("MVI D", 0) + gen.move("HL", "DE")
    code += odd_multiple_of_word(gen, factor, "DE")
    code += gen.op("DAD H") * max(0, 8 - places) + gen.move("A", "H")
    code += shift_byte(gen, min(0, 8 - places))
    if action is Action.DIV:
        return code
    return code + scale_byte(gen, number, NOTHING) + gen.ops("CMA", "ADD E", "INR A")


@cache
def _reciprocal(divisor: int) -> tuple[int, int] | None:
    """An odd factor and a shift that divide every byte exactly, within a word."""
    for places in range(1, 16):
        factor = -(-(1 << places) // divisor)
        exact = all(byte * factor >> places == byte // divisor for byte in range(256))
        if exact and factor % 2 and factor < 256:
            return factor, places
    return None


def _on_word(
    gen: Context, operation: LibraryOperation, operand: Expression, number: int, keep: Registers
) -> Code | None:
    family, action = operation
    if action is Action.MUL:
        return _product(gen, operand, number, keep)
    if action in (Action.SHL, Action.SHR):
        if number > 15:
            return None
        places = number if action is Action.SHL else -number
        shift = shift_word(gen, "HL", places, signed=family is Family.SWORD)
        return gen.load_pair("HL", operand, keep) + shift
    if byte := unsigned_byte(operand):
        code = _on_byte(gen, action, byte, number, keep) if number < 256 else None
        return code and code + gen.move("L", "A") + gen.op("MVI H", 0)
    if family is Family.SWORD and number.bit_count() == 1 and 1 < number <= 256:
        return gen.load_pair("HL", operand, keep) + _by_power_of_two(gen, action, number)
    return None


def _product(gen: Context, operand: Expression, factor: int, keep: Registers) -> Code:
    def negated() -> Code | None:
        negation = bytewise(gen, _HL, "-", NOTHING, Source(0, 0), _HL)
        return negation and scale_word(gen, operand, 0x10000 - factor, keep) + negation

    return gen.cheapest(lambda: scale_word(gen, operand, factor, keep), negated)


def _by_power_of_two(gen: Context, action: Action, divisor: int) -> Code:
    """Divide HL, which is signed. A negative number gains divisor-1 first, to cut toward zero."""
    mask = gen.op("ANI", divisor - 1)
    bias = gen.ops("MOV A,H", "ADD A", "SBB A") + mask
    if action is Action.MOD:
        remainder = bias + gen.ops("MOV H,A", "ADD L") + mask + gen.op("SUB H")
        return remainder + gen.ops("MOV L,A", "SBB A", "MOV H,A")
    biased = bias + gen.ops("ADD L", "MOV L,A", "ADC H", "SUB L", "MOV H,A")
    return biased + shift_word(gen, "HL", 1 - divisor.bit_length(), signed=True)
