"""Where the data lies: stack, spill cells and variables, ending at a page boundary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

from emu8080.host.errors import InputError
from hilp.code import symbolic as code
from hilp.code.symbolic import Area, Data, Label, Site, Space, Symbol
from hilp.linker.memory import PAGE
from hilp.plm.program import PlmVariable, Program
from hilp.plm.tree import ADDRESS, BYTE

STACK = Symbol("?STACKTOP")

_MAX_BYTES = 0x10000 - PAGE


@dataclass(frozen=True, slots=True)
class Cell:
    """A fixed address. In RAM it has an `offset` from MEMORY, which tells its page."""

    symbol: Symbol
    offset: int | None = None

    def following(self) -> Cell:
        return Cell(self.symbol + 1, None if self.offset is None else self.offset + 1)


class Storage:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._offsets = {program.memory: 0}
        self._spills: list[Cell] = []
        self._lowest = 0
        for variable in reversed(program.variables):
            if not variable.base and not variable.is_data:
                self._offsets[variable] = self._take(variable.size, variable.width)
        if -self._lowest > _MAX_BYTES:
            largest = max(self._offsets, key=lambda variable: variable.size)
            message = f"the variables take {-self._lowest:,} bytes, more than memory has room for"
            raise InputError(f"{message}; this is the largest", largest.position)

    def _take(self, size: int, alignment: int) -> int:
        self._lowest = (self._lowest - size) // alignment * alignment
        return self._lowest

    def cell(self, variable: PlmVariable) -> Cell:
        return Cell(Symbol(variable.label), self._offsets.get(variable))

    def new_spill_cell(self) -> Cell:
        cell = Cell(Symbol(f"?SPILL{len(self._spills) + 1}"), self._take(ADDRESS, ADDRESS))
        self._spills.append(cell)
        return cell

    def area(self, stack_depth: int) -> Area:
        start = (self._lowest - stack_depth) // PAGE * PAGE
        items: list[Label | Data | Space] = [Space(self._lowest - start), Label(STACK.name)]
        for cell in reversed(self._spills):
            items += [Label(cell.symbol.name), Space(ADDRESS)]
        reached = self._lowest + ADDRESS * len(self._spills)
        # A list that is too long runs on, and a later variable's own list replaces its bytes.
        loaded: dict[int, int] = {}
        placed = list(reversed(self._offsets.items()))
        for variable, offset in placed:
            loaded.update(enumerate(variable.initial, offset))
        ends = [*(offset for _, offset in placed[1:]), max(loaded, default=0) + 1]
        for (variable, offset), end in zip(placed, ends, strict=True):
            site = Site(variable.position, variable.procedure)
            items += [Space(offset - reached), Label(variable.label, site)]
            initial = tuple(loaded[at] for at in takewhile(loaded.__contains__, range(offset, end)))
            if initial:
                items.append(Data(initial, site=site))
            reached = offset + len(initial)
        return Area("?VARIABLES", tuple(_without_empty_spaces(items)))

    def described(self) -> list[code.Datum]:
        """The variables and DATA tables, for the map and the debugger."""
        return [
            code.Datum(
                variable.label.rpartition(".")[2],
                Symbol(variable.label),
                "u8" if variable.width == BYTE else "u16",
                variable.size,
                variable.count,
                variable.procedure,
                variable.position,
            )
            for variable in self._program.variables
            if not variable.base
        ]


def _without_empty_spaces(items: Iterable[Label | Data | Space]) -> Iterator[Label | Data | Space]:
    return (item for item in items if not isinstance(item, Space) or item.size)
