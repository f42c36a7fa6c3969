"""The least and greatest values so far, of each variable and of each line that overflowed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from emu8080.formats import FORMATS
from emu8080.host.errors import Position
from hilp.ir.shapes import Array, Record, Shape
from hilp.ir.symbols import Variable
from hilp.ir.types import Kind, Type
from hilp.lab.ranges.results import Overflow, Ranges, VariableRange, best_format


@dataclass
class Extremes:
    least: float = math.inf
    greatest: float = -math.inf
    count: int = 0

    def add(self, value: float) -> None:
        self.count += 1
        if value < self.least:
            self.least = value
        if value > self.greatest:
            self.greatest = value


@dataclass
class _Tally:
    """Of a variable, of all an array's elements, or of one field in all its records."""

    type: Type
    held: Extremes = field(default_factory=Extremes)
    wanted: Extremes = field(default_factory=Extremes)


def in_units(steps: int, type_: Type) -> float:
    return steps if type_.is_integer else steps / type_.scale


def _value(data: bytes, type_: Type) -> float:
    number = int.from_bytes(data, "little", signed=type_.is_signed)
    if type_.kind is Kind.REAL:
        return FORMATS[type_.code].to_number(number)
    return in_units(number, type_)


class Tallies:
    def __init__(self, addresses: Mapping[Variable, int]) -> None:
        self._variables: dict[str, _Tally] = {}
        self._at: dict[int, _Tally] = {}  # by the address of each number
        self._lines: dict[tuple[str, int, str, str], Extremes] = defaultdict(Extremes)
        for variable, address in addresses.items():
            if variable.name and variable.table is None and not variable.by_reference:
                name = variable.full_name
                if name in self._variables:  # another source has one of that name
                    name = f"{variable.at.file}:{name}"
                for path, type_, at in _numbers(name, variable.shape, address):
                    self._at[at] = self._variables.setdefault(path, _Tally(type_))

    def sample(
        self, memory: bytes, span: range, wanted: float | None = None, before: bytes | None = None
    ) -> None:
        """Note each number within the span; given `before`, only those that changed."""
        for address in span:
            if (tally := self._at.get(address)) and address + tally.type.size <= span.stop:
                type_ = tally.type
                data = memory[address : address + type_.size]
                if before is None or not before.startswith(data, address):
                    value = _value(data, type_)
                    tally.held.add(value)
                    tally.wanted.add(value if wanted is None else wanted)

    def overflowed(self, at: Position, kind: str, wanted: float, *, counts: bool) -> None:
        """A second overflow in one run of a line widens its extremes, but is not counted."""
        line = self._lines[at.file, at.line, at.text.strip(), kind]
        line.add(wanted)
        line.count -= not counts

    def ranges(self, note: str | None) -> Ranges:
        variables = {
            name: VariableRange(
                each.type.name,
                each.held.least,
                each.held.greatest,
                each.wanted.least,
                each.wanted.greatest,
                best_format(each.type, each.wanted.least, each.wanted.greatest),
            )
            for name, each in self._variables.items()
            if each.held.count
        }
        lines = [
            Overflow(*key, each.count, each.least, each.greatest)
            for key, each in sorted(self._lines.items())
        ]
        return Ranges(variables, lines, note)


def _numbers(name: str, shape: Shape, address: int) -> Iterator[tuple[str, Type, int]]:
    """An enumeration or a STRING has no format to choose, so it is left out."""
    match shape:
        case Type():
            yield name, shape, address
        case Array(element=element):
            for start in range(address, address + shape.size, element.size):
                yield from _numbers(name, element, start)
        case Record():
            for each in shape.fields:
                yield from _numbers(f"{name}.{each.name}", each.shape, address + each.offset)
