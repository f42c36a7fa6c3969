"""Comparisons, and the jumps that depend on them."""

from __future__ import annotations

from hilp.code.registers import CY, FLAGS, HL, MASKS, NOTHING, OPPOSITE, PSW, A, Registers
from hilp.code.symbolic import Label, Symbol
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import Expression, Half, Literal, Operation, Register
from hilp.ir.types import BYTE, REAL16, SINGLE, Kind
from hilp.ir.views import retype
from hilp.lower.byte_code import register_name
from hilp.lower.calls import is_addressable, load_accumulator, set_aside, with_operand
from hilp.lower.context import Context
from hilp.lower.emitter import Code
from hilp.lower.usage import COMPARE, bare, is_byte, quiet

# Two conditions that take a pair of jumps: neither carry nor zero, and its opposite.
_ABOVE, _NOT_ABOVE = "above", "not above"
_OPPOSITE = OPPOSITE | {_ABOVE: _NOT_ABOVE, _NOT_ABOVE: _ABOVE}

Test = tuple[Code, str]  # code, and the condition that holds after it when the relation does


def branch(
    gen: Context, relation: str, left: Expression, right: Expression, target: str, keep: Registers
) -> Code:
    left, right = quiet(left), quiet(right)
    if relation in (">", "<="):
        left, right = right, left
    if relation in ("=", "/="):
        code, condition = _equal(gen, left, right, keep)
    else:
        code, condition = _less(gen, left, right, keep)
    if relation in ("/=", ">=", "<="):
        condition = _OPPOSITE[condition]
    code = gen.guard(code, keep - PSW, FLAGS)
    if not code.changes & keep & PSW:
        return code + _jump(gen, condition, target)
    onward = gen.layout.new_label()
    code = gen.op("PUSH PSW") + code + _jump(gen, _OPPOSITE[condition], onward) + gen.op("POP PSW")
    code += gen.op("JMP", Symbol(target)) + Code((Label(onward),)) + gen.op("POP PSW")
    return code.restoring(PSW)


def _jump(gen: Context, condition: str, target: str) -> Code:
    if condition == _NOT_ABOVE:
        return _jump(gen, "C", target) + _jump(gen, "Z", target)
    if condition == _ABOVE:
        onward = gen.layout.new_label()
        return _jump(gen, "C", onward) + _jump(gen, "NZ", target) + Code((Label(onward),))
    return gen.op(f"J{condition}", Symbol(target))


def _is_zero(value: Expression) -> bool:
    return isinstance(value, Literal) and value.bits == 0


def _signs(gen: Context, byte: Expression, keep: Registers) -> Code:
    """Set the sign and zero flags from a byte."""
    name = register_name(byte)
    if name and name != "A" and keep & A:
        return gen.ops(f"INR {name}", f"DCR {name}").restoring(MASKS[name])
    return gen.load_byte("A", quiet(byte), keep - PSW) + gen.op("ORA A")


def _compare(gen: Context, left: Expression, right: Expression, keep: Registers) -> Code:
    if is_byte(left.type):
        return gen.load_byte("A", Operation(SINGLE, COMPARE, left, right), keep - A | FLAGS)
    return gen.load_pair("HL", Operation(left.type, COMPARE, left, right), keep - PSW - HL | CY)


def _equal(gen: Context, left: Expression, right: Expression, keep: Registers) -> Test:
    if isinstance(left, Literal) or register_name(right) == "A":
        left, right = right, left
    if left.type == REAL16 and _is_zero(right):
        left, right = Half(SINGLE, left, True), Literal(SINGLE, 0)
    if left.type.kind is Kind.REAL:
        return _compare_reals(gen, left, right)[0], "Z"
    if is_byte(left.type):
        if register_name(left) not in (None, "A") and gen.layout.fixed_address(right) is not None:
            left, right = right, left
        return _signs(gen, left, keep) if _is_zero(right) else _compare(gen, left, right, keep), "Z"
    if _is_zero(right) and isinstance(pair := bare(left), Register):
        return gen.ops(f"MOV A,{pair.name[0]}", f"ORA {pair.name[1]}"), "Z"
    difference = Operation(left.type, "-", left, right)
    return gen.load_pair("HL", difference, keep - PSW - HL) + gen.ops("MOV A,H", "ORA L"), "Z"


def _less(gen: Context, left: Expression, right: Expression, keep: Registers) -> Test:
    type_ = left.type
    if type_ == REAL16 and (_is_zero(left) or _is_zero(right)):  # only the mantissa counts
        type_, left, right = SINGLE, _high(left), _high(right)
    if type_.kind is Kind.REAL:
        code, swapped = _compare_reals(gen, left, right)
        return code, _ABOVE if swapped else "C"
    if _is_zero(right) and (type_.is_signed or type_ == SINGLE):
        return _signs(gen, left if is_byte(type_) else _high(left), keep), "M"
    if type_ == SINGLE:
        # The 1976 rule tests the sign of the difference. k-x is negative when x-(k+1) is not.
        if isinstance(left, Literal) and not (_is_zero(left) and register_name(right) != "A"):
            return _compare(gen, right, Literal(SINGLE, left.bits + 1 & 0xFF), keep), "P"
        return _compare(gen, left, right, keep), "M"
    if type_.is_signed:
        left, right = _biased(left), _biased(right)
    holds = "C"
    if isinstance(left, Literal) and left.bits < type_.mask:
        above = Literal(right.type, left.bits + 1)
        left, right, holds = right, above, "NC"
    if isinstance(right, Literal) and right.bits == 1:
        return _equal(gen, left, Literal(right.type, 0), keep)[0], "Z" if holds == "C" else "NZ"
    if isinstance(right, Literal) and 2 * right.bits == type_.mask + 1:
        top = left if is_byte(type_) else _high(left)
        return _signs(gen, top, keep), "P" if holds == "C" else "M"
    if not is_byte(type_) and isinstance(right, Literal) and right.bits:
        total = Operation(left.type, "+", left, Literal(left.type, -right.bits & 0xFFFF))
        return gen.load_pair("HL", total, keep - PSW - HL | CY), OPPOSITE[holds]
    return _compare(gen, left, right, keep), holds


def _high(word: Expression) -> Expression:
    return (
        Literal(SINGLE, word.bits >> 8) if isinstance(word, Literal) else Half(SINGLE, word, True)
    )


def _biased(value: Expression) -> Expression:
    """With the sign bit turned over, signed values stand in unsigned order."""
    unsigned = BYTE.with_size(value.type.size)
    sign = (unsigned.mask + 1) // 2
    if isinstance(value, Literal):
        return Literal(unsigned, value.bits ^ sign)
    return quiet(Operation(unsigned, ".XOR", retype(value, unsigned), Literal(unsigned, sign)))


def _compare_reals(gen: Context, left: Expression, right: Expression) -> tuple[Code, bool]:
    """Code that sets zero and carry, and whether it compares right with left instead."""
    if _is_zero(right) or _is_zero(left):
        swapped = not _is_zero(right)
        return load_accumulator(gen, right if swapped else left, NOTHING) + gen.runtime(
            LibraryOperation(Family.REAL, Action.SIGN)
        ), swapped
    if is_addressable(right):
        return with_operand(gen, LibraryOperation(Family.REAL, Action.CMP), left, right), False
    code, left = set_aside(gen, left, right)
    return code + with_operand(gen, LibraryOperation(Family.REAL, Action.CMP), right, left), True
