"""What each name in a source refers to: across procedures, units, INCLUDEs and the library."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from hilp.editor.declarations import Definition, FileReader, Finish, Global, Include, Range, Use
from hilp.editor.tokens import Kind, Token
from hilp.library import include_folders, library_index
from hilp.syntax.sources import MAX_INCLUDE_DEPTH, MAX_LINES, included_path, included_text

_Key = tuple[Definition | None, str]  # a procedure or a record, and a name of its own


@dataclass
class _Unit:
    values: dict[_Key, Definition] = field(default_factory=dict)
    types: dict[str, Definition] = field(default_factory=dict)
    globals: set[str] = field(default_factory=set)
    uses: list[tuple[str, Use]] = field(default_factory=list)
    ends: dict[str, int] = field(default_factory=dict)  # its last line in each file


class Names:
    def __init__(self, file: str, text: str, real: int, unsaved: Mapping[str, str]) -> None:
        self.file, self.real, self._unsaved = file, real, unsaved
        self.definitions: list[Definition] = []
        self.tokens: dict[str, list[list[Token]]] = {}  # by file, then by line
        self.includes: dict[Range, str] = {}
        self._units = [_Unit()]
        self._lines_left = MAX_LINES
        self._read(FileReader(file, text), [file])
        self.exports = {
            name: found
            for unit in self._units
            for name in unit.globals
            if (found := _exported(unit, name))
        }

    @cached_property
    def uses(self) -> dict[Range, Definition]:
        """Each place where a known name stands."""
        uses = {each.place: each for each in self.definitions}
        for unit in self._units:
            for file, use in unit.uses:
                record = use.of and uses.get(_range(file, use.of))
                if found := self._resolve(unit, file, use, record):
                    uses.setdefault(_range(file, use.token), found)
        return uses

    def _read(self, reader: FileReader, chain: list[str]) -> None:
        self.tokens[reader.file] = reader.lines
        self._lines_left -= len(reader.lines)
        for event in reader.events():
            unit = self._units[-1]
            match event:
                case Use():
                    unit.uses.append((reader.file, event))
                case Definition():
                    self.definitions.append(event)
                    if event.role == "type":
                        unit.types.setdefault(event.name, event)
                    else:
                        unit.values.setdefault((_scope_of(event), event.name), event)
                case Global():
                    unit.globals.add(event.name)
                case Finish():
                    unit.ends[reader.file] = event.line
                    self._units.append(_Unit())
                case Include():
                    self._include(event, chain)

    def _include(self, include: Include, chain: list[str]) -> None:
        path = included_path(include.token.text[1:-1], chain[-1], include_folders(self.real))
        if path is None or len(chain) > MAX_INCLUDE_DEPTH or self._lines_left < 0:
            return
        self.includes[_range(chain[-1], include.token)] = str(path)
        if os.path.realpath(path) not in map(os.path.realpath, chain):
            with suppress(InputError):  # the build reports a file that cannot be read
                text = included_text(path, self._unsaved)
                self._read(FileReader(str(path), text, include.procedure), [*chain, str(path)])

    def _resolve(
        self, unit: _Unit, file: str, use: Use, record: Definition | None
    ) -> Definition | None:
        token, name = use.token, use.token.word
        if token.kind is Kind.FIELD:
            shape = record and unit.types.get(record.type)
            return unit.values.get((shape, name)) if shape else None
        line = self.tokens[file][token.line - 1]
        after = next((other for other in line if other.column > token.column), None)
        if name in unit.types and after and after.kind is Kind.NAME:
            return unit.types[name]
        own = unit.values.get((use.procedure, name)) or unit.values.get((None, name))
        exported = self.exports.get(name) if name in unit.globals else None
        return own or exported or unit.types.get(name) or library_definition(name, self.real)

    def at(self, file: str, line: int, column: int) -> Definition | None:
        """What the name at this place refers to. The column after its end counts too."""
        found = (self.uses.get(_range(file, token)) for token in self._near(file, line, column))
        return next(filter(None, found), None)

    def included_at(self, file: str, line: int, column: int) -> str | None:
        found = (self.includes.get(_range(file, token)) for token in self._near(file, line, column))
        return next(filter(None, found), None)

    def include_of(self, included: str, file: str) -> Range | None:
        """The INCLUDE in `file` that leads to `included`, however many files lie between."""
        for _ in range(MAX_INCLUDE_DEPTH):
            place = next((at for at, path in self.includes.items() if path == included), None)
            if not place or place.file == file:
                return place
            included = place.file
        return None

    def _near(self, file: str, line: int, column: int) -> Iterator[Token]:
        lines = self.tokens.get(file, [])
        tokens = lines[line - 1] if 0 < line <= len(lines) else []
        return (token for token in reversed(tokens) if token.column <= column <= token.end)

    def references(self, definition: Definition) -> list[Range]:
        """Every place that names it, its declaration included."""
        return sorted(place for place, found in self.uses.items() if found is definition)

    def visible(self, file: str, line: int) -> list[Definition]:
        """The program's own names that this line may use, the innermost first."""
        unit = self._unit_at(file, line)
        procedures = [d for d in self.definitions if d.role == "procedure" and d.place.file == file]
        around = [d for d in procedures if d.place.line <= line <= d.last_line + 1][-1:]
        own = [d for scope in (*around, None) for (s, _), d in unit.values.items() if s is scope]
        imported = [self.exports[name] for name in unit.globals if name in self.exports]
        return list(dict.fromkeys([*own, *unit.types.values(), *imported]))

    def fields(self, variable: Definition, line: int, file: str) -> list[Definition]:
        record = self._unit_at(file, line).types.get(variable.type)
        return [d for d in self.definitions if d.role == "field" and d.parent is record]

    def _unit_at(self, file: str, line: int) -> _Unit:
        ended = [unit for unit in self._units if unit.ends.get(file, 0) >= line]
        using = [unit for unit in self._units if any(source == file for source, _ in unit.uses)]
        return ended[0] if ended else using[-1] if using else self._units[-1]


def _range(file: str, token: Token) -> Range:
    return Range(file, token.line, token.column, token.end)


def _scope_of(definition: Definition) -> Definition | None:
    """An enumeration's members belong to the scope around it."""
    parent = definition.parent
    return parent.parent if parent and definition.role == "member" else parent


def _exported(unit: _Unit, name: str) -> Definition | None:
    named = (d for (_, own), d in unit.values.items() if own == name and d.role != "field")
    return unit.values.get((None, name)) or next(named, None)


def library_definition(name: str, real: int) -> Definition | None:
    path = library_index(real).get(name)
    return _library_names(str(path), real).exports.get(name) if path else None


@cache
def _library_names(path: str, real: int) -> Names:
    return Names(path, read_text(path), real, {})
