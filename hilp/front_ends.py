"""Reads each source with the front end for its language: HILP, assembly or PL/M."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from emu8080.host.files import StrPath, read_text
from hilp.check import Setting
from hilp.check.constants import Number
from hilp.code.symbolic import Module
from hilp.library import built_in_programs, include_folders, parse_shipped
from hilp.linker.names import WORD
from hilp.syntax.numbers import read_number
from hilp.syntax.sources import MAX_SOURCE_BYTES, Parsed, parse

LANGUAGES = {".hilp": "hilp", ".plm": "plm"} | dict.fromkeys(
    (".asm", ".mac", ".a80", ".src"), "asm"
)
_IMAGES = (".hex", ".bin", ".com")

Constants = Mapping[str, int | float | Fraction | str]


@dataclass(frozen=True)
class Source:
    """Source text that lies in no file. The ending of `name` tells its language."""

    name: str
    text: str
    # An editor's texts of files that the source may INCLUDE, by their real paths.
    unsaved: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def language(self) -> str:
        return LANGUAGES.get(Path(self.name).suffix.lower(), "hilp")


class Target(NamedTuple):
    """What the front ends must know of the build."""

    origin: int | None = None
    cpm: bool = False
    dialect: str | None = None


class Inputs(NamedTuple):
    """The sources, read once however often they are compiled."""

    parsed: list[Parsed]
    foreign: list[Module]  # from assembly and PL/M
    setting: Setting
    origin: int | None


def read_sources(
    sources: Sequence[Source | StrPath],
    target: Target,
    real: int,
    constants: Constants,
    facts: Constants,
    *,
    linking: bool,
) -> Inputs:
    if real not in (16, 32):
        raise InputError(f"a REAL has 16 or 32 bits, not {real}")
    if not sources:
        raise InputError("there is no source to compile")
    numbers = _numbers(constants)
    words = {name: n for name, n in numbers.items() if isinstance(n, int) and -0x8000 <= n <= WORD}
    parsed: list[Parsed] = []
    foreign: list[Module] = []
    faults: list[Diagnostic] = []
    for source in sources:
        try:
            front = _read(source, real, target, words)
        except InputError as error:
            faults += error.diagnostics
        else:
            if isinstance(front, Parsed):
                parsed.append(front)
            else:
                foreign.append(front)
    if faults:
        with warnings_kept(foreign):
            raise InputError([*(fault for source in parsed for fault in source.faults), *faults])
    exported = frozenset(name for module in foreign for name in module.exports)
    wanted = {n: at for module in foreign for n, at in module.imports.items() if n not in exported}
    # What an assembly source has taken need match no CONST.
    taken = {name: numbers.pop(name) for name in words if any(name in m.names for m in foreign)}
    setting = Setting(
        real, numbers, _numbers(facts) | taken, exported, wanted, linking, for_cpm=target.cpm
    )
    return Inputs(parsed, foreign, setting, target.origin)


@contextmanager
def warnings_kept(modules: Sequence[Module]) -> Iterator[None]:
    """An error that is raised inside also reports the warnings of these modules."""
    try:
        yield
    except InputError as error:
        error.add(warning for module in modules for warning in module.warnings)
        raise


def _read(
    source: Source | StrPath, real: int, target: Target, words: Mapping[str, int]
) -> Parsed | Module:
    if not isinstance(source, Source):
        name, programs = os.fspath(source), built_in_programs()
        if isinstance(source, str) and name in programs and not os.path.isfile(name):
            return parse_shipped(programs[name], real)
        if not Path(name).suffix and not os.path.exists(name):
            hint = did_you_mean(name, programs) or f"; they are {', '.join(programs)}"
            raise InputError(f"this is neither a file nor a built-in program{hint}", Position(name))
        if Path(name).suffix.lower() in _IMAGES:
            raise InputError("this is an image, not a .hilp, .asm or .plm source", Position(name))
        if Source(name, "").language == "asm":
            from hilp.assembler.files import read_source

            source = Source(name, read_source(name))
        else:
            source = Source(name, read_text(name, MAX_SOURCE_BYTES))
    name, text = source.name, source.text
    origin, cpm, dialect = target
    match source.language:
        case "asm":
            from hilp.assembler import assemble

            return assemble(
                text, name, origin, dialect=dialect, constants=words, unsaved=source.unsaved
            )
        case "plm":
            from hilp.plm import compile_plm

            return compile_plm(text, name, origin, cpm=cpm)
    return parse(text, name, include_folders(real), source.unsaved)


def _numbers(constants: Constants) -> dict[str, Number]:
    numbers: dict[str, Number] = {}
    for name, given in constants.items():
        try:
            numbers[name.strip().upper()] = _number(given)
        except ValueError as error:
            raise InputError(f"cannot set {name}: {error}") from None
    return numbers


def _number(given: float | Fraction | str) -> Number:
    if isinstance(given, int | Fraction):
        return +given  # True becomes 1
    text = str(given).strip()
    return -read_number(text[1:]) if text.startswith("-") else read_number(text.removeprefix("+"))
