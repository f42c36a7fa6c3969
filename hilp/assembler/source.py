"""Source lines, and their fields: labels, an operation and its operands."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position

MAX_LINE_LENGTH = 4096

NAME = re.compile(r"[A-Za-z_?@.][A-Za-z0-9_?@.$]*")
QUOTED = r"""'[^']*'?|"[^"]*"?"""

NAMING = frozenset({"EQU", "SET", "DEFL", "MACRO"})
"""The directives that give the name before them a meaning of their own."""

COSMETIC = frozenset(
    {"TITLE", "SUBTTL", "NAME", "PAGE", "EJECT", "SPACE", "LIST", "NOLIST"}
    | {".LIST", ".XLIST", ".LALL", ".SALL", ".XALL", ".8080"}
)
"""Directives that change no byte."""

_ALSO_LABELS = COSMETIC | {"ERROR"}
_CODE = re.compile(rf"(?:{QUOTED}|[^;!'\"])*")
_LINE_NUMBER = re.compile(r"\d+(?:\s|$)")
_LABEL = re.compile(r"\s*([\w?@.$&]+)\s*(::?)")
_WORD = re.compile(r"\s*([\w?@.$&]+)")
_SEPARATOR = re.compile(rf"{QUOTED}|[,()]")
_BRACKETED_SEPARATOR = re.compile(rf"{QUOTED}|[,()<>]")


def canonical(name: str) -> str:
    """A name in its standard spelling, which ignores case and any $ inside it."""
    return name.upper().replace("$", "")


@dataclass(frozen=True, slots=True)
class Line:
    """One statement, without its comment."""

    text: str
    position: Position
    call: Position | None = None  # the outermost macro call that it comes from
    indent: int = 0  # the characters of the source line before `text`

    def diagnostic(self, message: str, column: int) -> Diagnostic:
        place = self.position
        notes = (Diagnostic("in the macro called here", self.call, "note"),) if self.call else ()
        as_written = place.text.startswith(self.text, self.indent)
        text, column = (place.text, column + self.indent) if as_written else (self.text, column)
        return Diagnostic(message, Position(place.file, place.line, column + 1, text), notes=notes)


class Field(NamedTuple):
    """A piece of a line, from a column that counts from 0."""

    text: str
    column: int
    line: Line

    def error(self, message: str, offset: int = 0) -> InputError:
        return InputError([self.line.diagnostic(message, self.column + offset)])

    def warning(self, message: str) -> Diagnostic:
        found = self.line.diagnostic(message, self.column)
        return Diagnostic(message, found.position, "warning", found.notes)

    @property
    def position(self) -> Position:
        """The field's place in the source. For a line from a macro, that is the call."""
        place, column = self.line.position, self.line.indent + self.column + 1
        return self.line.call or Position(place.file, place.line, column, place.text)

    def part(self, start: int, stop: int | None = None) -> Field:
        """A slice, without the space around it."""
        text = self.text[start:stop]
        blank = len(text) - len(text.lstrip())
        return Field(text.strip(), self.column + start + blank, self.line)

    def name(self) -> str:
        if not NAME.fullmatch(self.text):
            raise self.error(f"{self.text} is not a name" if self.text else "a name is missing")
        return canonical(self.text)

    def split(self, brackets: bool = False) -> list[Field]:
        """The parts between commas. With `brackets`, <...> protects commas too."""
        if not self.text:
            return []
        parts, start, depth = [], 0, 0
        for found in (_BRACKETED_SEPARATOR if brackets else _SEPARATOR).finditer(self.text):
            if found[0] in ("(", "<"):
                depth += 1
            elif found[0] in (")", ">"):
                depth = max(0, depth - 1)
            elif found[0] == "," and not depth:
                parts.append(self.part(start, found.start()))
                start = found.end()
        return [*parts, self.part(start)]


class Statement(NamedTuple):
    labels: list[tuple[Field, str]]  # each label, and the colons that follow it
    word: Field  # the operation as written; empty if there is none
    operation: str
    operands: Field


def read_lines(text: str, name: str) -> Iterator[Line]:
    """The statements of a file. A ! separates statements on one line, as under CP/M."""
    for number, whole in enumerate(text.split("\n"), 1):
        place = Position(name, number, 0, whole)
        if len(whole) > MAX_LINE_LENGTH:
            message = f"this line is too long: the limit is {MAX_LINE_LENGTH:,} characters"
            raise InputError(message, place)
        start = found.end() if (found := _LINE_NUMBER.match(whole)) else 0
        # In the first column, * starts a comment and $ one of Intel's listing controls.
        if whole.startswith(("*", "$"), start) and not re.match(r"(?i)\$\s*INCLUDE", whole):
            continue
        while code := _CODE.match(whole, start):
            if code[0].strip():
                yield Line(code[0].rstrip(), place, indent=start)
            if not whole.startswith("!", code.end()):
                break
            start = code.end() + 1


def parse_statement(line: Line, operations: Container[str]) -> Statement:
    """Take a line apart. Nothing is refused here, since the line may lie in a skipped branch."""
    text, start = line.text, 0
    labels: list[tuple[Field, str]] = []
    while found := _LABEL.match(text, start):
        labels.append((Field(found[1], found.start(1), line), found[2]))
        start = found.end()
    word = _WORD.match(text, start)
    if word and not labels and _is_bare_label(word, line.indent, operations):
        labels.append((Field(word[1], word.start(1), line), ""))
        start = word.end()
        word = _WORD.match(text, start)
    whole = Field(text, 0, line)
    if word is None:
        rest = whole.part(start)
        return Statement(labels, Field("", rest.column, line), "", rest)
    operation = Field(word[1], word.start(1), line)
    return Statement(labels, operation, canonical(word[1]), whole.part(word.end()))


def _is_bare_label(word: re.Match[str], indent: int, operations: Container[str]) -> bool:
    """Whether a line's first word, which has no colon, is a label."""
    first, following = canonical(word[1]), _WORD.match(word.string, word.end())
    in_first_column = word.start(1) == indent == 0
    if following is None:
        return in_first_column and first not in operations and word.end() == len(word.string)
    second, rest = canonical(following[1]), word.string[following.end() :].strip()
    if second in NAMING and (second == "MACRO" or re.match(r"[^,]", rest)):
        return first not in operations or second != "SET" or not rest.startswith(("+", "-"))
    if first in operations:
        return first in _ALSO_LABELS and in_first_column and second in operations
    if second in operations:
        # In an indented `JPM ERROR`, the first word is a misspelt instruction.
        return in_first_column or second not in _ALSO_LABELS
    return in_first_column and NAME.match(rest) is not None
