"""Gives the code of all modules its addresses, and finds where execution starts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

from emu8080.host.errors import InputError, Position
from hilp.code.symbolic import Instruction, Item, Label, Module, Origin, Space
from hilp.linker.memory import MEMORY, inside
from hilp.linker.names import WORD, BadValueError, Names, hex_text, span_text
from hilp.linker.placed import Placed
from hilp.linker.program import procedure_sizes


class RomFullError(InputError):
    """The code takes more bytes than the ROM has."""


class CodeLayout:
    def __init__(self, modules: Sequence[Module], origin: int | None) -> None:
        self.modules, self.names = modules, Names(modules)
        self.for_cpm = any(module.for_cpm for module in modules)
        self.placed: list[Placed] = []
        address = origin or 0
        for index, module in enumerate(modules):
            address += -address % module.alignment
            address = self.lay_out(module.items, index, address, self.placed)
        self.loaded = [each for each in self.placed if each.is_loaded]
        self.origin = self._lowest_origin() if origin is None else origin
        self.instructions = {
            each.address: each for each in self.loaded if isinstance(each.item, Instruction)
        }

    def lay_out(self, items: Iterable[Item], module: int, address: int, into: list[Placed]) -> int:
        """Returns where the next module goes: after the highest part that holds bytes."""
        addresses, seen = self.names.addresses[module], set()
        end, counts = address, True  # an ORG with only DS after it is RAM, and does not count
        for item in items:
            if isinstance(item, Label):
                if item.name in seen:
                    raise InputError(
                        f"{item.name} is defined twice", self.position_of(item, module)
                    )
                seen.add(item.name)
                addresses[item.name] = address
            elif isinstance(item, Origin):
                address, counts = item.address, False
            elif not isinstance(item, Space):
                counts = True
            into.append(Placed(address, item, module))
            address += item.size
            if not 0 <= address <= MEMORY.stop:
                message = "this runs past 0FFFFH, the end of memory"
                raise InputError(message, self.position_of(item, module))
            if counts and address > end:
                end = address
        return end

    def position_of(self, item: Item, module: int) -> Position:
        return item.site.position or Position(self.modules[module].name)

    def _lowest_origin(self) -> int:
        """The lowest start of a part that holds bytes. An ORG with only DS does not count."""
        start, starts = 0, set()
        for each in self.placed:
            if isinstance(each.item, Origin):
                start = each.address
            elif each.is_loaded:
                starts.add(start)
        return min(starts, default=0)

    def entry(self) -> int | None:
        for index, module in enumerate(self.modules):
            if module.entry is not None:
                try:
                    return self.names.number(module.entry, index) & WORD
                except BadValueError as error:
                    raise InputError(str(error), Position(module.name)) from None
        return None

    def check_rom(self, size: int) -> None:
        rom = range(self.origin, self.origin + size)
        outside = [each for each in self.loaded if not inside(each.extent, rom)]
        if not outside:
            return
        total = sum(each.item.size for each in self.loaded)
        end = max(each.extent.stop for each in outside)
        if total <= size or end <= rom.stop:
            address, item, module = outside[0]
            message = f"this lies at {hex_text(address)}, outside the ROM at {span_text(rom)}"
            raise InputError(message, self.position_of(item, module))
        sizes = islice(procedure_sizes(self.loaded).items(), 5)
        raise RomFullError(
            f"the program takes {end - rom.start:,} bytes, {end - rom.stop:,} more than the ROM's"
            f" {size:,}; the largest parts are " + ", ".join(f"{name} {n:,}" for name, n in sizes),
            Position(self.modules[0].name),
        )
