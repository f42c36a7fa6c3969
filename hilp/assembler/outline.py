"""Assembly declares no procedures or handlers; this infers them, for the map and the profiler."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set

from hilp.assembler.emission import Pending
from hilp.assembler.opcodes import MNEMONICS
from hilp.assembler.symbols import START
from hilp.code.symbolic import Data, Instruction, Item, Label, Origin, Symbol, Value
from hilp.linker.names import is_shown

_CALLS = {name for name, opcode in MNEMONICS.items() if name[0] == "C" and opcode.immediate == 2}
_ENDS_FLOW = {"RET", "JMP", "PCHL", "HLT", "DB", "DW"}
_VECTORS = range(0x08, 0x40, 8)


def procedures(items: Sequence[Item | Pending], entries: Set[str]) -> Iterator[str]:
    """The procedure of each item.

    A label starts one if it is called or in `entries`, if it is the first after an ORG, or if
    control cannot fall into it and an earlier procedure was the first to name it.
    """
    pending = [item for item in items if isinstance(item, Pending)]
    starts = {*entries, *(item.target for item in pending if item.operation in _CALLS)}
    first_user: dict[str | None, str] = {}
    current, falls = "", False
    for item in items:
        if isinstance(item, Origin):
            current, falls = "", False
        elif isinstance(item, Pending):
            falls = item.operation not in _ENDS_FLOW
            first_user.setdefault(item.target, current)
        elif isinstance(item, Label) and is_shown(item.name):
            from_outside = not current or first_user.get(item.name, current) != current
            if item.name in starts or (from_outside and not falls):
                current = item.name
        yield current


def lowest_address(items: Sequence[Item]) -> Value | None:
    """The address of the first byte."""
    address, addresses = 0, []
    relocatable = True
    for item in items:
        if isinstance(item, Origin):
            address, relocatable = item.address, False
        elif isinstance(item, Instruction | Data) and item.size:
            if relocatable:
                return Symbol(START, address)
            addresses.append(address)
        address += item.size
    return min(addresses, default=None)


def interrupt_handlers(items: list[Item]) -> tuple[list[Item], list[Symbol]]:
    """Label the code after each ORG at an RST vector, if the program enables interrupts."""
    opcodes = {item.opcode for item in items if isinstance(item, Instruction)}
    if MNEMONICS["EI"] not in opcodes:
        return items, []
    called = {opcode.code & 0x38 for opcode in opcodes if opcode.mnemonic == "RST"}
    labelled: list[Item] = []
    handlers: list[Symbol] = []
    for item in items:
        labelled.append(item)
        if isinstance(item, Origin) and item.address in _VECTORS and item.address not in called:
            handlers.append(Symbol(f"{START}{len(handlers) + 1}"))
            labelled.append(Label(handlers[-1].name, item.site))
    return labelled, handlers
