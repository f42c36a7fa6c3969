"""The description of a board, and its TOML file."""

from __future__ import annotations

import itertools
import os
import re
import reprlib
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from emu8080.host.files import StrPath, read_text

BOARD_FORMAT = 1

# Each device's first port on the default board, and how many it takes.
_PORT_BLOCKS = {
    "console": (0x00, 1),
    "byte_converters": (0x01, 4),
    "dac": (0x10, 3),
    "adc": (0x20, 2),
    "switches": (0x30, 3),
    "timer": (0x40, 3),
}

# The least and greatest value of each setting, under its key in the file.
_LIMITS = {
    "clock": (1_000, 10**10),
    "rom.start": (0, 0xFFFF),
    "rom.size": (1, 0x10000),
    "ram.start": (0, 0xFFFF),
    "ram.size": (1, 0x10000),
    "dac.bits": (1, 16),
    "adc.bits": (1, 16),
    "timer.unit": (1, 10**9),
    "timer.interrupt": (0, 7),
    **{f"ports.{name}": (0, 256 - count) for name, (_, count) in _PORT_BLOCKS.items()},
}
_TABLES = {key.partition(".")[0] for key in _LIMITS if "." in key}
_MAX_FILE_BYTES = 64 << 10
_MAX_ERRORS = 10
_MAX_LINES_TRIED = 20


class _Faults(InputError):
    """Wrong settings, each with its keys, so that a file's reader can give their lines."""

    def __init__(self, faults: list[tuple[str, list[str]]]) -> None:
        super().__init__(Diagnostic(message) for message, _ in faults)
        self.faults = faults


@dataclass(frozen=True)
class BoardSpec:
    """A board's clock, memory, converters and ports. `BoardSpec()` is the default board."""

    clock: int = 2_000_000
    rom_start: int = 0
    rom_size: int = 2048
    ram_start: int = 0x0800
    ram_size: int = 1024
    dac_bits: int = 12
    adc_bits: int = 12
    timer_unit: int = 200  # states
    timer_interrupt: int = 7  # the n of RST n
    ports: Mapping[str, int] = field(default_factory=dict)  # a device's first port, if moved

    def __post_init__(self) -> None:
        defaults = {name: first for name, (first, _) in _PORT_BLOCKS.items()}
        object.__setattr__(self, "ports", defaults | dict(self.ports))
        values = {f"ports.{name}": port for name, port in self.ports.items()}
        values |= {key: getattr(self, _field(key)) for key in _LIMITS if key not in values}
        if faults := list(_wrong_values(values)) or list(self._overlaps()):
            raise _Faults(faults)

    @property
    def rom(self) -> range:
        return range(self.rom_start, self.rom_start + self.rom_size)

    @property
    def ram(self) -> range:
        return range(self.ram_start, self.ram_start + self.ram_size)

    def _overlaps(self) -> Iterator[tuple[str, list[str]]]:
        for name, span in (("rom", self.rom), ("ram", self.ram)):
            if span.stop > 0x10000:
                yield f"{name} ({_hex(span, 4)}) ends past FFFFH", [f"{name}.size", f"{name}.start"]
        if _overlap(self.rom, self.ram):
            message = f"ram ({_hex(self.ram, 4)}) overlaps rom ({_hex(self.rom, 4)})"
            yield message, ["ram.start", "rom.size", "rom.start", "ram.size"]
        blocks = {n: range(port, port + _PORT_BLOCKS[n][1]) for n, port in self.ports.items()}
        for (one, its), (other, others) in itertools.combinations(blocks.items(), 2):
            if _overlap(its, others):
                message = f"the ports of {other} ({_hex(others, 2)}) overlap those of {one}"
                yield f"{message} ({_hex(its, 2)})", [f"ports.{other}", f"ports.{one}"]


def _field(key: str) -> str:
    return key.replace(".", "_")


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


def _hex(span: range, digits: int) -> str:
    return "..".join(f"{end:0{digits}X}H" for end in sorted({span[0], span[-1]}))


def _wrong_values(values: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    for key, value in values.items():
        if key in _TABLES:
            yield f"{key} must be a table, [{key}]", [key]
        elif key not in _LIMITS:
            yield f"unknown key {key[:60]}{did_you_mean(key[:60].lower(), _LIMITS)}", [key]
        elif type(value) is not int or not _LIMITS[key][0] <= value <= _LIMITS[key][1]:
            low, high = _LIMITS[key]
            message = f"{key} must be a whole number from {low:,} to {high:,}, not {_show(value)}"
            yield message, [key]


def _show(value: Any) -> str:
    try:
        return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
    except ValueError:  # an integer with more digits than Python will print
        return "a huge number"


def read_board(path: StrPath) -> BoardSpec:
    """Read a board file. What it leaves out is as on the default board."""
    name, text = (
        os.fspath(path),
        read_text(path, _MAX_FILE_BYTES).replace("\N{NO-BREAK SPACE}", " "),
    )
    if not text.strip():
        raise InputError("this board file is empty", Position(name))
    values = _flatten(_parse(name, text))
    try:
        if (version := _show(values.pop("format", BOARD_FORMAT))) != str(BOARD_FORMAT):
            message = f"this is board format {version}; this release reads format {BOARD_FORMAT}"
            raise _Faults([(message, ["format"])])
        if faults := list(itertools.islice(_wrong_values(values), _MAX_ERRORS)):
            raise _Faults(faults)
        ports = {n: values.pop(f"ports.{n}") for n in _PORT_BLOCKS if f"ports.{n}" in values}
        return BoardSpec(ports=ports, **{_field(key): value for key, value in values.items()})
    except _Faults as error:
        found = [Diagnostic(message, _locate(name, text, keys)) for message, keys in error.faults]
        raise InputError(found) from None


def _parse(name: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("this file is nested too deeply", Position(name)) from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        numbers = [int(number) for number in re.findall(r"\d+", where)]
        line, column = numbers or (len(text.rstrip().split("\n")), 0)
        hint = "; write 0x0800, not 0800H" if re.search(r"=\s*\d\w*[Hh]\b", lines[line - 1]) else ""
        message = f"this is not valid TOML: {cause[:1].lower()}{cause[1:100]}{hint}"
        raise InputError(message, Position(name, line, column, lines[line - 1])) from None


def _flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Every value under its dotted key. `2e6` counts as a whole number."""
    values: dict[str, Any] = {}
    for key, value in document.items():
        if isinstance(value, dict) and (key in _TABLES or value) and key not in _LIMITS:
            values |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            values[key] = value
    return {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in values.items()}


def _locate(name: str, text: str, keys: list[str]) -> Position:
    """Find a key's line by parsing ever more of the file, as tomllib keeps no positions."""
    lines = text.split("\n")
    for key in keys:
        word = key.rpartition(".")[2]
        likely = (n for n, line in enumerate(lines, 1) if word in line.partition("#")[0])
        for number in itertools.islice(likely, _MAX_LINES_TRIED):
            try:
                found = key in _flatten(tomllib.loads("\n".join(lines[:number])))
            except ValueError:  # cut inside a value of several lines
                found = lines[number - 1].lstrip().startswith(word)
            if found:
                return Position(name, number, lines[number - 1].index(word) + 1, lines[number - 1])
    return Position(name)
