"""Where a computed jump may lead: to the code whose address the program uses as a value."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from hilp.code.control import TRANSFER, Transfer
from hilp.code.symbolic import Computed, Data, Instruction, Symbol, Value
from hilp.linker.names import BadValueError, Names
from hilp.linker.placed import Placed


def symbols_as_values(item: object) -> Iterator[Symbol]:
    """The names in an item's operands, unless it only jumps to them or calls them."""
    values: list[Value | None] = []
    if isinstance(item, Data):
        values += item.values
    elif isinstance(item, Instruction) and TRANSFER[item.opcode.code] is Transfer.NONE:
        values += [] if item.opcode.registers == ("SP",) else [item.value]
    for value in values:
        if isinstance(value, Symbol):
            yield value
        elif isinstance(value, Computed):
            values += value.operands


def computed_targets(
    items: Iterable[Placed], instructions: Mapping[int, Placed], names: Names
) -> set[int]:
    """A label before a run of JMPs is a jump table, so each of those is a target too."""
    targets: set[int] = set()
    for _, item, module in items:
        for symbol in symbols_as_values(item):
            with suppress(BadValueError):
                address = names.number(symbol, module)
                while address in instructions and address not in targets:
                    targets.add(address)
                    if not (
                        _is_jump(instructions, address) and _is_jump(instructions, address + 3)
                    ):
                        break
                    address += 3
    return targets


def listed_targets(instructions: Mapping[int, Placed], names: Names) -> dict[int, list[int]]:
    """Where each PCHL that has a table of its own may go, by its address."""
    return {
        address: [names.number(Symbol(name), module) for name in item.targets]
        for address, item, module in instructions.values()
        if isinstance(item, Instruction) and item.targets
    }


def _is_jump(instructions: Mapping[int, Placed], address: int) -> bool:
    item = instructions[address].item if address in instructions else None
    return isinstance(item, Instruction) and item.opcode.mnemonic == "JMP"
