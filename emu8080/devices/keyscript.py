"""A file of keys to type, each line with its time."""

from __future__ import annotations

import os
import re

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, read_text

_LINE = re.compile(r"\s*(\+?)((?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)\s+(\S.*?)\s*")
_ESCAPE = re.compile(r"\\(x[0-9A-Fa-f]{2}|.?)")
_ESCAPES = {"r": "\r", "n": "\n", "t": "\t", "b": "\b", "e": "\x1b", "\\": "\\", '"': '"'}
_QUOTED = re.compile(r'["“”]((?:[^"“”\\]|\\.)*)["“”]\s*(?:#.*)?')
_EXAMPLE = r'1.5 "RUN\r"'


def read_key_script(path: StrPath) -> list[tuple[float, bytes]]:
    """Each line's time in seconds, and its keys. `+` makes a time count from the line before."""
    script: list[tuple[float, bytes]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        place = Position(os.fspath(path), number, 0, line)
        if not (found := _LINE.fullmatch(line)):
            raise InputError(f"write a time in seconds and then the keys, as in {_EXAMPLE}", place)
        last = script[-1][0] if script else 0.0
        time = float(found[2].replace(",", ".")) + (last if found[1] else 0.0)
        if not last <= time < 1e12:
            fault = f"before the {last:g} s of the line above" if time < last else "too far off"
            raise InputError(f"{time:g} s is {fault}", place)
        script.append((time, _keys(found[3], place)))
    if not script:
        raise InputError("this key script has no keys", Position(os.fspath(path)))
    return script


def _keys(text: str, place: Position) -> bytes:
    if not (quoted := _QUOTED.fullmatch(text)):
        raise InputError(f"write the keys between two quotes, as in {_EXAMPLE}", place)

    def unescape(escape: re.Match[str]) -> str:
        if len(escape[1]) == len("xFF"):
            return chr(int(escape[1][1:], 16))
        if escape[1] not in _ESCAPES:
            known = " ".join(f"\\{letter}" for letter in _ESCAPES)
            raise InputError(f"{escape[0]} is not one of {known} \\xFF", place)
        return _ESCAPES[escape[1]]

    try:
        return _ESCAPE.sub(unescape, quoted[1]).encode("latin-1")
    except UnicodeEncodeError as error:
        message = f"{error.object[error.start]} is not one byte; write its bytes as \\xFF"
        raise InputError(message, place) from None
