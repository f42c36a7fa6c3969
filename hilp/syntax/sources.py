"""HILP source text to a tree of units, with a position on every node."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import clean_text, read_text
from hilp.syntax import tree
from hilp.syntax.blocks import gather_units
from hilp.syntax.library_names import reconcile
from hilp.syntax.lines import may_shape_program, parse_lines, statement_lines

MAX_SOURCE_BYTES = 1 << 20
MAX_LINES = 50_000
MAX_INCLUDE_DEPTH = 16
MAX_FAULTS = 30


@dataclass
class Parsed:
    """A source's units. Lines in `faults` are left out; the rest can still be checked."""

    units: list[tree.Unit] = field(default_factory=list)
    faults: list[Diagnostic] = field(default_factory=list)
    included: list[Path] = field(default_factory=list)


def parse(
    text: str,
    name: str,
    include_folders: Sequence[Path] = (),
    unsaved: Mapping[str, str] | None = None,
) -> Parsed:
    """Parse a source and what it includes. Raises InputError when no sound tree remains."""
    reader = _Reader(include_folders, unsaved or {})
    text = clean_text(text)
    try:
        statements = list(reader.statements(text, [name]))
        if reader.shape_is_lost:
            raise InputError([])
        lines = text.rstrip().split("\n")
        end = Position(name, len(lines), len(lines[-1]) + 1, lines[-1])
        reader.parsed.units = gather_units(statements, end)
    except InputError as error:
        raise InputError([*reader.parsed.faults, *error.diagnostics]) from None
    for unit in reader.parsed.units if reader.library_files else ():
        reconcile(unit, reader.library_files, reader.asked_for)
    return reader.parsed


def included_path(name: str, includer: str, folders: Sequence[Path]) -> Path | None:
    candidates = (folder / name for folder in (Path(includer).parent, *folders))
    return next(filter(os.path.isfile, candidates), None)


def included_text(path: Path, unsaved: Mapping[str, str]) -> str:
    text = unsaved.get(os.path.realpath(path))
    return read_text(path, MAX_SOURCE_BYTES) if text is None else clean_text(text)


class _Reader:
    def __init__(self, include_folders: Sequence[Path], unsaved: Mapping[str, str]) -> None:
        self._unsaved = unsaved
        self.parsed = Parsed()
        self.shape_is_lost = False
        self.library_files: set[str] = set()  # the paths of those that were included
        self.asked_for: set[str] = set()  # as the program's own INCLUDE lines name them
        self._folders = include_folders
        self._lines_left = MAX_LINES

    def statements(self, text: str, files: list[str]) -> Iterator[tree.Statement]:
        """`files` is the chain of includes that leads to this text."""
        self._lines_left -= text.count("\n") + 1
        if self._lines_left < 0:
            message = f"a source may have at most {MAX_LINES:,} lines, with all that it includes"
            raise InputError(message, Position(files[0]))
        faults = self.parsed.faults
        for lines in statement_lines(text, files[-1]):
            if len(faults) >= MAX_FAULTS:
                stop = Position(files[-1], lines[0].line)
                raise InputError("too many errors; stopping here", stop)
            try:
                statements = parse_lines(lines, faults)
            except InputError as error:
                faults.extend(error.diagnostics)
                self.shape_is_lost |= len(lines) > 1 or may_shape_program(lines[0].text)
                continue
            for statement in statements:
                if isinstance(statement, tree.Include):
                    yield from self._include(statement, files)
                else:
                    yield statement

    def _include(self, include: tree.Include, files: list[str]) -> Iterator[tree.Statement]:
        path = included_path(include.file, files[-1], self._folders)
        if path is None:
            message = f"there is no file {include.file} beside this source or in the library"
            raise InputError(message, include.at)
        if os.path.realpath(path) in map(os.path.realpath, files):
            raise InputError(f"{include.file} includes itself, directly or by others", include.at)
        if len(files) > MAX_INCLUDE_DEPTH:
            raise InputError(f"INCLUDE may nest at most {MAX_INCLUDE_DEPTH} deep", include.at)
        self.parsed.included.append(path)
        if any(map(path.is_relative_to, self._folders)):
            self.library_files.add(str(path))
            if files[-1] not in self.library_files:
                self.asked_for.add(include.file)
        yield from self.statements(included_text(path, self._unsaved), [*files, str(path)])
