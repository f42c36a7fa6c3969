"""Values of 32 bits, worked out in BCDE; and the longer ones that lie in buffers."""

from __future__ import annotations

from functools import partial

from hilp.code.addresses import displaced
from hilp.code.registers import BCDE, NOTHING, Registers
from hilp.code.symbolic import Value
from hilp.ir.operations import Action, LibraryOperation
from hilp.ir.steps import (
    BufferCall,
    Cell,
    Expression,
    Function,
    Literal,
    Operation,
    Register,
    Rotate,
    Runtime,
    Widen,
    WordHalf,
    has_effects,
)
from hilp.ir.types import Wide
from hilp.ir.views import bare
from hilp.lower.emitter import Code, Pointing
from hilp.lower.registers.usage import MNEMONICS, carry_for, defines, quiet, reads
from hilp.lower.selection.context import Context

_FOR_UPPER_BYTES = {"+": ".ADDC", "-": ".SUBB"}
_STATES_OF_A_MOVE = 53  # inside the library's routines that load and store four bytes


def load(gen: Context, value: Expression, need: Registers) -> Code:
    """Put the value in BCDE. The carry changes only if the value's operators define it."""
    keep, carry_out = need - defines(value), need & defines(value)
    return gen.guard(_load(gen, bare(value)), keep, BCDE | carry_out)


def store(gen: Context, target: Expression, value: Expression, need: Registers) -> Code:
    keep, carry_out = need - defines(value), need & defines(value)
    code = load(gen, value if carry_out else quiet(value), reads(target) | carry_out)
    routine = _routine(target, Action.STORE)
    last = gen.address(target, BCDE | carry_out, writes=True) + gen.runtime(routine).restoring(BCDE)
    if (low := _direct_address(gen, target)) is not None:
        inline = gen.op("XCHG") + gen.op("SHLD", low) + gen.move("HL", "BC")
        inline += gen.op("SHLD", displaced(low, 2)) + Code(pointed=(Pointing(target, writes=True),))
        last = _inline_if_cheaper(gen, inline, last)
    return gen.guard(code + last, keep, carry_out)


def _from_memory(gen: Context, value: Expression) -> Code:
    routine = _routine(value, Action.LOAD)
    call = gen.address(value, NOTHING) + gen.runtime(routine)
    if (low := _direct_address(gen, value)) is None:
        return call
    inline = gen.op("LHLD", displaced(low, 2)) + gen.move("BC", "HL") + gen.op("LHLD", low)
    inline += gen.op("XCHG") + Code(pointed=(Pointing(value, writes=False),))
    return _inline_if_cheaper(gen, inline, call)


def _direct_address(gen: Context, place: Expression) -> Value | None:
    """Where a 32-bit integer lies, if the linker can tell. A REAL's loads are shared instead."""
    return gen.layout.fixed_address(place) if place.type.is_long else None


def _inline_if_cheaper(gen: Context, inline: Code, call: Code) -> Code:
    called = gen.cost.of(call.lines) + gen.cost.price(0, _STATES_OF_A_MOVE)
    return inline if gen.cost.of(inline.lines) < called else call


def _routine(value: Expression, action: Action) -> LibraryOperation:
    held = value.type.representation
    assert isinstance(held, Wide)
    return LibraryOperation(held.family, action)


def _load(gen: Context, value: Expression) -> Code:
    match value:
        case Literal() if value.type.is_long:
            return gen.op("LXI B", value.bits >> 16) + gen.op("LXI D", value.bits & 0xFFFF)
        case Cell() | Literal():
            return _from_memory(gen, value)
        case Function() | Runtime() | BufferCall():
            return gen.invoke(value, NOTHING)
        case Register(name="BCDE"):
            return Code()
        case Widen(operand=word):
            code = gen.load_pair("DE", quiet(word), NOTHING)
            if word.type.is_signed:
                return code + gen.ops("MOV A,D", "ADD A", "SBB A", "MOV B,A", "MOV C,A")
            return code + gen.op("LXI B", 0)
        case Rotate():
            code = load(gen, value.operand, carry_for(value.operator))
            return code + gen.runtime(_routine(value, Action.of(value.operator)))
        case Operation():
            routine = _routine(value, Action.of(value.operator))
            return gen.cheapest(
                partial(operate, gen, routine, value.left, value.right, carry_for(value.operator)),
                partial(_through_stack, gen, value),
            )
    raise NotImplementedError(f"{type(value).__name__} has no code for {value.type.name}")


def operate(
    gen: Context,
    routine: LibraryOperation,
    left: Expression,
    right: Expression,
    carry: Registers = NOTHING,
) -> Code:
    """Call a routine that takes `left` in BCDE, `right` at HL, and perhaps the carry."""
    code = Code()
    if not is_addressable(right) and routine.action.commutes and not carry:
        code, left = set_aside(gen, left, right)
        left, right = quiet(right), left
    elif not is_addressable(right):
        if has_effects(left) or has_effects(right):
            code, left = set_aside(gen, left, right, carry)
        spare = gen.temporary(right.type)
        code += gen.assign(spare, quiet(right), reads(left) | carry)
        right = spare
    code += load(gen, left, reads(right) | carry)
    return code + gen.address(right, BCDE | carry) + gen.runtime(routine)


def is_addressable(value: Expression) -> bool:
    return isinstance(bare(value), Cell | Literal)


def set_aside(
    gen: Context, first: Expression, second: Expression, carry: Registers = NOTHING
) -> tuple[Code, Expression]:
    """Make `first` addressable, with the value that it has before `second` is worked out."""
    stays = isinstance(first, Literal) or not (has_effects(first) or has_effects(second))
    if is_addressable(first) and stays:
        return Code(), first
    spare = gen.temporary(first.type)
    return gen.assign(spare, first, reads(second) | carry), spare


def _through_stack(gen: Context, value: Operation) -> Code | None:
    """The left operand waits on the stack, and the operation is inline."""
    operator, right = value.operator, quiet(value.right)
    if is_addressable(right) or reads(right) or carry_for(operator):
        return None
    code = load(gen, value.left, NOTHING) + gen.ops("PUSH B", "PUSH D") + load(gen, right, NOTHING)
    first = MNEMONICS[operator][0]
    upper = MNEMONICS[_FOR_UPPER_BYTES.get(operator, operator)][0]
    if operator == "+":
        code += gen.ops("POP H", "DAD D", "XCHG")
    else:
        code += gen.ops("POP H", "MOV A,L", f"{first} E", "MOV E,A")
        code += gen.ops("MOV A,H", f"{upper} D", "MOV D,A")
    code += gen.ops("POP H", "MOV A,L", f"{upper} C", "MOV C,A")
    return code + gen.ops("MOV A,H", f"{upper} B", "MOV B,A")


def word_half(gen: Context, half: WordHalf) -> Code:
    """Put one word of a 32-bit value in HL."""
    code = load(gen, quiet(half.operand), NOTHING)
    return code + (gen.move("HL", "BC") if half.high else gen.op("XCHG"))


def buffer_call(gen: Context, call: BufferCall) -> Code:
    """Make the earlier calls and then this one. Each keeps the registers that later ones read."""
    code, later = _one_call(gen, call), reads(call.value) if call.value else NOTHING
    for earlier in reversed(call.earlier):
        assert isinstance(earlier, BufferCall)
        code = gen.guard(_one_call(gen, earlier), later) + code
        later |= reads(earlier)
    return code


def _one_call(gen: Context, call: BufferCall) -> Code:
    code = load(gen, quiet(call.value), NOTHING) if call.value else Code()
    if call.other:
        code += gen.op("LXI D", gen.layout.fixed(call.other))
    code += gen.op("LXI H", gen.layout.fixed(call.buffer))
    for register, count in call.counts:
        code += gen.op(f"{'LXI' if len(register) == 2 else 'MVI'} {register[0]}", count)
    accesses = Pointing(call.buffer, writes=False), Pointing(call.buffer, writes=True)
    return code + gen.runtime(call.routine) + Code(pointed=accesses)
