"""The words of HILP text and what each one is. Any text will do, however broken.

No word is reserved, so a word's place on its line decides whether it is a keyword or a name.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from hilp.ir.symbols import RESERVED
from hilp.syntax.lines import STATEMENT_WORDS
from hilp.syntax.tree import DOT_OPERATORS


class Kind(StrEnum):
    COMMENT = "comment"
    STRING = "string"
    NUMBER = "number"
    KEYWORD = "keyword"
    TYPE = "type"
    REGISTER = "register"
    INSTRUCTION = "instruction"
    OPERATOR = "operator"
    LABEL = "label"
    FIELD = "field"
    NAME = "name"


class Token(NamedTuple):
    """Lines and columns count from 1, as in diagnostics."""

    line: int
    column: int
    text: str
    kind: Kind

    @property
    def word(self) -> str:
        return self.text.upper()

    @property
    def end(self) -> int:
        return self.column + len(self.text)


TYPE_WORD = re.compile(r"SINGLE|DOUBLE|S?BYTE|S?WORD|S?LONG|FIXED|REAL|Q\d+\.\d+")
_AFTER_AN_OPERAND = "THEN ELSE DO OF TO DOWNTO BY IF MOD SHL SHR AND OR TRUE FALSE"
INFIX_WORDS = frozenset(f"{_AFTER_AN_OPERAND} FAST INTERRUPT WITHIN TIMES".split())
_PREFIX_WORDS = frozenset(("NOT", "REF", "IF"))
_FLAGS = frozenset(("CARRY", "ZERO", "SIGN", "PARITY"))
_SECOND_WORDS = {"SET": ("BANK", "STACK"), "BANK": ("UNDEFINED",), "GO": ("TO",)}
_SECOND_WORDS |= {"DO": ("AT",), "REPEAT": ("AT",), "LOOP": ("AT",), "AT": ("MOST",)}

_PIECE = re.compile(
    r"""(?P<comment>;.*)
    | (?P<string>"(?:[^"]|"")*"?|'(?:[^']|'')*'?)
    | (?P<word>Q\d+\.\d+\b|[A-Z_]\w*)
    | (?P<number>(?:\d+\.\d+|\.\d+|\d+)(?:E[-+]\d+|\w*))
    | (?P<dotted>\.[A-Z_]\w*)
    | (?P<operator>[/<>]=|<>|\S)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_LISTS_RESULTS = re.compile(r"\s*RESULT\s+\w", re.IGNORECASE)
_IS_A_TARGET = re.compile(r"\s*[=\[:]|\.[A-Za-z_]")
_STARTS_AN_OPERAND = re.compile(r"""\s*[\w(↑^'"]""")
_OPERANDS = (Kind.NAME, Kind.FIELD, Kind.NUMBER, Kind.STRING, Kind.REGISTER, Kind.TYPE)


def tokenise(text: str) -> list[list[Token]]:
    """The tokens of each line."""
    return [list(_line(number, line)) for number, line in enumerate(text.split("\n"), 1)]


def _line(number: int, line: str) -> Iterator[Token]:
    before: Token | None = None  # the last token of this statement
    for piece in _PIECE.finditer(line):
        column, text = piece.start() + 1, piece[0]
        if text.isspace() or text == "\ufeff":
            continue
        if piece.lastgroup == "word":
            kind = _word(text.upper(), before, line[piece.end() : piece.end() + 40])
            if text.upper() in _FLAGS and _LISTS_RESULTS.match(line):
                kind = Kind.REGISTER
        elif piece.lastgroup != "dotted":
            kind = Kind(piece.lastgroup or "")
        elif text.upper() in DOT_OPERATORS and before:
            kind = Kind.KEYWORD
        elif before:
            yield Token(number, column, ".", Kind.OPERATOR)
            column, text, kind = column + 1, text[1:], Kind.FIELD
        else:
            kind = Kind.INSTRUCTION
        yield (token := Token(number, column, text, kind))
        before = None if kind is Kind.LABEL or (text == ":" and not before) else token


def _word(word: str, before: Token | None, rest: str) -> Kind:
    if word in RESERVED:
        return Kind.REGISTER
    if before is None and rest.lstrip().startswith(":"):
        return Kind.LABEL
    is_type = bool(TYPE_WORD.fullmatch(word))
    if before is None:
        is_keyword = word in STATEMENT_WORDS or word in ("GO", "AND", "OR", "THEN")
        if _IS_A_TARGET.match(rest):
            return Kind.NAME
        return Kind.TYPE if is_type else Kind.KEYWORD if is_keyword else Kind.NAME
    follows_operand = before.kind in _OPERANDS or before.word in (")", "]", "TRUE", "FALSE")
    if is_type and (follows_operand or _STARTS_AN_OPERAND.match(rest)):
        return Kind.TYPE
    if before.kind is Kind.TYPE and word not in ("FAST", "WITHIN"):
        return Kind.NAME
    if follows_operand or before.word in DOT_OPERATORS[5:]:
        return Kind.KEYWORD if word in INFIX_WORDS else Kind.NAME
    if word in _FLAGS and re.match(r"\s+(TRUE|FALSE)\b", rest, re.IGNORECASE):
        return Kind.REGISTER
    if word in ("SP", "PSW", "M") and (
        before.kind is Kind.INSTRUCTION or before.word in ("PUSH", "POP")
    ):
        return Kind.REGISTER
    if word in _SECOND_WORDS.get(before.word, ()):
        return Kind.KEYWORD
    return Kind.KEYWORD if word in _PREFIX_WORDS and _STARTS_AN_OPERAND.match(rest) else Kind.NAME
