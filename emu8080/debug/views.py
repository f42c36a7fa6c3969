"""The machine's state as lines of text."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath

from emu8080.cpu import Cpu
from emu8080.debug.info import SHARED, DebugInfo
from emu8080.disassembler import Line, decode, hex_number
from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from emu8080.image import ADDRESS_SPACE

_BYTES_PER_ROW = 16
_CONTEXT_LINES = 5


class Views:
    def __init__(self, cpu: Cpu, info: DebugInfo) -> None:
        self._cpu, self._info = cpu, info

    def place(self, address: int) -> str:
        """`0107H in DOT at dot.hilp:12`, or as much of that as is known."""
        text, span = hex_number(address, 4), self._info.span_at(address)
        if span and span.procedure:
            text += f" in {span.procedure}"
        elif label := self._info.describe(address):
            text += f" ({label})"
        if span and span.line:
            text += f" {'as at' if span.procedure == SHARED else 'at'} "
            text += f"{PurePath(span.file).name}:{span.line}"
        return text

    def position(self) -> Iterator[str]:
        """Where the CPU stands: the source line, if any, and the next instruction."""
        pc = self._cpu.pc
        span = self._info.span_at(pc)
        if span and span.line:
            source = span.text.expandtabs().strip()
            yield f"{PurePath(span.file).name}:{span.line} in {span.procedure}: {source}"
        yield self.instruction(pc)

    def instruction(self, address: int, marked: bool = True) -> str:
        return self._row(decode(self._cpu.memory, address, self._info.names), marked)

    def _row(self, line: Line, marked: bool = True) -> str:
        address = line.address
        mark = "=>" if marked and address == self._cpu.pc else ""
        text = f"{mark:2} {hex_number(address, 4):>6}  {line.data.hex(' ').upper():8}  {line.text}"
        return f"{text:40}; {line.note}" if line.note else text

    def disassembly(self, address: int, count: int) -> Iterator[str]:
        for _ in range(count):
            if name := self._info.names.get(address):
                yield f"{name}:"
            span = self._info.span_at(address)
            if span and span.line and span.address == address:
                yield f"; {span.line}  {span.text.expandtabs().strip()}"
            if span and not span.code and address != self._cpu.pc:
                data = self._cpu.memory[address : min(address + 3, span.address + span.size)]
                line = Line(address, data, f"DB {','.join(map(hex_number, data))}")
            else:
                line = decode(self._cpu.memory, address, self._info.names)
            yield self._row(line)
            address = (address + len(line.data)) % ADDRESS_SPACE

    def memory(self, address: int, count: int) -> Iterator[str]:
        end = min(address + count, ADDRESS_SPACE)
        for start in range(address, end, _BYTES_PER_ROW):
            row = self._cpu.memory[start : min(start + _BYTES_PER_ROW, end)]
            characters = "".join(chr(byte) if 0x20 <= byte < 0x7F else "." for byte in row)
            yield f"{hex_number(start, 4):>6}  {row.hex(' ').upper():47}  {characters}"

    def source(self, address: int) -> Iterator[str]:
        """The lines around the one that an address comes from."""
        span, current = self._info.span_at(address), self._info.span_at(self._cpu.pc)
        if not span or not span.line:
            raise InputError(f"no source line is known for {hex_number(address, 4)}")
        lines = self._lines(span.file)
        for number in range(span.line - _CONTEXT_LINES, span.line + _CONTEXT_LINES + 1):
            if number in lines:
                here = current and (current.file, current.line) == (span.file, number)
                yield f"{'=>' if here else '':2} {number:>4}  {lines[number].expandtabs()}".rstrip()

    def _lines(self, file: str) -> dict[int, str]:
        """The file's lines if it is unchanged since the build, else those in the debug info."""
        built = {span.line: span.text for span in self._info.spans if span.file == file}
        with suppress(InputError):
            if os.path.isfile(file):
                lines = dict(enumerate(read_text(file).removesuffix("\n").split("\n"), 1))
                if all(lines.get(number, "").rstrip() == built[number] for number in built):
                    return lines
        return built
