"""From source text to tokens: spelling, control lines and LITERALLY."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Iterator

import lark

from emu8080.host.errors import InputError, Position

MAX_TOKENS = 100_000
MAX_MACRO_DEPTH = 32
MAX_NESTING = 200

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
            if terminal.pattern.value.isalpha()
        }
        self._macros: ChainMap[str, list[lark.Token]] = ChainMap()
        self._bodies: dict[str, list[lark.Token]] = {}
        self._budget = MAX_TOKENS
        self.expanding: list[str] = []
        self.open_blocks: list[lark.Token] = []

    def __iter__(self) -> Iterator[lark.Token]:
        before = last = lark.Token("", "")
        for written in self._scan(self._source.text, None):
            for token in self._expand(written, written):
                yield token
                if token.type == "EOF":
                    return
                if token.type == "STRING":
                    self._take_string(before, last, token)
                self._follow_blocks(token)
                before, last = last, token

    def _take_string(self, before: lark.Token, last: lark.Token, string: lark.Token) -> None:
        if last.type == "LITERALLY":
            if string not in self._bodies:
                self._bodies[string] = list(self._scan(unquoted(string), string))
            self._macros[before] = self._bodies[string]
        elif "\n" in string:
            raise InputError("this string is not closed on its line", self._source.place(string))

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
                if token.type in ("NAME", "NUMBER") or token.type in self._keywords:
                    word = token.upper().replace("$", "")
                    token = token.update(self._keywords.get(word, token.type), word)
                if macro:
                    self._spend(macro)
                if token.type == "COMMENT" and not token[2:].endswith("*/"):
                    raise InputError("this comment is never closed", self._source.place(written))
                if token.type == "CONTROL_LINE" and re.match(r"(?i)\$\s*INCLUDE\s*\(", token):
                    message = "$INCLUDE belongs to PL/M-80; a 1975 program is one file"
                    raise InputError(message, self._source.place(written))
                if token.type not in self._parser.lexer_conf.ignore:
                    yield token
        except lark.UnexpectedCharacters as error:
            place = (
                self._source.place(macro) if macro else self._source.at(error.line, error.column)
            )
            message = _UNKNOWN_CHARACTERS.get(error.char, f"{error.char} is not a PL/M character")
            raise InputError(message, place) from None
