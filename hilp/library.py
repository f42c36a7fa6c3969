"""The HILP sources that ship with the toolchain: built-in programs, and the library.

A GLOBAL procedure in a folder `fast` is the fast version of the library routine of the same name.
A program links one version of each routine, which then serves all its callers.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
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


def _index(folders: Iterable[Path]) -> dict[str, Path]:
    """The file of each GLOBAL procedure. A text scan finds them, so unused files go unparsed."""
    index: dict[str, Path] = {}
    for folder in folders:
        for path in sorted(folder.glob("*.hilp")):
            text = read_text(path)
            shared = set(re.findall(r"\w+", " ".join(_GLOBAL_LINE.findall(text))))
            index = {name: path for name in _PROC_LINE.findall(text) if name in shared} | index
    return index


@cache
def _fast_index(real_bits: int) -> dict[str, Path]:
    return _index(folder / "fast" for folder in include_folders(real_bits))


def fast_routines(real_bits: int) -> frozenset[str]:
    """The routines that have a fast version. A program may take any of them, in any mixture."""
    return frozenset(_fast_index(real_bits))


@cache
def library_index(real_bits: int, fast: frozenset[str] = frozenset()) -> dict[str, Path]:
    """The file of each routine: of its fast version if it is among `fast`, else of the small."""
    chosen = {name: path for name, path in _fast_index(real_bits).items() if name in fast}
    return _index(include_folders(real_bits)) | chosen


def library_file(path: Path, real_bits: int, fast: frozenset[str]) -> Parsed:
    """A file of the library, without the procedures whose other version was chosen."""
    index = library_index(real_bits, fast)
    others = {name for name in _fast_index(real_bits) if index[name] != path}
    parsed = parse_shipped(path, real_bits)
    units = [
        replace(unit, procedures=[p for p in unit.procedures if p.name.name not in others])
        for unit in parsed.units
    ]
    return replace(parsed, units=units)


@cache
def parse_shipped(path: Path, real_bits: int) -> Parsed:
    return parse(read_text(path), str(path), include_folders(real_bits))
