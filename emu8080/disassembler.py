"""Bytes back into Intel assembly, from the same table that the CPU and the assembler use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

from emu8080.image import ADDRESS_SPACE, Image, Segment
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
    return _line(address, bytes(memory[at] for at in places if at < len(memory)), names or {})


def disassemble(image: Image) -> str:
    """Source that assembles back to the same image, with labels where jumps and calls land."""
    found = [list(_instructions(segment)) for segment in image.segments]
    starts = {address for segment in found for address, _ in segment}
    targets = {_target(data) for segment in found for _, data in segment}
    names = {address: f"L{address:04X}" for address in starts & targets if address is not None}
    text = []
    for segment in found:
        text.append(f"        ORG {hex_number(segment[0][0], 4)}")
        for address, data in segment:
            line = _line(address, data, names)
            label = f"{names[address]}:" if address in names else ""
            comment = f"{address:04X}  {data.hex(' ').upper():8}  {line.note}"
            text.append(f"{label:8}{line.text:20}; {comment}".rstrip())
    start = f" {hex_number(image.entry, 4)}" if image.entry != image.start else ""
    return "\n".join([*text, f"        END{start}", ""])


def _instructions(segment: Segment) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(segment.data):
        size = OPCODES[segment.data[offset]].size
        yield segment.address + offset, segment.data[offset : offset + size]
        offset += size


def _target(data: bytes) -> int | None:
    opcode = OPCODES[data[0]]
    branches = opcode.documented and len(data) == 3 and opcode.mnemonic[0] in "JC"
    return int.from_bytes(data[1:], "little") if branches else None


def _line(address: int, data: bytes, names: Mapping[int, str]) -> Line:
    opcode = OPCODES[data[0]]
    if opcode.documented and len(data) == opcode.size:
        return Line(address, data, _spell(opcode, data, names))
    whole = len(data) == opcode.size
    note = f"acts as {_spell(opcode, data, names)}" if whole else f"{opcode.mnemonic}, cut short"
    return Line(address, data, "DB " + ",".join(map(hex_number, data)), note)


def _spell(opcode: Opcode, data: bytes, names: Mapping[int, str]) -> str:
    operands = list(opcode.registers)
    if opcode.immediate:
        value = int.from_bytes(data[1:], "little")
        named = opcode.immediate == 2 and value in names
        operands.append(names[value] if named else hex_number(value, 2 * opcode.immediate))
    return f"{opcode.mnemonic} {','.join(operands)}".rstrip()
