"""Word expressions. Sums are worked out in HL, and the rest a byte at a time in any pair."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from hilp.code.registers import HL, MASKS, NOTHING, PSW, Registers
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
from hilp.ir.types import Word
from hilp.ir.views import bare
from hilp.lower.emitter import Code, Way
from hilp.lower.registers.usage import carry_for, defines, quiet
from hilp.lower.selection.context import Context
from hilp.lower.selection.operands import Operands, Source, bytewise
from hilp.lower.selection.places import address, next_byte, pointing_pair
from hilp.lower.selection.scaling import scale_word
from hilp.lower.selection.shifts import rotate_word, shift_word

_MOST_STEPS = 4


def load_pair(gen: Context, pair: str, value: Expression, need: Registers) -> Code:
    """Put the value in `pair`. The carry changes only if the value's operators define it."""
    if not isinstance(value.type.representation, Word):
        raise NotImplementedError(f"a register pair cannot hold a {value.type.name}")
    keep, carry_out = need - defines(value), need & defines(value)
    ways = _Load(gen, pair, keep, carry_out).ways(bare(value))
    return gen.cheapest_guarded(ways, keep, MASKS[pair] | carry_out)


def transfer(gen: Context, target: str, source: str, keep: Registers) -> Code:
    if {target, source} == {"DE", "HL"} and not keep & MASKS[source]:
        return gen.op("XCHG")
    return gen.move(target, source)


def add_to_hl(gen: Context, left: Source, right: Source) -> Code:
    """The sum of two pairs, one of which is HL."""
    return gen.op(f"DAD {right.high if left.pair == 'HL' else left.high}")


class _Load:
    """The ways to put one word in a pair. The caller guards them."""

    def __init__(self, gen: Context, pair: str, keep: Registers, carry_out: Registers) -> None:
        self._gen, self._pair, self._keep, self._carry_out = gen, pair, keep, carry_out
        # The guard saves A and the flags, but cannot restore PSW over a carry that is a result.
        self._inner = keep if carry_out else keep - PSW

    def ways(self, value: Expression) -> Iterator[Way]:
        gen, pair = self._gen, self._pair
        if not self._carry_out and (fixed := gen.layout.fixed(value)) is not None:
            yield partial(gen.op, f"LXI {pair[0]}", fixed)
            return
        match value:
            case Register():
                yield partial(transfer, gen, pair, value.name, self._keep)
            case Widen():
                yield partial(self._widened, quiet(value.operand))
            case Cell():
                yield partial(self._from_memory, value)
                yield partial(self._through_pair, value)
            case Operation():
                yield from self._operation(value)
            case Rotate():
                yield partial(self._rotated, value)
            case Shift():
                yield lambda: self._from("HL", self._shifted("HL", value))
                if pair != "HL":
                    yield partial(self._shifted, pair, value)
            case Scaled():
                product = partial(scale_word, gen, value.operand, value.factor, self._inner)
                yield lambda: self._from("HL", product())
            case AddressOf():
                yield lambda: self._from("HL", self._address_of(value))
            case _:
                yield lambda: self._from(value.type.accumulator, gen.invoke(value, self._inner))

    def _from(self, holder: str, code: Code) -> Code:
        """Code that leaves the value in `holder`, followed by a move to the wanted pair."""
        return code + transfer(self._gen, self._pair, holder, self._keep - code.changes)

    def _load(self, pair: str, value: Expression, carry: Registers = NOTHING) -> Code:
        operand = value if carry else quiet(value)
        return self._gen.load_pair(pair, operand, self._inner - MASKS[pair] | carry)

    def _widened(self, byte: Expression) -> Code:
        gen, high, low = self._gen, self._pair[0], self._pair[1]
        if not byte.type.is_signed:
            return gen.load_byte(low, byte, self._keep) + gen.op(f"MVI {high}", 0)
        code = gen.load_byte("A", byte, self._inner)
        return code + gen.ops(f"MOV {low},A", "ADD A", "SBB A", f"MOV {high},A")

    def _from_memory(self, cell: Cell) -> Code:
        gen, pair = self._gen, self._pair
        if (fixed := gen.layout.fixed_address(cell)) is not None:
            if pair == "DE" and self._keep & HL:
                return (gen.op("XCHG") + gen.op("LHLD", fixed) + gen.op("XCHG")).restoring(HL)
            return self._from("HL", gen.op("LHLD", fixed))
        high, low = pair[0], pair[1]
        holder = "A" if pair == "HL" else low
        code = gen.address(cell, self._keep - HL) + gen.op(f"MOV {holder},M") + next_byte(gen, cell)
        return code + gen.op(f"MOV {high},M") + gen.move(low, holder)

    def _through_pair(self, cell: Cell) -> Code | None:
        gen, high, low = self._gen, self._pair[0], self._pair[1]
        if not (pointing := pointing_pair(gen, cell)) or pointing[0] == high:
            return None
        name, code = pointing
        code += gen.ops(f"LDAX {name}", f"MOV {low},A", f"INX {name}")
        return code + gen.ops(f"LDAX {name}", f"MOV {high},A")

    def _address_of(self, value: AddressOf) -> Code:
        gen, cell = self._gen, value.place
        assert isinstance(cell, Cell)
        array = gen.layout.array(cell)
        if cell.index is None and isinstance(array, Variable) and array.by_reference:
            return gen.op("LHLD", gen.layout.address(array))
        return address(gen, cell, self._keep - HL)

    def _shifted(self, pair: str, value: Shift) -> Code:
        return self._load(pair, value.operand) + shift_word(self._gen, pair, value.places)

    def _rotated(self, value: Rotate) -> Code:
        code = self._load(self._pair, value.operand, carry_for(value.operator))
        return code + rotate_word(self._gen, self._pair, value.operator)

    def _operation(self, value: Operation) -> Iterator[Way]:
        gen, pair = self._gen, self._pair
        operator, left, right = value.operator, value.left, value.right
        if operator == "+" and isinstance(left, Literal):
            left, right = right, left
        if operator in ("+", "-") and isinstance(right, Literal) and not self._carry_out:
            amount = (right.bits if operator == "+" else -right.bits) & 0xFFFF
            operator, right = "+", Literal(right.type, amount)
            steps = min(amount, 0x10000 - amount)
            if steps <= _MOST_STEPS:
                step = gen.op(f"{'INX' if amount == steps else 'DCX'} {pair[0]}")
                yield lambda: self._load(pair, left) + step * steps
                if steps < _MOST_STEPS:
                    return
        if operator == "+" and left == right and not has_effects(left):
            yield lambda: self._from("HL", self._load("HL", left) + gen.op("DAD H"))
            if pair == "HL":
                return
        operands = Operands(gen, left, right, self._inner, carry_for(operator))
        if operator == "+":
            for way in operands.in_pairs(partial(add_to_hl, gen)):
                yield partial(self._sum, way)
        finish = partial(bytewise, gen, Source.at(pair), operator, self._carry_out)
        yield from operands.anywhere(finish, pair)

    def _sum(self, way: Way) -> Code | None:
        code = way()
        return code and self._from("HL", code)
