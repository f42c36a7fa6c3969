"""Word expressions, worked out in HL."""

from __future__ import annotations

from hilp.code.addresses import high_of, low_of
from hilp.code.registers import BC, CY, DE, HL, MASKS, PSW, Registers
from hilp.code.symbolic import Value
from hilp.ir.steps import (
    AddressOf,
    Cell,
    Expression,
    Literal,
    Operation,
    Register,
    Rotate,
    Scaled,
    Shift,
    Widen,
    has_effects,
)
from hilp.ir.symbols import Variable
from hilp.ir.types import DOUBLE, Word
from hilp.lower.context import Context
from hilp.lower.emitter import Code, CrowdedError
from hilp.lower.places import address, next_byte
from hilp.lower.scaling import scale_word
from hilp.lower.usage import COMMUTATIVE, COMPARE, MNEMONICS, bare, carry_for, defines, quiet, reads

_MOST_STEPS = 3
_FOR_HIGH_BYTE = {"+": ".ADDC", "-": ".SUBB", COMPARE: ".SUBB"}
_IDENTITY = {".AND": 0xFF, ".OR": 0, ".XOR": 0}
# The bit that wraps round is put into the carry first.
_ROTATIONS = {
    ".RAL": ((), "RAL", "LH"),
    ".RAR": ((), "RAR", "HL"),
    ".RLC": (("MOV A,H", "RAL"), "RAL", "LH"),
    ".RRC": (("MOV A,L", "RAR"), "RAR", "HL"),
}

Source = str | Value  # a pair's name, or a constant


def load_pair(gen: Context, pair: str, value: Expression, need: Registers) -> Code:
    """Put the value in `pair`. The carry changes only if the value's operators define it."""
    keep, carry_out = need - defines(value), need & defines(value)
    outputs = MASKS[pair] | carry_out
    inner = bare(value)
    if not isinstance(value.type.representation, Word):
        raise NotImplementedError(f"a register pair cannot hold a {value.type.name}")
    if not carry_out and (code := _load_simple(gen, pair, inner, keep)) is not None:
        return gen.guard(code, keep, outputs)

    def through_hl() -> Code:
        holder = "HL"
        if isinstance(inner, Operation | Rotate):
            # The guard below saves these, but cannot restore PSW over a carry that is a result.
            guarded = HL | (CY if carry_out else PSW)
            code = _chain(gen, inner, keep - guarded | carry_out)
        elif isinstance(inner, Widen):
            code = gen.load_byte("A", quiet(inner.operand), keep - HL - PSW)
            code += gen.ops("MOV L,A", "ADD A", "SBB A", "MOV H,A")
        elif isinstance(inner, Shift):
            code = load_pair(gen, "HL", quiet(inner.operand), keep - HL - PSW)
            code += _shift(gen, inner.places)
        elif isinstance(inner, Scaled):
            code = load_pair(gen, "HL", quiet(inner.operand), keep - HL - PSW)
            code += scale_word(gen, inner.factor, keep)
        elif isinstance(inner, AddressOf):
            code = _address_of(gen, inner, keep - HL)
        else:
            code, holder = gen.invoke(inner), inner.type.accumulator
        return gen.guard(code + transfer(gen, pair, holder, keep), keep, outputs)

    def direct() -> Code | None:
        code = _direct(gen, pair, inner, carry_out) if isinstance(inner, Operation) else None
        return None if code is None else gen.guard(code, keep, outputs)

    return gen.cheapest(direct, through_hl)


def transfer(gen: Context, target: str, source: str, keep: Registers) -> Code:
    if {target, source} == {"DE", "HL"} and not keep & MASKS[source]:
        return gen.op("XCHG")
    return gen.move(target, source)


def _source(gen: Context, value: Expression) -> Source | None:
    if defines(value):
        return None
    inner = bare(value)
    return inner.name if isinstance(inner, Register) else gen.layout.fixed(inner)


def _load_simple(gen: Context, pair: str, value: Expression, keep: Registers) -> Code | None:
    high, low = pair[0], pair[1]
    if (fixed := gen.layout.fixed(value)) is not None:
        return gen.op(f"LXI {high}", fixed)
    if isinstance(value, Register):
        return transfer(gen, pair, value.name, keep)
    if isinstance(value, Widen) and not value.operand.type.is_signed:
        return gen.load_byte(low, quiet(value.operand), keep) + gen.op(f"MVI {high}", 0)
    if (fixed := gen.layout.fixed_address(value)) is not None:
        if pair == "DE" and keep & HL:
            return (gen.op("XCHG") + gen.op("LHLD", fixed) + gen.op("XCHG")).restoring(HL)
        return gen.op("LHLD", fixed) + transfer(gen, pair, "HL", keep)
    if isinstance(value, Cell):
        holder = "A" if pair == "HL" else low
        code = gen.address(value, keep - HL) + gen.op(f"MOV {holder},M") + next_byte(gen, value)
        return code + gen.op(f"MOV {high},M") + gen.move(low, holder)
    return None


def _address_of(gen: Context, value: AddressOf, keep: Registers) -> Code:
    cell = value.place
    assert isinstance(cell, Cell)
    array = gen.layout.array(cell)
    if cell.index is None and isinstance(array, Variable) and array.by_reference:
        return gen.op("LHLD", gen.layout.address(array))
    return address(gen, cell, keep)


def _shift(gen: Context, places: int) -> Code:
    if places == 8:
        return gen.op("MOV H,L") + gen.op("MVI L", 0)
    if places > 0:
        return gen.op("DAD H") * places
    return (gen.op("ORA A") + _rotate(gen, ".RAR")) * -places


def _rotate(gen: Context, operator: str) -> Code:
    first, turn, order = _ROTATIONS[operator]
    return gen.ops(*first, *(op for r in order for op in (f"MOV A,{r}", turn, f"MOV {r},A")))


def _steps(gen: Context, pair: str, operator: str, amount: Source) -> Code | None:
    """INX or DCX, for a small constant."""
    if operator not in ("+", "-") or not isinstance(amount, int):
        return None
    signed = ((amount if operator == "+" else -amount) + 0x8000 & 0xFFFF) - 0x8000
    if abs(signed) > _MOST_STEPS:
        return None
    return gen.op(f"{'INX' if signed > 0 else 'DCX'} {pair[0]}") * abs(signed)


def _direct(gen: Context, pair: str, value: Operation, carry_out: Registers) -> Code | None:
    """An operation on pairs and constants, straight into its target."""
    left, right = _source(gen, value.left), _source(gen, value.right)
    if left is None or right is None:
        return None
    steps = None if carry_out else _steps(gen, pair, value.operator, right)
    if steps is not None and isinstance(left, str):
        return gen.move(pair, left) + steps
    return _bytewise(gen, pair, value.operator, left, right, carry_out)


def _bytewise(
    gen: Context, pair: str, operator: str, left: Source, right: Source, carry_out: Registers
) -> Code:
    if operator == "-" and left == 0 and isinstance(right, str) and not carry_out:
        low = gen.ops("XRA A", f"SUB {right[1]}", f"MOV {pair[1]},A")
        return low + gen.ops("SBB A", f"SUB {right[0]}", f"MOV {pair[0]},A")
    code = Code()
    for place, half in ((1, low_of), (0, high_of)):
        name = _FOR_HIGH_BYTE.get(operator, operator) if half is high_of else operator
        with_register, with_constant = MNEMONICS[name]
        unchanged = not isinstance(right, str) and half(right) == _IDENTITY.get(operator)
        if unchanged and isinstance(left, str) and not carry_out:
            code += gen.move(pair[place], left[place])
            continue
        code += gen.move("A", left[place]) if isinstance(left, str) else gen.op("MVI A", half(left))
        if isinstance(right, str):
            code += gen.op(f"{with_register} {right[place]}")
        else:
            code += gen.op(with_constant, half(right))
        if operator != COMPARE:
            code += gen.move(pair[place], "A")
    return code


def _chain(gen: Context, value: Operation | Rotate, need: Registers) -> Code:
    keep, carry_out, carry_in = need - CY, need & CY, carry_for(value.operator)
    outputs = HL | carry_out
    if isinstance(value, Rotate):
        code = load_pair(gen, "HL", value.operand, keep | carry_in)
        return code + gen.guard(_rotate(gen, value.operator), keep, outputs)
    operator, left, right = value.operator, value.left, value.right
    if operator == "+" and left == right and not has_effects(left):
        return load_pair(gen, "HL", quiet(left), keep) + gen.op("DAD H")
    if _is_better_swapped(gen, value):
        left, right = quiet(right), quiet(left)
    first, source = _source(gen, left), _source(gen, right)
    if first is not None and first != "HL" and operator != "+" and source in (None, "HL"):
        code = load_pair(gen, "HL", quiet(right), keep | carry_in | reads(left))
        last = _bytewise(gen, "HL", operator, first, "HL", carry_out)
        return code + gen.guard(last, keep, outputs)
    code = load_pair(gen, "HL", left, keep | carry_in | reads(right))
    if source is not None and not carry_out:
        if (steps := _steps(gen, "HL", operator, source)) is not None:
            return code + steps
        if operator == "-" and isinstance(source, int):
            operator, right = "+", Literal(DOUBLE, -source & 0xFFFF)
    last = Code()
    if source is None or (operator == "+" and not isinstance(source, str)):
        source = "BC" if keep & DE and not keep & BC else "DE"
        last = load_pair(gen, source, quiet(right), keep - MASKS[source] | HL | carry_in)
    if operator == "+" and isinstance(source, str):
        last += gen.op(f"DAD {source[0]}")
    else:
        last += _bytewise(gen, "HL", operator, "HL", source, carry_out)
    return code + gen.guard(last, keep, outputs)


def _is_better_swapped(gen: Context, value: Operation) -> bool:
    left, right = value.left, value.right
    if value.operator not in COMMUTATIVE or defines(left):
        return False
    first, second = _source(gen, left), _source(gen, right)
    if first is not None:
        return first != "HL" and second in (None, "HL")
    if second == "HL" and reads(left) & HL:
        raise CrowdedError
    plain = gen.layout.fixed_address(left) is not None
    widened = isinstance(inner := bare(right), Widen) and not inner.operand.type.is_signed
    return second == "HL" or (plain and second is None and not widened and not has_effects(right))
