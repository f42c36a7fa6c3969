"""Faults in a user's input, each with the place where it stands."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

_EXCERPT_WIDTH = 120


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def clash(message: str, at: Position, note: str, other: Position) -> InputError:
    """An error that involves two places."""
    return InputError([Diagnostic(message, at, notes=(Diagnostic(note, other, "note"),))])


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suggestion to end a message with: the known name that this is likely a slip for, if any."""
    spellings = {each.lower(): each for each in sorted(known, reverse=True)}
    for near in difflib.get_close_matches(name.lower(), spellings, n=5):
        if _is_slip(name.lower(), near):
            return f"; did you mean {spellings[near]}?"
    return ""


def _is_slip(typed: str, meant: str) -> bool:
    """Short words differ by one letter all the time, as SIN and MIN do; long ones seldom by two."""
    shorter = min(len(typed), len(meant))
    if shorter < 3:
        return typed == meant
    if sorted(typed) == sorted(meant):
        return _edits(typed, meant) <= 2
    if len(typed) == len(meant) == 3:
        return False
    return _edits(typed, meant) <= (1 if shorter < 6 else 2 if shorter < 12 else 3)


def _edits(one: str, other: str) -> int:
    """How many letters must be added, dropped, changed, or swapped with a neighbour."""
    before, above = [0], list(range(len(other) + 1))
    for i, letter in enumerate(one, 1):
        row = [i]
        for j, theirs in enumerate(other, 1):
            row.append(min(above[j] + 1, row[-1] + 1, above[j - 1] + (letter != theirs)))
            if i > 1 and j > 1 and (one[i - 2], letter) == (theirs, other[j - 2]):
                row[-1] = min(row[-1], before[j - 2] + 1)
        before, above = above, row
    return above[-1]


@dataclass(frozen=True, slots=True)
class Position:
    """A place in a file. Lines and columns count from 1; 0 means not known."""

    file: str
    line: int = 0
    column: int = 0
    text: str = field(default="", compare=False, repr=False)  # the whole line

    def __str__(self) -> str:
        numbers = [n for n in (self.line, self.line and self.column) if n]
        return ":".join([printable(self.file), *map(str, numbers)])

    def excerpt(self) -> list[str]:
        """The line, cut to a readable width, over a caret at the column."""
        if not self.text.strip():
            return []
        start = max(0, self.column - _EXCERPT_WIDTH + 20)
        text = self.text[start : start + _EXCERPT_WIDTH].replace("\t", " ")
        lines = ["    " + printable(text).rstrip()]
        if self.column:
            lines.append("    " + " " * len(printable(text[: self.column - 1 - start])) + "^")
        return lines


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """One error or warning, with notes that point at other places involved."""

    message: str
    position: Position | None = None
    severity: Literal["error", "warning", "note"] = "error"
    notes: tuple[Diagnostic, ...] = ()

    def __str__(self) -> str:
        place = f"{self.position}: " if self.position else ""
        excerpt = self.position.excerpt() if self.position else []
        head = f"{place}{self.severity}: {printable(self.message)}"
        return "\n".join([head, *excerpt, *map(str, self.notes)])


class InputError(Exception):
    """The user's program, file or value is at fault. `diagnostics` says where and why."""

    def __init__(self, cause: str | Iterable[Diagnostic], position: Position | None = None):
        found = [Diagnostic(cause, position)] if isinstance(cause, str) else cause
        self.diagnostics = tuple(found)
        super().__init__(self.diagnostics)

    def add(self, warnings: Iterable[Diagnostic]) -> None:
        """Show these after the errors. A warning often tells why something failed."""
        self.diagnostics = tuple(dict.fromkeys([*self.diagnostics, *warnings]))
        self.args = (self.diagnostics,)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))
