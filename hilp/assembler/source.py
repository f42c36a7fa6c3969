"""Source lines, and their fields: labels, an operation and its operands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position
from hilp.assembler.dialects import Rule, Rules
from hilp.assembler.spellings import (
    CONDITIONALS,
    LISTING_CONTROLS,
    NAMING,
    RESERVED,
    UNRESERVED,
    WITHOUT_OPERAND,
)

MAX_LINE_LENGTH = 4096

NAME = re.compile(r"[A-Za-z_?@.][A-Za-z0-9_?@.$]*")
QUOTED = r"""'[^']*'?|"[^"]*"?"""

Operations = Mapping[str, str]
"""Each word that can be an operation, and the usual spelling of that operation."""

# A macro's argument in <...> may hold a ; or a !. It follows the operation or a comma.
_BRACKETED = r"<(?:'[^']*'|[^<>])*+>"
_OPENING = rf"(?:\s*(?:[\w?@.$]+:+\s*)?[\w?@.$]+\s+{_BRACKETED})?"
_CODE = re.compile(rf"{_OPENING}(?:{QUOTED}|,\s*{_BRACKETED}|!=|[^;!'\"])*")
_CODE_WITH_ESCAPES = re.compile(rf"{_OPENING}(?:{QUOTED}|,\s*{_BRACKETED}|![^\w\s]|[^;!'\"])*")
_LINE_NUMBER = re.compile(r"\d+(?:\s|$)")
_INCLUDE_CONTROL = re.compile(r"(?i)\$\s*INCLUDE")
_DOLLAR_NAME = re.compile(r"(?i)\$[\w?@.$]+(:|\s+(EQU|SET|ASET|DEFL|MACRO)\b)")
_LONG_COMMENT = re.compile(r"(?i)\s*\.COMMENT\s+(?!(?:EQU|SET)\b)([^\s:])(.*)")
_LABEL = re.compile(r"\s*([\w?@.$&]+)\s*(::?)(?!=)")
_WORD = re.compile(r"\s*((?i:\$\s*INCLUDE)|[\w?@.$&]+|:?=)")
_SEPARATOR = re.compile(rf"{QUOTED}|[,()]")
_TAKE_FREE_TEXT = LISTING_CONTROLS | {"ERROR"}
_DATA = ("DB", "DW", "DS", "DC")


@dataclass(frozen=True, slots=True)
class Line:
    """One statement, without its comment."""

    text: str
    position: Position
    rules: Rules = frozenset()
    indent: int = 0  # the characters of the source line before `text`
    in_comment: bool = False  # it follows a ! in a comment, which only DRI's assemblers obey
    call: Position | None = None  # the outermost macro call that it comes from

    @property
    def is_remark(self) -> bool:
        """True if this dialect takes the statement as part of a comment."""
        return self.in_comment and Rule.BANG_ENDS_COMMENT not in self.rules

    def canonical(self, name: str) -> str:
        return canonical(name, self.rules)

    def diagnostic(self, message: str, column: int) -> Diagnostic:
        place = self.position
        notes = (Diagnostic("in the macro called here", self.call, "note"),) if self.call else ()
        as_written = place.text.startswith(self.text, self.indent)
        text, column = (place.text, column + self.indent) if as_written else (self.text, column)
        return Diagnostic(message, Position(place.file, place.line, column + 1, text), notes=notes)


def canonical(name: str, rules: Rules) -> str:
    """A name in its standard spelling, which ignores case and, but for M80, any $ inside it."""
    is_plain = "$" not in name or Rule.DOLLAR_IS_A_LETTER in rules
    return name.upper() if is_plain else name.upper().replace("$", "")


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

    @property
    def is_name(self) -> bool:
        has_letter = self.text[:1] == "$" and Rule.DOLLAR_IS_A_LETTER in self.line.rules
        return bool(NAME.fullmatch(self.text[1:] if has_letter else self.text))

    def name(self) -> str:
        if not self.is_name:
            raise self.error(f"{self.text} is not a name" if self.text else "a name is missing")
        return self.line.canonical(self.text)

    def split(self) -> list[Field]:
        """The parts between commas."""
        if not self.text:
            return []
        parts, start, depth = [], 0, 0
        for found in _SEPARATOR.finditer(self.text):
            if found[0] == "(":
                depth += 1
            elif found[0] == ")":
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

    def split(self, least: int, most: int = 0) -> list[Field]:
        """The operands of a directive that takes this many."""
        operands, most = self.operands.split(), max(least, most)
        if len(operands) < least:
            raise self.operands.error(f"{self.operation} needs an operand")
        if len(operands) > most:
            raise operands[most].error(f"{self.operation} takes {counted(most, 'operand')}")
        return operands

    def name_before(self) -> Field:
        if not self.labels:
            raise self.word.error(f"{self.operation} needs a name before it")
        return self.labels[-1][0]


def counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'' if count == 1 else 's'}"


def read_lines(text: str, name: str, rules_at: Callable[[Position], Rules]) -> Iterator[Line]:
    """The statements of a file. A ! separates statements on one line, as under CP/M."""
    rows = enumerate(text.split("\n"), 1)
    for number, whole in rows:
        place = Position(name, number, 0, whole)
        if len(whole) > MAX_LINE_LENGTH:
            message = f"this line is too long: the limit is {MAX_LINE_LENGTH:,} characters"
            raise InputError(message, place)
        if opening := _LONG_COMMENT.match(whole):
            mark, rest = opening.groups()
            if mark not in rest and not any(mark in row for _, row in rows):
                raise InputError(f"this .COMMENT has no closing {mark}", place)
        else:
            yield from _statements_on(place, rules_at(place))


def _statements_on(place: Position, rules: Rules) -> Iterator[Line]:
    whole, in_comment = place.text, False
    start = found.end() if (found := _LINE_NUMBER.match(whole)) else 0
    # In the first column, $ starts one of Intel's listing controls and * a comment.
    if whole.startswith("$", start) and not _INCLUDE_CONTROL.match(whole, start):
        if Rule.DOLLAR_IS_A_LETTER not in rules or not _DOLLAR_NAME.match(whole, start):
            return
    elif whole.startswith("*", start):
        start, in_comment = whole.find("!") + 1, True
        if not start:
            return
    while code := _code(rules).match(whole, start):
        if code[0].strip():
            yield Line(code[0].rstrip(), place, rules, start, in_comment)
        in_comment |= whole.startswith(";", code.end())
        if not (start := whole.find("!", code.end()) + 1):
            return


def _code(rules: Rules) -> re.Pattern[str]:
    """Matches a statement up to its ; or its !."""
    return _CODE_WITH_ESCAPES if Rule.BANG_ESCAPES in rules else _CODE


def without_comment(text: str, rules: Rules) -> str:
    code = _code(rules).match(text)
    return code[0].rstrip() if code and text.startswith(";", code.end()) else text


def parse_statement(line: Line, operations: Operations) -> Statement:
    """Take a line apart. Nothing is refused here, since the line may lie in a skipped branch."""
    text, start = line.text, 0
    labels: list[tuple[Field, str]] = []
    while found := _LABEL.match(text, start):
        labels.append((Field(found[1], found.start(1), line), found[2]))
        start = found.end()
    word = _WORD.match(text, start)
    if word and not labels and _is_bare_label(word, line, operations):
        labels.append((Field(word[1], word.start(1), line), ""))
        start = word.end()
        word = _WORD.match(text, start)
    whole = Field(text, 0, line)
    if word is None:
        rest = whole.part(start)
        return Statement(labels, Field("", rest.column, line), "", rest)
    spelling = _spelling(word, line)
    operation = operations.get(spelling, spelling)
    return Statement(labels, Field(word[1], word.start(1), line), operation, whole.part(word.end()))


def _spelling(word: re.Match[str], line: Line) -> str:
    return line.canonical("".join(word[1].split())).lstrip(":")


def _is_bare_label(word: re.Match[str], line: Line, operations: Operations) -> bool:
    """True if a line's first word, which has no colon, is a label.

    This is hard only where a word can be both a directive and a name, as LIST and EXT can.
    """
    first, following = _spelling(word, line), _WORD.match(word.string, word.end())
    in_first_column = word.start(1) == line.indent == 0
    meaning = operations.get(first)
    if following is None:
        if word.end() < len(word.string):
            return False
        if meaning is None:
            return in_first_column or Rule.LONE_WORD_IS_LABEL in line.rules
        return in_first_column and first in UNRESERVED and meaning not in WITHOUT_OPERAND
    spelling, rest = _spelling(following, line), word.string[following.end() :].strip()
    second = operations.get(spelling)
    if second in NAMING and (second == "MACRO" or re.match(r"[^,]", rest)):
        if meaning is None or first in UNRESERVED:
            return True
        if second == "=":  # `IF = 0` is what an empty macro argument leaves
            return first not in RESERVED
        return spelling not in UNRESERVED and not (second == "SET" and rest.startswith(("+", "-")))
    if second is None:
        return meaning is None and in_first_column and NAME.match(rest) is not None
    if meaning is None:
        # In an indented `JPM ERROR`, the first word is a misspelt instruction.
        return in_first_column or second not in _TAKE_FREE_TEXT
    if spelling in UNRESERVED and second not in _DATA:
        return False  # as in `TITLE CPU test`
    if meaning in _TAKE_FREE_TEXT:
        return in_first_column
    takes_name = meaning in (*CONDITIONALS, "INCLUDE", "MACLIB") or second in _TAKE_FREE_TEXT
    if rest.startswith(",") or (takes_name and not rest):
        return False  # as in `IFDEF LIST` and `EXT OUT,IN`
    return first in UNRESERVED and (in_first_column or meaning not in _DATA)
