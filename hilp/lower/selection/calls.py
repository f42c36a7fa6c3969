"""Calls of typed procedures and of the library's routines, and so all REAL arithmetic.

This code may change any register: its callers guard what they keep.
"""

from __future__ import annotations

from functools import partial
from typing import assert_never

from hilp.code.registers import DE, MASKS, NOTHING, Registers
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import (
    BufferCall,
    Cell,
    Copy,
    Expression,
    Function,
    LibraryCall,
    Register,
    Runtime,
    WordHalf,
    has_effects,
    walk,
)
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import DOUBLE, LONG, REAL16, Byte, Kind, Representation, Wide, Word
from hilp.lower.emitter import Code
from hilp.lower.registers.usage import quiet, reads, unsigned_byte
from hilp.lower.selection import wide_code
from hilp.lower.selection.context import Context
from hilp.lower.selection.wide_code import is_addressable, set_aside

_OPERAND_REGISTERS: dict[tuple[Representation, Representation], tuple[str, str]] = {
    (Byte(), Byte()): ("E", "A"),
    (Word(), Byte()): ("HL", "A"),
    (Word(), Word()): ("DE", "HL"),
    (LONG.representation, Byte()): ("BCDE", "A"),
}


def invoke(gen: Context, value: Expression) -> Code:
    """A function's or a library routine's result, in its type's accumulator."""
    if isinstance(value, Function):
        return pass_arguments(gen, value.procedure, value.arguments) + gen.call(value.procedure)
    if isinstance(value, BufferCall):
        return wide_code.buffer_call(gen, value)
    if isinstance(value, WordHalf):
        return wide_code.word_half(gen, value)
    assert isinstance(value, Runtime)
    first, *others = value.operands
    if not others:
        code = gen.accumulate(quiet(first), NOTHING)
        return code + (
            _negate(gen, first)
            if value.routine.action is Action.NEG
            else gen.runtime(value.routine)
        )
    second = others[0]
    if first.type.kind is Kind.REAL:
        return _real_operation(gen, value.routine, first, second)
    if second.type.is_long:
        return wide_code.operate(gen, value.routine, quiet(first), quiet(second))
    routine = value.routine
    any_order = not (has_effects(first) or has_effects(second))
    homes = _OPERAND_REGISTERS[first.type.representation, second.type.representation]
    placings = [((first, homes[0]), (second, homes[1]))]
    if routine.action.commutes:
        placings.append(((first, homes[1]), (second, homes[0])))
    if routine == (Family.WORD, Action.MUL):
        by_byte = [((first, "DE"), (byte, "A")) for byte in [unsigned_byte(second)] if byte]
        by_byte += [((byte, "A"), (second, "DE")) for byte in [unsigned_byte(first)] if byte]
        if by_byte:
            routine, placings = LibraryOperation(Family.WORD, Action.MUL_BYTE), by_byte
    if any_order:
        placings += [(other, one) for one, other in placings]
    return gen.cheapest(*(partial(_place, gen, *each) for each in placings)) + gen.runtime(routine)


def _place(gen: Context, first: tuple[Expression, str], second: tuple[Expression, str]) -> Code:
    """Work two operands out in this order, each into its register."""
    (one, home), (other, other_home) = first, second
    code = gen.assign(Register(one.type, home), quiet(one), reads(other))
    return code + gen.assign(Register(other.type, other_home), quiet(other), MASKS[home])


def copy(gen: Context, step: Copy) -> Code:
    code = gen.load_pair("DE", step.target, reads(step.source))
    code += gen.load_pair("HL", step.source, DE)
    if step.size <= 256:
        return (
            code
            + gen.op("MVI C", step.size & 0xFF)
            + gen.runtime(LibraryOperation(Family.COPY, Action.BYTES))
        )
    code += gen.op("MVI C", step.size & 0xFF) + gen.op("MVI B", step.size + 255 >> 8 & 0xFF)
    return code + gen.runtime(LibraryOperation(Family.COPY, Action.PAGES))


def library_call(gen: Context, step: LibraryCall) -> Code:
    """Only the first operand reads the program's registers; any other is a constant."""
    code, loaded = Code(), NOTHING
    for operand, register in zip(step.operands, step.registers, strict=True):
        code += gen.assign(Register(operand.type, register), operand, loaded)
        loaded |= MASKS[register]
    return code + gen.call(step.routine)


def load_accumulator(gen: Context, value: Expression, keep: Registers) -> Code:
    """Put the value in its type's accumulator, defining no flags."""
    match held := value.type.representation:
        case Byte():
            return gen.load_byte(held.accumulator, quiet(value), keep)
        case Word():
            return gen.load_pair(held.accumulator, quiet(value), keep)
        case Wide():
            return wide_code.load(gen, quiet(value), keep)
        case _:
            assert_never(held)


def with_operand(
    gen: Context, routine: LibraryOperation, first: Expression, second: Expression
) -> Code:
    """Call the routine with `first` in the accumulator and HL pointing at `second`."""
    accumulator = MASKS[first.type.accumulator]
    code = load_accumulator(gen, first, reads(second))
    return code + gen.address(second, accumulator) + gen.runtime(routine)


def _real_operation(
    gen: Context, routine: LibraryOperation, left: Expression, right: Expression
) -> Code:
    if is_addressable(right):
        return with_operand(gen, routine, left, right)
    code, left = set_aside(gen, left, right)
    if routine.action is Action.SUB:
        negated = Runtime(right.type, LibraryOperation(Family.REAL, Action.NEG), (right,))
        return code + with_operand(gen, LibraryOperation(Family.REAL, Action.ADD), negated, left)
    return code + with_operand(
        gen,
        LibraryOperation(Family.REAL, routine.action.reversed),
        right,
        left,
    )


def _negate(gen: Context, value: Expression) -> Code:
    if value.type == REAL16:
        return gen.ops("XRA A", "SUB D", "MOV D,A")
    return gen.runtime(LibraryOperation(Family.REAL, Action.NEG))


def pass_arguments(gen: Context, callee: Procedure, arguments: tuple[Expression, ...]) -> Code:
    """Put the last argument in its accumulator, and the others in the callee's variables."""
    parameters = callee.parameters or ()
    pairs = [
        (parameter, argument)
        for parameter, argument in zip(parameters, arguments, strict=True)
        if parameter not in gen.layout.bound
    ]
    code = Code()
    if any(_may_call(gen, argument, callee) for _, argument in pairs[1:]):
        # That call would overwrite the arguments stored so far.
        spares = [gen.temporary(argument.type) for _, argument in pairs]
        for place, spare in enumerate(spares):
            code += gen.assign(spare, pairs[place][1], _read_by(pairs[place + 1 :]))
        pairs = [(parameter, spare) for (parameter, _), spare in zip(pairs, spares, strict=True)]
    for place, (parameter, argument) in enumerate(pairs):
        if parameter is parameters[-1]:
            code += gen.accumulate(argument, NOTHING)
        else:
            cell = Cell(DOUBLE if parameter.by_reference else parameter.type, parameter)
            code += gen.assign(cell, argument, _read_by(pairs[place + 1 :]))
    return code


def _read_by(pairs: list[tuple[Variable, Expression]]) -> Registers:
    mask = NOTHING
    for _, argument in pairs:
        mask |= reads(argument)
    return mask


def _may_call(gen: Context, argument: Expression, callee: Procedure) -> bool:
    """Whether working the argument out could run the callee."""
    return any(
        isinstance(part, Function) and gen.analysis.may_run(part.procedure, callee)
        for part in walk(argument)
    )
