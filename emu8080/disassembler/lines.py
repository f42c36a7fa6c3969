"""One instruction as Intel assembly, from the same table that the CPU and the assembler use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from emu8080.image import ADDRESS_SPACE
from emu8080.isa.instructions import OPCODES, Opcode


class Readable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, address: int, /) -> int: ...


class Line(NamedTuple):
    """One instruction. Bytes that no mnemonic assembles to are written as DB, with a note."""

    address: int
    data: bytes
    text: str
    note: str = ""


def hex_number(value: int, digits: int = 2) -> str:
    """A number as Intel writes it: 12H, 0FFH."""
    text = f"{value:0{digits}X}H"
    return text if text[0].isdigit() else "0" + text


def decode(memory: Readable, address: int, names: Mapping[int, str] | None = None) -> Line:
    """The instruction at an address. `names` gives labels to show for 16-bit operands."""
    size = OPCODES[memory[address]].size
    places = [(address + offset) % ADDRESS_SPACE for offset in range(size)]
    return spell(address, bytes(memory[at] for at in places if at < len(memory)), names or {})


def spell(address: int, data: bytes, names: Mapping[int, str]) -> Line:
    """The instruction that these bytes are, or the start of."""
    opcode = OPCODES[data[0]]
    if opcode.documented and len(data) == opcode.size:
        return Line(address, data, _text(opcode, data, names))
    whole = len(data) == opcode.size
    note = f"acts as {_text(opcode, data, names)}" if whole else f"{opcode.mnemonic}, cut short"
    return Line(address, data, "DB " + ",".join(map(hex_number, data)), note)


def _text(opcode: Opcode, data: bytes, names: Mapping[int, str]) -> str:
    operands = list(opcode.registers)
    if opcode.immediate:
        value = int.from_bytes(data[1:], "little")
        named = opcode.immediate == 2 and value in names
        operands.append(names[value] if named else hex_number(value, 2 * opcode.immediate))
    return f"{opcode.mnemonic} {','.join(operands)}".rstrip()
