"""From source text to tokens: spelling, control lines and LITERALLY."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Generator, Iterator

import lark

from emu8080.host.errors import InputError, Position

MAX_TOKENS = 100_000
MAX_MACRO_DEPTH = 32
MAX_NESTING = 200

_UPPER_CASE_CONTROL = re.compile(r"(?i)\$\s*U[A-Z]*(?:\s*=\s*(\d+))?")
_UNKNOWN_CHARACTERS = {
    "'": "this string is never closed",
    '"': "strings are written between single quotes",
    "@": "the @ operator belongs to later PL/M; a full stop gives an address",
    "_": "names have only letters and digits; use $ to separate words",
    "$": "a control line needs its $ in column 1",
    "[": "subscripts are written in round brackets",
}


class Source:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self._lines = text.split("\n")

    def at(self, line: int | None, column: int | None) -> Position:
        assert line is not None and column is not None
        return Position(self.name, line, column, self._lines[line - 1])

    def place(self, token: lark.Token) -> Position:
        return self.at(token.line, token.column)


def unquoted(string: str) -> str:
    return string[1:-1].replace("''", "'")


class Tokens:
    """The tokens up to EOF. A LITERALLY's tokens take the position of the name they replace."""

    def __init__(self, source: Source, parser: lark.Lark) -> None:
        self._source, self._parser = source, parser
        self._keywords = {
            terminal.pattern.value: terminal.name
            for terminal in parser.terminals
            if terminal.pattern.value.isalpha() and terminal.name != "INTERRUPT"
        }
        self._upper_case = False
        self._macros: ChainMap[str, list[lark.Token]] = ChainMap()
        self._bodies: dict[str, list[lark.Token]] = {}
        self._budget = MAX_TOKENS
        self.expanding: list[str] = []
        self.open_blocks: list[lark.Token] = []

    def __iter__(self) -> Iterator[lark.Token]:
        before = last = lark.Token("", "")
        for token in self._expanded():
            if token == "INTERRUPT" and last.type == "PROCEDURE":  # elsewhere it is a name
                token = token.update("INTERRUPT")
            elif token.type == "STRING" and last.type != "LITERALLY" and self._upper_case:
                token = token.update(value=token.upper())
            yield token
            if token.type == "EOF":
                return
            if token.type == "STRING" and last.type == "LITERALLY":
                if token not in self._bodies:
                    self._bodies[token] = list(self._scan(unquoted(token), token))
                self._macros[before] = self._bodies[token]
            self._follow_blocks(token)
            before, last = last, token

    def _expanded(self) -> Iterator[lark.Token]:
        """A macro may open a comment. The text is then scanned anew from the comment's end."""
        text, start = self._source.text, 0
        while True:
            # Blanks replace the text already read, so that lines and columns stay right.
            column = start - text.rfind("\n", 0, start) - 1
            blanks = "\n" * text.count("\n", 0, start) + " " * column
            for written in self._scan(blanks + text[start:], None):
                if (yield from self._until_comment(written)):
                    end = text.find("*/", (written.end_pos or 0) - len(blanks) + start)
                    if end < 0:
                        message = f"{written} opens a comment that is never closed"
                        raise InputError(message, self._source.place(written))
                    start = end + len("*/")
                    break
            else:
                return

    def _until_comment(self, written: lark.Token) -> Generator[lark.Token, None, bool]:
        """A token's expansion. Returns whether that has opened a comment."""
        for token in self._expand(written, written):
            if token.type == "COMMENT":
                self.expanding.clear()
                return True
            yield token
        return False

    def _follow_blocks(self, token: lark.Token) -> None:
        if token.type in ("DO", "PROCEDURE"):
            if len(self.open_blocks) == MAX_NESTING:
                message = f"blocks are nested more than {MAX_NESTING} deep here"
                raise InputError(message, self._source.place(token))
            self.open_blocks.append(token)
            self._macros = self._macros.new_child()
        elif token.type == "END":
            self.open_blocks.pop()
            self._macros = self._macros.parents

    def _expand(self, token: lark.Token, written: lark.Token) -> Iterator[lark.Token]:
        self._spend(written)
        if token.type != "NAME" or token not in self._macros:
            yield lark.Token.new_borrow_pos(token.type, token.value, written)
            return
        if token in self.expanding:
            message = f"the LITERALLY {token} is defined by itself"
            raise InputError(message, self._source.place(written))
        if len(self.expanding) == MAX_MACRO_DEPTH:
            message = f"LITERALLY names are nested more than {MAX_MACRO_DEPTH} deep here"
            raise InputError(message, self._source.place(written))
        self.expanding.append(token)
        for part in self._macros[token]:
            yield from self._expand(part, written)
        self.expanding.pop()

    def _spend(self, written: lark.Token) -> None:
        self._budget -= 1
        if self._budget < 0:
            message = f"the program has more than {MAX_TOKENS:,} tokens, LITERALLY texts included"
            raise InputError(message, self._source.place(written))

    def _scan(self, text: str, macro: lark.Token | None) -> Iterator[lark.Token]:
        """The tokens of the file, or of the string `macro`, with names in their one spelling."""
        try:
            for token in self._parser.lex(text, dont_ignore=True):
                written = macro or token
                if token.type in ("NAME", "NUMBER") or token.type in (*self._keywords, "INTERRUPT"):
                    word = token.upper().replace("$", "")
                    kind = "NAME" if token.type == "INTERRUPT" else token.type
                    token = token.update(self._keywords.get(word, kind), word)
                if macro:
                    self._spend(macro)
                if token.type == "COMMENT" and not token[2:].endswith("*/"):
                    if not macro:
                        raise InputError("this comment is never closed", self._source.place(token))
                    yield token
                if token.type == "CONTROL_LINE":
                    self._obey_controls(token, self._source.place(written))
                if token.type not in self._parser.lexer_conf.ignore:
                    yield token
        except lark.UnexpectedCharacters as error:
            place = (
                self._source.place(macro) if macro else self._source.at(error.line, error.column)
            )
            message = _UNKNOWN_CHARACTERS.get(error.char, f"{error.char} is not a PL/M character")
            raise InputError(message, place) from None

    def _obey_controls(self, line: str, place: Position) -> None:
        """Only $U, for upper case, changes the code. Without a value it toggles."""
        if re.match(r"(?i)\$\s*INCLUDE\s*\(", line):
            raise InputError("$INCLUDE belongs to PL/M-80; a 1975 program is one file", place)
        for value in _UPPER_CASE_CONTROL.findall(line):
            self._upper_case = bool(value.strip("0")) if value else not self._upper_case
