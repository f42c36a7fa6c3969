"""Macro bodies, and the stream of lines that their expansions are spliced into."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from emu8080.host.errors import InputError, Position
from hilp.assembler.ambiguities import Ambiguities
from hilp.assembler.dialects import Rule
from hilp.assembler.source import (
    MAX_LINE_LENGTH,
    QUOTED,
    Field,
    Line,
    Operations,
    Statement,
    parse_statement,
    without_comment,
)
from hilp.assembler.spellings import BLOCKS

MAX_DEPTH = 200
MAX_EXPANDED_LINES = 200_000
MAX_EXPANDED_CHARACTERS = 4_000_000

_PIECE = re.compile(rf"({QUOTED})|[\w?@.$&]+")
_JOINED = re.compile(r"(?<![\w?@$])[\w?@$]*&[\w?@$&]*")


class FatalError(InputError):
    """An error that ends the assembly, because later lines could not be read sensibly."""


@dataclass(frozen=True, slots=True)
class Body:
    """The lines between MACRO, REPT, IRP or IRPC and their ENDM."""

    parameters: tuple[str, ...]
    locals: tuple[str, ...]
    lines: tuple[Line, ...]

    @property
    def has_ampersand(self) -> bool:
        """If it has, an argument may end up in a string, where its case counts."""
        return any("&" in line.text for line in self.lines)


class Stream:
    """The file's lines, with the included files and expansions in progress stacked on top."""

    def __init__(
        self, lines: Iterable[Line], operations: Operations, ambiguities: Ambiguities
    ) -> None:
        self.lines_read = 0
        self._sources = [iter(lines)]
        self._files: list[str | None] = [""]  # for each source; None for an expansion
        self._operations, self._ambiguities = operations, ambiguities
        self._locals = self._lines = self._characters = 0

    @property
    def in_expansion(self) -> bool:
        return self._files[-1] is None

    @property
    def depth(self) -> int:
        """0 once the file has ended, 1 in the file, more inside expansions."""
        return len(self._sources)

    def next_statement(self) -> Statement | None:
        """The next line, or None when the innermost file or expansion has ended."""
        line = next(self._sources[-1], None)
        self.lines_read += 1
        return parse_statement(line, self._operations) if line else None

    def leave(self) -> None:
        self._sources.pop()
        self._files.pop()

    def include(self, file: str, lines: Iterable[Line], word: Field) -> None:
        """Read a file's lines next."""
        if self._files.count(file) > 1:  # the first time round, an IFNDEF may stop it
            message = f"{file} includes itself, directly or through other files"
            raise FatalError(word.error(message).diagnostics)
        self._sources.append(self._counted(lines, word))
        self._files.append(file)

    def read_body(self, opening: Statement) -> list[Statement]:
        """Read the lines up to and including the matching ENDM."""
        statements, depth = [], 1
        while depth:
            statement = self.next_statement()
            if statement is None:
                raise opening.word.error(f"this {opening.operation} has no ENDM")
            if not statement.word.line.is_remark:
                depth += (statement.operation in BLOCKS) - (statement.operation == "ENDM")
                statements.append(statement)
        return statements

    def expand(
        self, body: Body, rounds: Iterable[list[str]], word: Field, call: Position | None
    ) -> None:
        """Read the body next, once for each list of arguments in `rounds`."""
        if self.depth > MAX_DEPTH:
            message = f"macros are nested more than {MAX_DEPTH} deep: does this expansion ever end?"
            raise FatalError(word.error(message).diagnostics)
        self._sources.append(self._counted(self._expansion(body, rounds, call), word))
        self._files.append(None)

    def _expansion(
        self, body: Body, rounds: Iterable[list[str]], call: Position | None
    ) -> Iterator[Line]:
        for arguments in rounds if body.lines else ():
            texts = dict.fromkeys(body.parameters, "")
            texts.update(zip(body.parameters, arguments, strict=False))
            for name in body.locals:
                self._locals += 1
                texts[name] = f"??{self._locals:04}"
            self._characters += len(texts)
            for line in body.lines:
                text = _substitute(line, texts, self._ambiguities) if texts else line.text
                if ";" in text:  # an argument may have brought a comment
                    text = without_comment(text, line.rules)
                yield Line(text, line.position, line.rules, line.indent, line.in_comment, call)

    def _counted(self, lines: Iterable[Line], word: Field) -> Iterator[Line]:
        for line in lines:
            self._count(line.text, word)
            yield line

    def _count(self, text: str, word: Field) -> None:
        self._lines += 1
        self._characters += len(text)
        if len(text) > MAX_LINE_LENGTH:
            limit = f"a line of more than {MAX_LINE_LENGTH:,} characters"
        elif self._lines > MAX_EXPANDED_LINES:
            limit = f"more than {MAX_EXPANDED_LINES:,} lines"
        elif self._characters > MAX_EXPANDED_CHARACTERS:
            limit = f"more than {MAX_EXPANDED_CHARACTERS:,} characters"
        else:
            return
        raise FatalError(word.error(f"macros and included files have produced {limit}").diagnostics)


def make_body(parameters: list[Field], statements: list[Statement]) -> Body:
    """Make a macro body from the lines of `Stream.read_body`, without its LOCAL lines."""
    names, lines, depth = list(parameters), [], 0
    for statement in statements[:-1]:
        depth += (statement.operation in BLOCKS) - (statement.operation == "ENDM")
        if statement.operation == "LOCAL" and not depth:
            names += statement.operands.split()
            lines += _labels_alone(statement)
        else:
            lines.append(statement.word.line)
    lines += _labels_alone(statements[-1])
    seen: dict[str, None] = {}
    for name in names:
        if name.name() in seen:
            raise name.error(f"{name.name()} is named twice in this macro")
        seen[name.name()] = None
    count = len(parameters)
    return Body(tuple(seen)[:count], tuple(seen)[count:], tuple(lines))


def _labels_alone(statement: Statement) -> list[Line]:
    line = statement.word.line
    text = line.text[: statement.word.column].rstrip()
    return [replace(line, text=text)] if statement.labels else []


def _substitute(line: Line, texts: Mapping[str, str], ambiguities: Ambiguities) -> str:
    """Replace whole names. An & joins a name to its neighbour, and marks one inside a string."""

    def is_marked(part: str, is_first: bool) -> bool:
        place = Field(line.text, 0, line)
        if part != part.upper() and ambiguities.follows(place, Rule.UPPER_CASE_MACROS):
            return False
        return not (is_first and ambiguities.follows(place, Rule.AMPERSAND_LEADS))

    def replace_names(found: re.Match[str], in_string: bool) -> str:
        result, after_name = "", False
        for index, part in enumerate(found[0].split("&")):
            is_name = line.canonical(part) in texts and (
                not in_string or is_marked(part, not index)
            )
            if index and not is_name and not after_name:
                result += "&"
            result += texts[line.canonical(part)] if is_name else part
            after_name = is_name
        return result

    def replace_piece(found: re.Match[str]) -> str:
        if found[1]:
            return _JOINED.sub(partial(replace_names, in_string=True), found[0])
        return replace_names(found, in_string=False)

    return _PIECE.sub(replace_piece, line.text)
