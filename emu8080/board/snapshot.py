"""A whole board at one moment. Its file is the CPU's snapshot file with one more key."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, write_file
from emu8080.machine.snapshot import Snapshot, read_snapshot

_VERSION = 1


@dataclass(frozen=True)
class BoardSnapshot:
    """`state` holds the devices, the interrupt lines, the console and the plant."""

    cpu: Snapshot
    state: dict[str, Any] = field(repr=False)

    def save(self, path: StrPath) -> None:
        board = {"version": _VERSION, "state": _encode(self.state)}
        write_file(path, json.dumps(self.cpu.as_json() | {"board": board}) + "\n")

    @classmethod
    def load(cls, path: StrPath) -> BoardSnapshot:
        cpu, content = read_snapshot(path)
        place = Position(os.fspath(path))
        if not isinstance(board := content.get("board"), dict):
            raise InputError("this is a snapshot of a CPU alone, not of a board", place)
        if (version := board.get("version")) != _VERSION:
            message = f"this board's state has version {version}, and only {_VERSION} is known"
            raise InputError(message, place)
        try:
            return cls(cpu, _decode(board["state"]))
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError("this snapshot is damaged: the board's state", place) from None


def _encode(value: object) -> object:
    """JSON for plain data. All but lists and single values are tagged with their type."""
    match value:
        case bytes() | bytearray():
            return {type(value).__name__: value.hex()}
        case dict():
            return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
        case tuple():
            return {"tuple": list(map(_encode, value))}
        case list():
            return list(map(_encode, value))
        case None | int() | float() | str():
            return value
    raise InputError(f"a device's state holds a {type(value).__name__}, which a file cannot keep")


def _decode(value: object) -> Any:
    match value:
        case {"bytes": digits}:
            return bytes.fromhex(digits)
        case {"bytearray": digits}:
            return bytearray.fromhex(digits)
        case {"dict": pairs}:
            return {_decode(key): _decode(item) for key, item in pairs}
        case {"tuple": items}:
            return tuple(map(_decode, items))
        case list():
            return list(map(_decode, value))
    return value
