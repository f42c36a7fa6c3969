"""An item of a module, at the address that the linker has given it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from hilp.code.symbolic import Data, Instruction, Item

MAIN = "(main)"
DATA = "(data)"


class Placed(NamedTuple):
    address: int
    item: Item
    module: int  # an index

    @property
    def extent(self) -> range:
        return range(self.address, self.address + self.item.size)

    @property
    def is_loaded(self) -> bool:
        """Whether it puts bytes into the image."""
        return isinstance(self.item, Instruction | Data) and self.item.size > 0


def procedure_of(item: Item) -> str:
    return item.site.procedure or (MAIN if isinstance(item, Instruction) else DATA)


def runs(placed: Iterable[Placed]) -> list[range]:
    """The addresses that these items take, with neighbours joined."""
    found: list[list[int]] = []
    for address, item, _ in placed:
        if size := item.size:
            if found and found[-1][1] == address:
                found[-1][1] += size
            else:
                found.append([address, address + size])
    return [range(*run) for run in found]
