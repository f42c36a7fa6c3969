"""Byte expressions, worked out in A."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hilp.code.registers import CY, FLAGS, HL, MASKS, NOTHING, A, Registers
from hilp.ir.steps import (
    Expression,
    Half,
    Input,
    Literal,
    Operation,
    Register,
    Rotate,
    Scaled,
    Shift,
    has_effects,
)
from hilp.ir.types import SINGLE
from hilp.ir.views import bare
from hilp.lower.emitter import Code, CrowdedError, Way, free_register
from hilp.lower.registers.usage import (
    COMMUTATIVE,
    MNEMONICS,
    carry_for,
    defines,
    quiet,
    reads,
    register_name,
)
from hilp.lower.selection.context import Context
from hilp.lower.selection.places import in_memory, pointing_pair
from hilp.lower.selection.scaling import scale_byte
from hilp.lower.selection.shifts import shift_byte


def step_of(expression: Expression) -> tuple[Expression, str] | None:
    """For `x+1` or `x-1`: x, and INR or DCR."""
    if isinstance(expression, Operation) and isinstance(expression.right, Literal):
        steps = {("+", 1): "INR", ("-", 1): "DCR", ("+", 0xFF): "DCR"}
        if mnemonic := steps.get((expression.operator, expression.right.bits)):
            return expression.left, mnemonic
    return None


def _two_steps(value: Expression, register: str) -> str | None:
    """INR or DCR, if the value is the register's, moved by two."""
    if isinstance(value, Operation) and isinstance(value.right, Literal):
        steps = {("+", 2): "INR", ("-", 2): "DCR", ("+", 0xFE): "DCR"}
        if register_name(value.left) == register:
            return steps.get((value.operator, value.right.bits))
    return None


def load_byte(gen: Context, target: str, value: Expression, need: Registers) -> Code:
    """Put the value in `target`. Only the flags that its operators define may change."""
    mask, keep = MASKS[target], need - defines(value)
    outputs = mask | need & defines(value)
    if not outputs & FLAGS:
        if (fixed := gen.layout.fixed(value)) is not None:
            return gen.guard(gen.op(f"MVI {target}", fixed), keep, mask)
        if source := register_name(value):
            return gen.guard(gen.move(target, source), keep, mask)
    if target == "A":
        return gen.guard(chain(gen, value, need), keep, outputs)

    def through_a() -> Code:
        return gen.guard(chain(gen, value, need - A) + gen.move(target, "A"), keep, outputs)

    if in_memory(value) and not has_effects(value):
        return gen.cheapest(
            lambda: gen.guard(
                gen.address(value, keep - HL) + gen.op(f"MOV {target},M"), keep, outputs
            ),
            through_a,
        )
    if not outputs & CY and (step := step_of(bare(value))) and (source := register_name(step[0])):
        return gen.guard(gen.move(target, source) + gen.op(f"{step[1]} {target}"), keep, outputs)
    if not outputs & FLAGS and (twice := _two_steps(bare(value), target)):
        return gen.guard(gen.op(f"{twice} {target}") * 2, keep, outputs)
    return through_a()


def chain(gen: Context, value: Expression, need: Registers) -> Code:
    if need & A:
        raise CrowdedError
    match value:
        case Operation():
            return _operation(gen, value, need)
        case Rotate():
            before = need - CY | carry_for(value.operator)
            return chain(gen, value.operand, before) + gen.op(value.operator[1:])
    return gen.guard(_operand(gen, bare(value), need), need, A)


def _operand(gen: Context, value: Expression, keep: Registers) -> Code:
    """Put the value in A. The caller saves whatever this code could not cheaply keep."""
    if (fixed := gen.layout.fixed(value)) is not None:
        return gen.op("MVI A", fixed)
    if source := register_name(value):
        return gen.move("A", source)
    if (fixed := gen.layout.fixed_address(value)) is not None:
        return gen.op("LDA", fixed)
    if pointing := pointing_pair(gen, value):
        return pointing[1] + gen.op(f"LDAX {pointing[0]}")
    if in_memory(value):
        return gen.guard(gen.address(value, keep - HL) + gen.op("MOV A,M"), keep, A)
    match value:
        case Operation() | Rotate():
            return chain(gen, value, keep - FLAGS)
        case Input():
            return gen.op("IN" if value.port <= 0xFF else "LDA", value.port, verbatim=True)
        case Shift():
            return chain(gen, quiet(value.operand), keep - FLAGS) + shift_byte(gen, value.places)
        case Scaled():
            copy = name if (name := register_name(value.operand)) != "A" else None
            operand = chain(gen, quiet(value.operand), keep - FLAGS)
            return operand + scale_byte(gen, value.factor, keep, copy)
        case Half():
            pair = "DE" if bare(value.operand).type.accumulator == "DE" else "HL"
            whole = gen.load_pair(pair, quiet(value.operand), keep - MASKS[pair] - FLAGS)
            return whole + gen.move("A", pair[not value.high])
    return gen.invoke(value, keep)


def _operation(gen: Context, value: Operation, need: Registers) -> Code:
    operator, left, right = value.operator, value.left, value.right
    keep, carry = need - FLAGS, carry_for(operator)
    if not need & FLAGS and (fixed := gen.layout.fixed(value)) is not None:
        return gen.op("MVI A", fixed)
    if _is_better_swapped(gen, value):
        left, right = quiet(right), quiet(left)
    if register_name(right) == "A" and register_name(left) != "A":
        holder = free_register(keep | reads(left)) or "L"
        if MASKS[holder] & reads(left):
            raise CrowdedError
        moved = replace(value, left=left, right=Register(SINGLE, holder))
        code = gen.move(holder, "A") + _operation(gen, moved, need - MASKS[holder])
        return gen.guard(code, keep, A | need & FLAGS)
    with_register, with_constant = MNEMONICS[operator]
    # Adding 0FFH gives the same byte as DCR, but not the same flags.
    if (step := step_of(value)) and not need & (CY if right == Literal(right.type, 1) else FLAGS):
        return chain(gen, step[0], keep) + gen.op(f"{step[1]} A")
    if (fixed := gen.layout.fixed(right)) is not None:
        return chain(gen, left, keep | carry) + gen.op(with_constant, fixed)
    if source := register_name(right):
        kept = NOTHING if source == "A" else MASKS[source]
        return chain(gen, left, keep | carry | kept) + gen.op(f"{with_register} {source}")
    ways = _with_worked_out_operand(gen, operator, left, right, keep)
    return gen.cheapest_guarded(ways, keep, A | need & FLAGS)


def _with_worked_out_operand(
    gen: Context, operator: str, left: Expression, right: Expression, keep: Registers
) -> Iterator[Way]:
    """The ways to apply an operator whose right operand is neither a register nor a constant."""
    mnemonic, carry = MNEMONICS[operator][0], carry_for(operator)

    def address_first() -> Code:
        code = gen.address(right, keep - HL | reads(left) | carry)
        return code + chain(gen, left, keep | HL | carry) + gen.op(f"{mnemonic} M")

    def left_first() -> Code:
        code = chain(gen, left, keep | carry | reads(right))
        if in_memory(right):
            return code + gen.address(right, keep - HL | A | carry) + gen.op(f"{mnemonic} M")
        holder = free_register(keep) or "L"
        code += gen.op("PUSH PSW") + chain(gen, quiet(right), keep - HL) + gen.move(holder, "A")
        return code + gen.ops("POP PSW", f"{mnemonic} {holder}")

    def held(first: Expression, second: Expression) -> Code | None:
        """One operand waits in a register while the other is worked out."""
        holder = free_register(
            keep | reads(second), "LHEDCB" if _is_light(gen, second) else "EDCBLH"
        )
        if holder is None:
            return None
        code = gen.load_byte(holder, quiet(first), keep | reads(second))
        return (
            code + chain(gen, quiet(second), keep | MASKS[holder]) + gen.op(f"{mnemonic} {holder}")
        )

    any_order = not (has_effects(left) or has_effects(right))
    if in_memory(right) and not has_effects(right):
        if _is_light(gen, left) or (any_order and pointing_pair(gen, left)):
            yield address_first
        if gen.layout.fixed_address(right) is not None and not keep & HL:
            yield left_first
            return
    yield left_first
    if not carry and any_order:
        yield partial(held, right, left)
    if not carry and operator in COMMUTATIVE:
        yield partial(held, left, right)


def _is_light(gen: Context, value: Expression) -> bool:
    """True if one instruction can put the value in A while HL points elsewhere."""
    if defines(value):
        return False
    if name := register_name(value):
        return name in "BCDE"
    return gen.layout.fixed(value) is not None or gen.layout.fixed_address(value) is not None


def _is_better_swapped(gen: Context, value: Operation) -> bool:
    left, right = value.left, value.right
    if value.operator not in COMMUTATIVE or defines(left) or register_name(left) == "A":
        return False
    if register_name(right) == "A":
        return True
    if register_name(right) or gen.layout.fixed(right) is not None:
        return False
    if gen.layout.fixed(left) is not None or register_name(left):
        is_direct = gen.layout.fixed_address(right) is not None or pointing_pair(gen, right)
        return bool(is_direct) or not in_memory(right)
    return _is_light(gen, left) and not in_memory(right) and not has_effects(right)
