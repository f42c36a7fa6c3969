"""Families of elements whose addresses differ by constants, so that one pointer serves them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from hilp.ir import steps
from hilp.ir.nodes import Part
from hilp.ir.steps import AddressOf, Cell, Expression, Literal
from hilp.ir.symbols import Variable
from hilp.ir.types import DOUBLE, WORD
from hilp.ir.views import retype, scaled
from hilp.transform.expressions import combined, split
from hilp.transform.folding import folded


class Family(NamedTuple):
    array: Variable
    pointer: Expression | None
    subscript: Expression  # the part that varies
    step: int

    def address(self, displacement: int) -> Expression:
        """It is spelled out in words, as it may lie outside the array before the first pass."""
        start = self.pointer or AddressOf(DOUBLE, Cell(DOUBLE, self.array))
        varying = scaled(retype(self.subscript, DOUBLE), self.step)
        return folded(combined("+", combined("+", start, displacement), varying))


def member(part: Expression) -> tuple[Family, int] | None:
    """An element's family, and its own displacement in bytes."""
    match part:
        case Cell(variable=Variable(bank=None) as array, index=Expression() as index):
            varying, constant = split(index)
            if varying and varying.type.size == 2 and (part.pointer or not array.by_reference):
                family = Family(array, part.pointer, varying, part.step)
                return family, constant * part.step + part.offset
    return None


def members(step: steps.Step) -> list[tuple[Family, int]]:
    return [found for found in map(member, steps.walk(step)) if found]


def through_pointer(node: Part, family: Family, pointer: Cell, displacement: int) -> Part:
    """The node with the family's elements reached by a pointer, which stands at `displacement`."""

    def visit(part: Expression) -> Expression:
        found = member(part)
        if not (found and found[0] == family and isinstance(part, Cell)):
            return steps.map_parts(part, visit)
        first = part.offset if part.first_offset is None else part.first_offset
        offset, start = found[1] - displacement, Literal(WORD, 0)
        return replace(part, index=start, offset=offset, pointer=pointer, first_offset=first)

    return steps.map_parts(node, visit)
