"""A CPU and its memory at one moment, and the JSON file that keeps them."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, read_text, write_file
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.instructions import OPCODES
from emu8080.machine.memory import Region
from emu8080.machine.registers import Registers, fit_register
from emu8080.machine.state import ROM, UNMAPPED

_FORMAT = "emu8080 snapshot"
_VERSION = 1
_KINDS = {"rom": ROM, "unmapped": UNMAPPED}
_SWITCHES = ("halted", "interrupts_enabled", "just_enabled")

INTERRUPT_OPCODES = frozenset({0x00, *(op.code for op in OPCODES if op.mnemonic == "RST")})


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Devices, scheduled events and probes are not part of it."""

    registers: Registers
    cycles: int
    halted: bool
    interrupts_enabled: bool
    just_enabled: bool  # the last instruction was EI
    interrupt_request: int | None
    regions: tuple[Region, ...]
    memory: bytes = field(repr=False)

    def save(self, path: StrPath) -> None:
        write_file(path, json.dumps(self.as_json()) + "\n")

    def as_json(self) -> dict[str, Any]:
        kinds = {mark: kind for kind, mark in _KINDS.items()}
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "registers": self.registers.as_dict(),
            "cycles": self.cycles,
            **{name: getattr(self, name) for name in _SWITCHES},
            "interrupt_request": self.interrupt_request,
            "regions": [[start, end, kinds[mark]] for start, end, mark in self.regions],
            "memory": self.memory.hex(),
        }

    @classmethod
    def load(cls, path: StrPath) -> Snapshot:
        return read_snapshot(path)[0]


def read_snapshot(path: StrPath) -> tuple[Snapshot, dict[str, Any]]:
    """The snapshot, and the whole of its file, to which a board adds its own state."""
    place = Position(os.fspath(path))
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError("this is not a snapshot file, or it is cut short", place)
    if (version := content.get("version")) != _VERSION:
        message = f"this snapshot has version {version}, and only version {_VERSION} is known"
        raise InputError(message, place)
    try:
        return _decode(content), content
    except KeyError as error:
        raise InputError(
            f"this snapshot is damaged: {error} is missing or unknown", place
        ) from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"this snapshot is damaged: {error}", place) from None


def _decode(content: dict[str, Any]) -> Snapshot:
    values = {name: fit_register(name, value) for name, value in content["registers"].items()}
    regions = tuple(Region(start, end, _KINDS[kind]) for start, end, kind in content["regions"])
    memory = bytes.fromhex(content["memory"])
    cycles, request = content["cycles"], content["interrupt_request"]
    valid = {
        "memory": len(memory) == ADDRESS_SPACE,
        "cycles": type(cycles) is int and cycles >= 0,
        "interrupt_request": request is None
        or (type(request) is int and request in INTERRUPT_OPCODES),
        "regions": all(
            type(start) is type(end) is int and 0 <= start <= end <= ADDRESS_SPACE
            for start, end, _ in regions
        ),
        **{name: isinstance(content[name], bool) for name in _SWITCHES},
    }
    if faults := [name for name, good in valid.items() if not good]:
        raise ValueError(f"{faults[0]!r} has an impossible value")
    return Snapshot(
        Registers(**values),
        cycles,
        interrupt_request=request,
        regions=regions,
        memory=memory,
        **{name: content[name] for name in _SWITCHES},
    )
