"""Names for addresses: reading them from a file, and making them fit for the assembler."""

from __future__ import annotations

import re
from collections.abc import Mapping

from emu8080.host.errors import InputError, Position
from emu8080.image import ADDRESS_SPACE

_NAME = r"[A-Za-z_?@.][A-Za-z0-9_?@.$]*"
_EQUATE = re.compile(rf"(?i)\s*(?:\d+\s+)?({_NAME}):?(?:\s+EQU\s|\s*=)?\s*(?<=[\s=])(\$?\w+)")
_PAIR = re.compile(rf"\s*([0-9A-Fa-f]{{4}})['\"]?\s+({_NAME})")
_NUMBER = re.compile(r"(?i)(?:\$|0X)([0-9A-F]+)|([0-9A-F]+)H|([0-7]+)[OQ]|(\d{1,9})")
_AUTOMATIC = re.compile(r"[LD][0-9A-F]{4}")
_RESERVED = {*"ABCDEHLM", "SP", "PSW", "NOT", "HIGH", "LOW", "NUL", "EQU", "SET", "DEFL", "MACRO"}


def parse_symbols(text: str, name: str = "<symbols>") -> dict[str, int]:
    """Read rows of `0100 START`, as in a CP/M .SYM file, or lines such as `START EQU 100H`."""
    symbols: dict[str, int] = {}
    for number, whole in enumerate(text.split("\n"), 1):
        line, place = whole.partition(";")[0].rstrip(), Position(name, number, 1, whole)
        if line and not _PAIR.sub("", line):
            found = [(word, int(digits, 16)) for digits, word in _PAIR.findall(line)]
        elif equate := _EQUATE.fullmatch(line):
            found = [(equate[1], _address(equate[2], place))]
        elif line:
            raise InputError("write a symbol as 0100 START, or as START EQU 100H", place)
        else:
            continue
        for word, address in found:
            if symbols.setdefault(word.upper(), address) != address:
                raise InputError(f"{word} already stands for {symbols[word.upper()]:04X}H", place)
    return symbols


def _address(text: str, place: Position) -> int:
    if found := _NUMBER.fullmatch(text):
        group = found.lastindex or 0
        if (address := int(found[group], (16, 16, 8, 10)[group - 1])) < ADDRESS_SPACE:
            return address
    raise InputError(f"{text} is not an address such as 256, 100H or 0x100", place)


def usable_names(symbols: Mapping[str, int]) -> dict[int, str]:
    """The first name of each address. One that the assembler would misread is altered."""
    names: dict[int, str] = {}
    taken = set(_RESERVED)
    for given, address in symbols.items():
        if address not in names:
            name = re.sub(r"[^A-Z0-9_?@.]|^(?=\d)|^$", "_", given.upper().replace("$", ""))[:64]
            while name in taken or (_AUTOMATIC.fullmatch(name) and int(name[1:], 16) != address):
                name += "_"
            taken.add(name)
            names[address] = name
    return names
