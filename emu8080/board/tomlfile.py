"""A TOML file whose keys can be pointed at. A key is dotted, and counts tables: `device.2.port`."""

from __future__ import annotations

import itertools
import re
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any

from emu8080.host.errors import InputError, Position

_MAX_LINES_TRIED = 100
# Usual slips in a line that is not TOML, and their remedies.
_HINTS = (
    (r"^\s*\[\s*(device|rom|ram)\s*\]", "write each of several such tables in double brackets"),
    (r"=\s*\d\w*[Hh]\b", "write 0x0800, not 0800H"),
    (r"=\s*[-+]?\d+[, ]\d", "write 0.5 with a point, and 2_000_000 with underscores"),
    (r"=\s*[\u2018-\u201f]", 'write straight quotes, as in "timer"'),
    (r'=\s*"[^"]*\\', "part a path's folders with /"),
    (r"=\s*[A-Za-z]", "write text between quotes, and true and false in lower case"),
)


def parse(name: str, text: str) -> dict[str, Any]:
    """The file's tables. `2e6` counts as a whole number."""
    try:
        return tomllib.loads(text, parse_float=_number)
    except RecursionError:
        raise InputError("this file is nested too deeply", Position(name)) from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        numbers = [int(number) for number in re.findall(r"\d+", where)]
        line, column = numbers or (len(text.rstrip().split("\n")), 0)
        hint = next((f"; {text}" for slip, text in _HINTS if re.search(slip, lines[line - 1])), "")
        message = f"this is not valid TOML: {cause[:1].lower()}{cause[1:100]}{hint}"
        raise InputError(message, Position(name, line, column, lines[line - 1])) from None


def _number(text: str) -> float:
    return int(value) if (value := float(text)).is_integer() else value


def locate(name: str, text: str, keys: Iterable[str]) -> Position:
    """The line of the first of these keys that the file has. As tomllib keeps no positions,
    ever more of the file is parsed."""
    lines = text.split("\n")
    present = set(_keys(tomllib.loads(text)))
    for key in filter(present.__contains__, keys):
        word = next((part for part in reversed(key.split(".")) if not part.isdigit()), key)
        likely = (n for n, line in enumerate(lines, 1) if word in line.partition("#")[0])
        for number in itertools.islice(likely, _MAX_LINES_TRIED):
            try:
                found = key in _keys(tomllib.loads("\n".join(lines[:number])))
            except ValueError:  # cut inside a value of several lines
                found = lines[number - 1].lstrip().startswith(word)
            if found:
                return Position(name, number, lines[number - 1].index(word) + 1, lines[number - 1])
    return Position(name)


def _keys(value: object, prefix: str = "", depth: int = 3) -> Iterator[str]:
    if depth and isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield f"{prefix}{key}"
            yield from _keys(item, f"{prefix}{key}.", depth - 1)
