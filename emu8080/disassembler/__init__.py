"""Bytes back into Intel assembly."""

from emu8080.disassembler.lines import Line, Readable, decode, hex_number
from emu8080.disassembler.source import disassemble
from emu8080.disassembler.symbols import parse_symbols

__all__ = ["Line", "Readable", "decode", "disassemble", "hex_number", "parse_symbols"]
