"""An item of a module, at the address that the linker has given it."""

from __future__ import annotations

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
