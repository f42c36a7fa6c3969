"""A module's items as single bytes: to let a later ORG replace some, and to compare modules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hilp.assembler.symbols import DATA_START, START
from hilp.code.symbolic import (
    Computed,
    Data,
    Instruction,
    Item,
    Label,
    Module,
    Origin,
    Space,
    Symbol,
    Value,
)
from hilp.linker.names import WORD, apply

# Stand-ins for the addresses that only the linker knows. Any would do for a comparison.
_SAMPLE_DATA, _SAMPLE_EXTERNAL = 0x2100, 0x4321


def as_bytes(item: Instruction | Data) -> Data:
    if isinstance(item, Data):
        values, width, opcode = item.values, item.width, []
    else:
        values = () if item.value is None else (item.value,)
        width, opcode = item.opcode.immediate, [item.opcode.code]
    if width == 2:
        values = tuple(_half(half, value) for value in values for half in ("LOW", "HIGH"))
    return Data((*opcode, *values), 1, item.site)


def _half(half: str, value: Value) -> Value:
    return apply(half, [value]) if isinstance(value, int) else Computed(half, (value,))


def _placed(items: Sequence[Item], address: int) -> Iterator[tuple[int, Item]]:
    for item in items:
        address = item.address if isinstance(item, Origin) else address
        yield address, item
        address += item.size


def later_wins(items: Sequence[Item]) -> tuple[list[Item], list[Item]]:
    """The items with a gap for each byte that a later item replaces, and the items so changed."""
    taken: set[int] = set()
    backwards: list[Item] = []
    replaced: list[Item] = []
    for address, item in reversed(list(_placed(items, 0))):
        if not isinstance(item, Instruction | Data):
            backwards.append(item)
            continue
        cells = range(address, address + item.size)
        if taken.isdisjoint(cells):
            backwards.append(item)
        else:
            replaced.append(item)
            data = as_bytes(item)
            for cell, value in reversed(list(zip(cells, data.values, strict=True))):
                lost = cell in taken
                backwards.append(Space(1, item.site) if lost else replace(data, values=(value,)))
        taken.update(cells)
    return backwards[::-1], replaced[::-1]


def sample_image(module: Module, origin: int) -> dict[int, int]:
    """The byte at each address, as if the module were linked. Raises BadValueError."""
    placed = list(_placed(module.items, origin))
    placed += _placed(module.area.items, _SAMPLE_DATA) if module.area else ()
    addresses = {item.name: address for address, item in placed if isinstance(item, Label)}
    addresses |= {START: origin, DATA_START: _SAMPLE_DATA}

    def number(value: Value) -> int:
        if isinstance(value, Symbol):
            return (addresses.get(value.name, _SAMPLE_EXTERNAL) + value.offset) & WORD
        return (
            value if isinstance(value, int) else apply(value.operator, map(number, value.operands))
        )

    image = {
        cell: number(value) & 0xFF
        for address, item in placed
        if isinstance(item, Instruction | Data)
        for cell, value in enumerate(as_bytes(item).values, address)
    }
    # The entry and the exports must agree too. They get negative addresses, which no byte has.
    shared = [module.entry or 0, *module.exports.values()]
    return image | {-index: number(value) for index, value in enumerate(shared, 1)}
