"""The HILP sources that ship with the toolchain: built-in programs, and the library."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import firmware
from emu8080.host.files import read_text
from hilp.syntax.sources import Parsed, parse

_FIRMWARE = Path(firmware.__file__).parent
LIBRARY_FOLDER = _FIRMWARE / "lib"
PROGRAM_FOLDER = _FIRMWARE / "programs"

_GLOBAL_LINE = re.compile(r"^\s*GLOBAL\s+([^;\n]*)", re.MULTILINE)
_PROC_LINE = re.compile(r"^\s*PROC\s+(\w+)", re.MULTILINE)


def built_in_programs() -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(PROGRAM_FOLDER.glob("*.hilp"))}


def is_shipped(file: str) -> bool:
    return Path(file).is_relative_to(_FIRMWARE)


def include_folders(real_bits: int) -> tuple[Path, ...]:
    return LIBRARY_FOLDER / f"real{real_bits}", LIBRARY_FOLDER


@cache
def library_index(real_bits: int) -> dict[str, Path]:
    """The file of each GLOBAL procedure. A text scan finds them, so unused files go unparsed."""
    index: dict[str, Path] = {}
    for folder in reversed(include_folders(real_bits)):
        for path in sorted(folder.glob("*.hilp")):
            text = read_text(path)
            shared = set(re.findall(r"\w+", " ".join(_GLOBAL_LINE.findall(text))))
            index |= {name: path for name in _PROC_LINE.findall(text) if name in shared}
    return index


@cache
def parse_shipped(path: Path, real_bits: int) -> Parsed:
    return parse(read_text(path), str(path), include_folders(real_bits))
