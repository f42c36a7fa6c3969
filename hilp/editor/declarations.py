"""The names that one file declares and uses, read from its tokens and so from broken text too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal, NamedTuple

from hilp.editor.tokens import Kind, Token, tokenise

Role = Literal[
    "constant", "variable", "table", "parameter", "procedure", "label", "type", "member", "field"
]


class Range(NamedTuple):
    """Part of a line. Lines and columns count from 1, and `end` is the column after it."""

    file: str
    line: int
    column: int
    end: int


@dataclass(eq=False)
class Definition:
    name: str
    role: Role
    place: Range
    declaration: str  # as in source, such as `WORD X[8]`
    type: str = ""
    comment: str = ""
    parent: Definition | None = None  # the procedure, record or enumeration that it belongs to
    last_line: int = 0  # of a procedure or a record


class Use(NamedTuple):
    """A name or a field, wherever it stands, its own declaration included."""

    token: Token
    procedure: Definition | None
    of: Token | None = None  # for a field, the name or field before it


class Include(NamedTuple):
    token: Token
    procedure: Definition | None


class Finish(NamedTuple):
    line: int


class Global(NamedTuple):
    name: str


Event = Definition | Use | Include | Finish | Global

_CONTINUES = (",", "(", "[", "=", "+", "-", "*", "/")


@dataclass
class FileReader:
    """Gives a file's declarations and uses in order."""

    file: str
    text: str
    procedure: Definition | None = None  # the one that is open
    _record: Definition | None = None
    lines: list[list[Token]] = field(init=False)

    def __post_init__(self) -> None:
        self.lines = tokenise(self.text)
        self._texts = self.text.split("\n")

    def events(self) -> Iterator[Event]:
        for statement in self._statements():
            for open_ in filter(None, (self.procedure, self._record)):
                open_.last_line = (
                    statement[-1].line if open_.place.file == self.file else open_.last_line
                )
            if statement[0].kind is Kind.LABEL:
                yield self._define("label", statement[:1], f"{statement[0].text}:")
                yield Use(statement[0], self.procedure)
                statement = statement[2:]
            if statement:
                yield from self._declared(statement)
                yield from self._uses(statement)

    def _statements(self) -> Iterator[list[Token]]:
        statement: list[Token] = []
        for line in self.lines:
            code = [token for token in line if token.kind is not Kind.COMMENT]
            starts_anew = code and code[0].kind in (Kind.KEYWORD, Kind.LABEL)
            if statement and code and (starts_anew or statement[-1].text not in _CONTINUES):
                yield statement
                statement = []
            statement += code
        if statement:
            yield statement

    def _uses(self, statement: Sequence[Token]) -> Iterator[Use]:
        places: list[Token | None] = [None]  # the last name at each depth of brackets
        for token in statement:
            if token.kind in (Kind.NAME, Kind.FIELD):
                yield Use(token, self.procedure, places[-1] if token.kind is Kind.FIELD else None)
                places[-1] = token
            elif token.text == "[":
                places.append(None)
            elif token.text == "]" and len(places) > 1:
                places.pop()

    def _declared(self, statement: list[Token]) -> Iterator[Event]:
        first, rest = statement[0], statement[1:]
        word = first.word if first.kind is Kind.KEYWORD else ""
        if word in ("PROC", "ENDPROC", "FINISH"):  # each ends a procedure whose ENDPROC is missing
            if word != "ENDPROC" and self.procedure:
                self.procedure.last_line = max(self.procedure.place.line, first.line - 1)
            self.procedure = None
        if word:
            self._record = None
        names = [part for part in _split(rest) if part[0].kind is Kind.NAME]
        if word == "FINISH":
            yield Finish(first.line)
        elif word == "INCLUDE" and rest and rest[0].kind is Kind.STRING:
            yield Include(rest[0], self.procedure)
        elif word == "GLOBAL":
            yield from (Global(part[0].word) for part in names)
        elif word == "CONST":
            yield from (self._define("constant", p, f"CONST {self._source(p)}") for p in names)
        elif word == "TABLE" and len(rest) > 1:
            yield self._define("table", rest[1:], self._source(statement[:3]), rest[0].word)
        elif word == "RECORD" and rest:
            self._record = self._define("type", rest, self._source(statement))
            yield self._record
        elif word == "ENUM" and rest:
            yield (enumeration := self._define("type", rest, self._source(statement)))
            for part in _split(rest[2:]):
                yield self._define("member", part, self._source(part), rest[0].word, enumeration)
        elif word == "PROC" and rest:
            yield from self._procedure(statement)
        elif first.kind in (Kind.TYPE, Kind.NAME) and rest and rest[0].kind is Kind.NAME:
            for part in names:
                text = f"{first.text} {self._source(part)}"
                role: Role = "field" if self._record else "variable"
                yield self._define(role, part, text, first.word, self._record)

    def _procedure(self, statement: list[Token]) -> Iterator[Definition]:
        self.procedure = self._define("procedure", statement[1:], self._source(statement))
        yield self.procedure
        inside = list(takewhile(lambda token: token.text != ")", statement[3:]))
        for part in _split(inside) if statement[2:] and statement[2].text == "(" else ():
            typed = part[1:] if part[0].word == "REF" else part
            if len(typed) > 1:
                yield self._define("parameter", typed[1:], self._source(part), typed[0].word)

    def _define(
        self,
        role: Role,
        tokens: Sequence[Token],
        declaration: str,
        type_: str = "",
        parent: Definition | None = None,
    ) -> Definition:
        name = tokens[0]
        place = Range(self.file, name.line, name.column, name.end)
        comment = "" if role == "parameter" else self._comment(name.line)
        parent = parent or self.procedure
        return Definition(name.word, role, place, declaration, type_, comment, parent, name.line)

    def _source(self, tokens: Sequence[Token]) -> str:
        """The text from the first token to the last, on one line and without comments."""
        ends = {token.line: token.end for token in tokens}
        starts = {token.line: token.column for token in reversed(tokens)}
        text = " ".join(self._texts[n - 1][starts[n] - 1 : end - 1] for n, end in ends.items())
        return text if len(text) <= 200 else text[:199] + "…"

    def _comment(self, line: int) -> str:
        """The comment at the end of the line, or else the lines of comment just above it."""
        above = takewhile(
            lambda tokens: tokens and tokens[0].kind is Kind.COMMENT,
            reversed(self.lines[max(0, line - 21) : line - 1]),
        )
        own = self.lines[line - 1]
        lines = [own] if own[-1].kind is Kind.COMMENT else reversed(list(above))
        return " ".join(tokens[-1].text.lstrip("; ") for tokens in lines).strip()


def _split(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    """The parts between the commas that no bracket encloses."""
    part: list[Token] = []
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if token.text != "," or depth > 0:
            part.append(token)
        elif part:
            yield part
            part = []
    if part:
        yield part
