"""Comparisons, and the jumps that depend on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from hilp.code.registers import FLAGS, HL, MASKS, NOTHING, OPPOSITE, PSW, A, Registers
from hilp.code.symbolic import Instruction, Label, Symbol, opcode
from hilp.ir.operations import Action, Family, LibraryOperation, long_comparison
from hilp.ir.steps import Cell, Expression, Half, Literal, Operation, Runtime, has_effects, walk
from hilp.ir.types import BYTE, REAL16, SBYTE, SINGLE, Kind
from hilp.ir.views import bare, low_byte, retype
from hilp.lower.emitter import Code
from hilp.lower.registers.usage import COMPARE, is_byte, quiet, register_name, unsigned_byte
from hilp.lower.selection import word_tests
from hilp.lower.selection.calls import load_accumulator, with_operand
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import spare_pair
from hilp.lower.selection.wide_code import is_addressable, set_aside

# Two conditions that take a pair of jumps: neither carry nor zero, and its opposite.
_ABOVE, _NOT_ABOVE = "above", "not above"
_OPPOSITE = OPPOSITE | {_ABOVE: _NOT_ABOVE, _NOT_ABOVE: _ABOVE}

Test = tuple[Code, str]  # code, and the condition that holds after it when the relation does


def branch(
    gen: Context, relation: str, left: Expression, right: Expression, target: str, keep: Registers
) -> Code:
    left, right = _narrowed(quiet(left), quiet(right))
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


def through_table(gen: Context, index: Expression, targets: Sequence[str], keep: Registers) -> Code:
    """Jump to the target that a byte chooses. If HL is kept, each way first takes it back."""
    saves_hl = bool(keep & HL)
    ways = {target: gen.layout.new_label() if saves_hl else target for target in targets}
    table = gen.op("LXI H", gen.layout.jump_table(tuple(ways[t] for t in targets), gen.site))
    inner = keep - HL - PSW

    def by_pair() -> Code:
        high, low = spare_pair(keep)[0], spare_pair(keep)[1]
        code = gen.load_byte(low, quiet(index), inner - MASKS[low]) + gen.op(f"MVI {high}", 0)
        return code + table + gen.op(f"DAD {high}") * 2

    def by_a() -> Code | None:
        code = gen.load_byte("A", quiet(index), inner) + table
        code += gen.ops("ADD A", "ADD L", "MOV L,A", "ADC H", "SUB L", "MOV H,A")
        return code if len(targets) <= 128 else None

    code = gen.cheapest_guarded([by_pair, by_a], inner, HL)
    code = gen.guard(code + gen.ops("MOV A,M", "INX H", "MOV H,M", "MOV L,A"), keep - HL, HL)
    code += Code((Instruction(opcode("PCHL"), None, gen.site, True, tuple(ways.values())),))
    if not saves_hl:
        return code
    for target, way in ways.items():
        code += Code((Label(way),)) + gen.op("POP H") + gen.op("JMP", Symbol(target))
    return (gen.op("PUSH H") + code).restoring(HL)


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


def _narrowed(left: Expression, right: Expression) -> tuple[Expression, Expression]:
    """Words that are only widened BYTEs or small constants compare as BYTEs.

    For 32 bits, the library gives a byte to compare with zero.
    """
    if left.type.is_long:
        order = Runtime(SBYTE, long_comparison(signed=left.type.is_signed), (left, right))
        return order, Literal(SBYTE, 0)
    if left.type.is_integer and left.type.size == 2:
        one, other = unsigned_byte(left), unsigned_byte(right)
        if one and other:
            return one, other
    return left, right


def _compare_bytes(gen: Context, left: Expression, right: Expression, keep: Registers) -> Code:
    code = gen.load_byte("A", Operation(SINGLE, COMPARE, left, right), keep - A | FLAGS)
    return gen.guard(code, keep - PSW, FLAGS)


def _equal(gen: Context, left: Expression, right: Expression, keep: Registers) -> Test:
    if isinstance(left, Literal) or register_name(right) == "A":
        left, right = right, left
    if left.type == REAL16 and _is_zero(right):
        left, right = Half(SINGLE, left, True), Literal(SINGLE, 0)
    if left.type.kind is Kind.REAL:
        return _compare_reals(gen, left, right)[0], "Z"
    if test := _bit_test(gen, left, right, keep):
        return test
    if not is_byte(left.type):
        return word_tests.equal(gen, left, right, keep - PSW), "Z"
    if _is_zero(right):
        return _signs(gen, left, keep), "Z"
    orders = [(left, right)]
    if not (isinstance(right, Literal) or has_effects(left) or has_effects(right)):
        orders.insert(not register_name(left), (right, left))
    return gen.cheapest(*(partial(_compare_bytes, gen, *order, keep) for order in orders)), "Z"


def _bit_test(gen: Context, left: Expression, right: Expression, keep: Registers) -> Test | None:
    """For `x.AND mask` against a constant, where one byte or one bit decides."""
    masked = bare(left)
    if not (isinstance(masked, Operation) and masked.operator == ".AND"):
        return None
    if not (isinstance(masked.right, Literal) and isinstance(right, Literal)):
        return None
    value, mask, wanted = quiet(masked.left), masked.right.bits, right.bits
    if not is_byte(left.type):
        if not _may_test_half(gen, value):
            return None
        if mask | wanted <= 0xFF:
            value = low_byte(value)
        elif not (mask | wanted) & 0xFF:
            value, mask, wanted = _high(value), mask >> 8, wanted >> 8
        else:
            return None
    if mask.bit_count() == 1 and wanted in (0, mask):
        if mask == 0x80:
            return _signs(gen, value, keep), "M" if wanted else "P"
        code = gen.load_byte("A", quiet(value), keep - PSW)
        if mask == 1:
            return code + gen.op("RAR"), "C" if wanted else "NC"
        return code + gen.op("ANI", mask), "NZ" if wanted else "Z"
    code = gen.load_byte("A", quiet(value), keep - PSW) + gen.op("ANI", mask)
    return code + (gen.op("CPI", wanted) if wanted else Code()), "Z"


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
            return _compare_bytes(gen, right, Literal(SINGLE, left.bits + 1 & 0xFF), keep), "P"
        return _compare_bytes(gen, left, right, keep), "M"
    if (
        isinstance(left, Literal)
        and left.bits != type_.numbers[-1]
        and not isinstance(right, Literal)
    ):
        code, condition = _less(gen, right, Literal(type_, left.bits + 1 & type_.mask), keep)
        return code, OPPOSITE[condition]
    if not type_.is_signed:
        return _less_unsigned(gen, left, right, keep)
    if is_byte(type_):
        return _less_unsigned(gen, _biased(left), _biased(right), keep)
    return word_tests.less_signed(gen, left, right, keep - PSW), "M"


def _less_unsigned(gen: Context, left: Expression, right: Expression, keep: Registers) -> Test:
    limit = right.bits if isinstance(right, Literal) else None
    if limit == 1:
        return _equal(gen, left, Literal(right.type, 0), keep)
    if is_byte(left.type):
        if limit == 0x80:
            return _signs(gen, left, keep), "P"
        return _compare_bytes(gen, left, right, keep), "C"
    if limit is None:
        return word_tests.less(gen, left, right, keep - PSW), "C"
    if limit & 0xFF or (limit not in (0, 0x8000) and not _may_test_half(gen, left)):
        return word_tests.at_least(gen, left, limit, keep - PSW), "NC"
    return _less_unsigned(gen, _high(left), Literal(BYTE, limit >> 8), keep)


def _may_test_half(gen: Context, word: Expression) -> bool:
    """A word that a handler may write is read whole, so that no race is made or reported."""
    return not (gen.uses_interrupts and any(isinstance(part, Cell) for part in walk(word)))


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
