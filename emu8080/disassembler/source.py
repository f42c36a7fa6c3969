"""A whole image as source that assembles back to it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

from emu8080.disassembler.flow import PRINTABLE, Flow, operand_of, target_of
from emu8080.disassembler.lines import Line, hex_number, spell
from emu8080.disassembler.symbols import usable_names
from emu8080.host.errors import InputError
from emu8080.image import Image
from emu8080.isa.instructions import OPCODES

_BYTES_PER_LINE = 8
_LEAST_ADDRESS_IN_LXI = 0x100  # a smaller operand is more often a count
# Text has a word in it. Its last character may have bit 7 set, and a line may end it.
_TEXT = re.compile(rb"(?=[ -~]{0,12}[A-Za-z]{2})[ -~]{4,48}[\xa0-\xfe]?[\r\n]{0,4}\0?")
_RUN = re.compile(rb"(.)\1{15,}", re.DOTALL)


def disassemble(
    image: Image,
    *,
    entries: Iterable[int] = (),
    symbols: Mapping[str, int] | None = None,
    data: Iterable[range] = (),
    tables: Iterable[range] = (),
    sweep: bool = False,
) -> str:
    """Source that assembles back to the same image.

    Code is what can be reached from the image's entry, from `entries`, and from the addresses in
    `tables`. Nothing in `data` is code. With `sweep`, all else is taken as code too.
    """
    memory = {at: byte for start, part in image.segments for at, byte in enumerate(part, start)}
    entries, data, tables = list(entries), list(data), list(tables)
    for address in (*entries, *(each.start for each in (*data, *tables))):
        if address not in memory:
            extent = f"{image.start:04X}H to {image.end - 1:04X}H"
            raise InputError(f"the image, at {extent}, has no byte at {address:04X}H")
    words: dict[int, bytes] = {}
    for at in sorted(at for table in tables for at in table[:-1:2]):
        if at in memory and at + 1 in memory and at - 1 not in words:
            words[at] = bytes([memory[at], memory[at + 1]])
    entries += (int.from_bytes(word, "little") for word in words.values())
    flow = Flow(memory, {at for each in (*data, *tables) for at in each})
    flow.follow([*entries, image.entry])
    flow.follow_interrupts()
    if sweep:
        flow.sweep()
    writer = _Writer(memory, flow.instructions, words, usable_names(symbols or {}))
    writer.name(entries)
    return writer.source(image)


class _Writer:
    def __init__(
        self,
        memory: Mapping[int, int],
        code: Mapping[int, bytes],
        words: Mapping[int, bytes],
        given: Mapping[int, str],
    ) -> None:
        self._memory, self._code, self._words = memory, code, words
        self._given = given
        # Where each byte's instruction or word starts. A label can stand only there.
        self._starts = {
            at: start
            for start, part in {**code, **words}.items()
            for at in range(start, start + len(part))
        }
        self._labels: dict[int, str] = {}
        self._equates: dict[int, str] = {}
        self._operands: dict[int, str] = {}

    def name(self, entries: Iterable[int]) -> None:
        """Name the addresses that are used, and give the labels their places."""
        used, given = set(entries), self._given
        for code in self._code.values():
            if len(code) == 3 and not self._loads_a_count(code):
                used.add(operand_of(code))
            elif (vector := target_of(code)) is not None and vector in self._memory:
                used.add(vector)
        for address in sorted(used | (given.keys() & self._memory.keys())):
            start = self._starts.get(address, address)
            if address in given and (start != address or address not in self._memory):
                self._equates[address] = self._operands[address] = given[address]
            elif address in self._memory:
                label = given.get(start, f"{'L' if start in self._code else 'D'}{start:04X}")
                self._labels[start] = label
                self._operands[address] = label + f"+{address - start}" * (address != start)

    def _loads_a_count(self, code: bytes) -> bool:
        is_small = OPCODES[code[0]].mnemonic == "LXI" and operand_of(code) < _LEAST_ADDRESS_IN_LXI
        return is_small and (operand_of(code) not in self._given or not operand_of(code))

    def source(self, image: Image) -> str:
        rows = [f"{name:7} EQU {hex_number(at, 4)}" for at, name in self._equates.items()]
        for segment in image.segments:
            rows.append(f"        ORG {hex_number(segment.address, 4)}")
            for line in self._lines(segment.address, segment.end):
                rows += self._rows(line)
        start = f" {hex_number(image.entry, 4)}" if image.entry != image.start else ""
        return "\n".join([*rows, f"        END{start}", ""])

    def _rows(self, line: Line) -> Iterator[str]:
        label = f"{self._labels[line.address]}:" if line.address in self._labels else ""
        if len(label) > 7:
            yield label
            label = ""
        comment = f"{line.address:04X}  {line.data.hex(' ').upper():8}  {line.note}"
        yield f"{label:8}{line.text:19} ; {comment}".rstrip()

    def _lines(self, address: int, end: int) -> Iterator[Line]:
        while address < end:
            if code := self._code.get(address):
                yield spell(address, code, {} if self._loads_a_count(code) else self._operands)
                address += len(code)
            elif word := self._words.get(address):
                value = int.from_bytes(word, "little")
                yield Line(address, word, f"DW {self._operands.get(value, hex_number(value, 4))}")
                address += len(word)
            else:
                rest = takewhile(self._continues_data, range(address + 1, end))
                block = bytes(self._memory[at] for at in (address, *rest))
                yield from _data_lines(address, block)
                address += len(block)

    def _continues_data(self, address: int) -> bool:
        return address not in self._starts and address not in self._labels


def _data_lines(address: int, block: bytes) -> Iterator[Line]:
    """Text as text, a run of one byte as DS, and the rest as numbers."""
    at = 0
    while at < len(block):
        if found := _RUN.match(block, at):
            end, text = found.end(), f"DS {len(found[0])},{hex_number(block[at])}"
        elif found := _TEXT.match(block, at):
            end, text = found.end(), f"DB {_quoted(found[0])}"
        else:
            ends = range(at + 1, min(at + _BYTES_PER_LINE, len(block)))
            breaks = (end for end in ends if _RUN.match(block, end) or _TEXT.match(block, end))
            end = next(breaks, ends.stop)
            text = f"DB {','.join(map(hex_number, block[at:end]))}"
        yield Line(address + at, b"", text)
        at = end


def _quoted(text: bytes) -> str:
    characters = bytes(takewhile(PRINTABLE.__contains__, text))
    rest = text[len(characters) :]
    endings = (f"{_string(bytes([b - 0x80]))}+80H" if b > 0x80 else hex_number(b) for b in rest)
    return ",".join([_string(characters), *endings])


def _string(characters: bytes) -> str:
    return "'" + characters.decode().replace("'", "''") + "'"
