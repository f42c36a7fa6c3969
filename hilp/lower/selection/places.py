"""Points HL at a variable, an element or a pointer's byte."""

from __future__ import annotations

from hilp.code.addresses import displaced, high_of, is_paged, low_of
from hilp.code.registers import HL, NOTHING, A, H, L, Registers
from hilp.ir.steps import (
    AddressOf,
    Cell,
    Expression,
    Half,
    Literal,
    Operation,
    Pointed,
    Register,
    Widen,
    walk,
)
from hilp.ir.symbols import Variable
from hilp.ir.types import BYTE, DOUBLE, SINGLE
from hilp.ir.views import bare, low_byte, retype, scaled
from hilp.lower.emitter import Code, CrowdedError, Pointing
from hilp.lower.registers.usage import reads
from hilp.lower.selection.context import Context

_MOST_ADDITIONS = 5
_MOST_STEPS = 2


def in_memory(expression: Expression) -> bool:
    expression = bare(expression)
    whole = bare(expression.operand) if isinstance(expression, Half) else expression
    return isinstance(whole, Cell | Pointed)


def address(gen: Context, place: Expression, keep: Registers) -> Code:
    """Point HL at the place. Raises CrowdedError if that would change a kept H or L."""
    place = bare(place)
    offset = 0
    if isinstance(place, Half):
        offset = place.high
        place = bare(place.operand)
    code = _address(gen, place, offset, keep - HL)
    if code.changes & keep & HL:
        raise CrowdedError
    return gen.guard(code, keep)


def pointing_pair(
    gen: Context, place: Expression, *, writes: bool = False
) -> tuple[str, Code] | None:
    """If BC or DE points at or near the place: its name for LDAX, and the steps to get there."""
    cell, offset = bare(place), 0
    if isinstance(cell, Half):
        offset, cell = cell.high, bare(cell.operand)
    if not (isinstance(cell, Cell) and cell.pointer and isinstance(cell.index, Literal)):
        return None
    pointer = bare(cell.pointer)
    offset = (offset + cell.offset + cell.index.bits * cell.step + 0x8000 & 0xFFFF) - 0x8000
    if not isinstance(pointer, Register) or pointer.name == "HL" or abs(offset) > _MOST_STEPS:
        return None
    steps = gen.op(f"{'INX' if offset > 0 else 'DCX'} {pointer.name[0]}") * abs(offset)
    return pointer.name[0], steps + Code(pointed=(Pointing(place, writes),))


def next_byte(gen: Context, place: Expression) -> Code:
    """Step HL on within the place. A variable in a bank never crosses a page."""
    return gen.op("INX H").restoring(H if isinstance(place, Cell) and place.page else NOTHING)


def _address(gen: Context, place: Expression, offset: int, keep: Registers) -> Code:
    if isinstance(place, Pointed):
        low = gen.load_byte("L", place.low, keep | reads(place.page))
        return low + gen.load_byte("H", place.page, keep | L)
    if isinstance(place, Literal):
        return gen.op("LXI H", gen.layout.constant(place))
    if (fixed := gen.layout.fixed_address(place)) is not None:
        return gen.op("LXI H", displaced(fixed, offset))
    assert isinstance(place, Cell)
    array, size = gen.layout.array(place), place.step
    offset += place.offset
    by_reference = bool(place.pointer) or (isinstance(array, Variable) and array.by_reference)
    if isinstance(array, Variable) and not by_reference:
        start = gen.layout.address(array)
        first = low_of(start) if is_paged(start) else None
        if isinstance(first, int) and first + array.size <= 256:
            page_needs = reads(place.page) if place.page else NOTHING
            low = _low_address(gen, place, first + offset, keep | page_needs)
            if place.page:
                return low + gen.load_byte("H", place.page, keep | L)
            return low + gen.op("MVI H", high_of(start))
    index, constant = _split(place.index or Literal(DOUBLE, 0))
    whole = place.pointer or Cell(DOUBLE, array)
    total = whole if by_reference else AddressOf(DOUBLE, Cell(DOUBLE, array))
    displacement = Literal(DOUBLE, constant * size + offset & 0xFFFF)
    if displacement.bits and not by_reference:
        total = Operation(DOUBLE, "+", total, displacement)
    if index:
        total = Operation(DOUBLE, "+", total, scaled(index, size))
    if displacement.bits and by_reference:
        total = Operation(DOUBLE, "+", total, displacement)

    def by_byte_offset() -> Code | None:
        """Within an array of at most a page, the offset can be worked out in a byte."""
        if by_reference or not isinstance(array, Variable) or array.size > 256 or not index:
            return None
        if (
            constant
            or index.type.size != 2
            or _has_signed_part(index)
            or (size == 1 and isinstance(index, Widen))
        ):
            return None
        start = Operation(
            DOUBLE, "+", AddressOf(DOUBLE, Cell(DOUBLE, array)), Literal(DOUBLE, offset & 0xFFFF)
        )
        within = Widen(DOUBLE, retype(scaled(low_byte(index), size), BYTE))
        return gen.load_pair("HL", Operation(DOUBLE, "+", start, within), keep)

    return gen.cheapest(lambda: gen.load_pair("HL", total, keep), by_byte_offset)


def _has_signed_part(index: Expression) -> bool:
    return any(part.type.is_signed for part in walk(index))


def _low_address(gen: Context, cell: Cell, first: int, keep: Registers) -> Code:
    """Load L with an element's low address, for an array that lies within one page."""
    size = cell.step
    index, constant = _split(low_byte(cell.index or Literal(DOUBLE, 0)))
    first = first + constant * size & 0xFF
    if index is None:
        return gen.op("MVI L", first)
    needs_sum = first or size > 1
    if isinstance(index, Cell) and index.index is None and needs_sum and size <= _MOST_ADDITIONS:
        # What differs between arrays comes first, so that the rest can be shared.
        code = gen.op("MVI A", first) + gen.address(index, A) + gen.op("ADD M") * size
        if not code.changes & keep & H:
            return code + gen.op("MOV L,A")
    total = scaled(index, size)
    if first:
        total = Operation(SINGLE, "+", total, Literal(SINGLE, first))
    return gen.load_byte("L", total, keep)


def _split(index: Expression) -> tuple[Expression | None, int]:
    """A subscript as a varying part and a constant."""
    match bare(index):
        case Literal(bits=bits) | Widen(operand=Literal(bits=bits)):
            return None, bits
        case Operation(operator="+" | "-" as sign, left=left, right=Literal(bits=bits)):
            varying, constant = _split(left)
            return varying, constant + (bits if sign == "+" else -bits)
        case varying:
            return varying, 0
