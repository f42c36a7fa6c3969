"""Parses one line, and explains a failure in the language's own words."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.parsing import load_parser
from hilp.syntax import tree
from hilp.syntax.builder import LineBuilder, Row

GRAMMAR = Path(__file__).with_name("hilp.lark")
MAX_LINE_LENGTH = 4000

_BLOCK_WORDS = "PROC ENDPROC IF ELSEIF ELSE END WHILE ENDWHILE REPEAT UNTIL FOR ENDFOR LOOP ENDLOOP"
_TYPE_WORDS = "SINGLE DOUBLE BYTE SBYTE WORD SWORD LONG SLONG FIXED REAL"
_DECLARING_WORDS = f"CONST {_TYPE_WORDS} TABLE GLOBAL BANK INCLUDE"
_ACTION_WORDS = "CALL GOTO RETURN EXIT SET PUSH POP HALT ENABLE DISABLE REG DREG DX RESULT"
_STRUCTURAL_WORDS = frozenset(f"{_BLOCK_WORDS} {_DECLARING_WORDS} FINISH".split())
_STATEMENT_WORDS = _STRUCTURAL_WORDS | set(_ACTION_WORDS.split())

# The first terminal that would have fitted names what is missing.
_WANTED = {
    "NUMBER": "a value",
    "_THEN": "THEN",
    "DIRECTION": "TO or DOWNTO",
    "_DO": "DO",
    "RSQB": "a closing ]",
    "RPAR": "a closing )",
    "_BANK_WORD": "BANK or STACK",
    "TEXT": "a file name in quotes",
    "$END": "the end of the line",
    "TYPE": "a type, such as BYTE or REAL",
    "NAME": "a name",
    "EQUALS": "=",
}
_HABITS = {
    "==": "equality is written =",
    "!=": "inequality is written /=",
    ":=": "assignment is written =",
    "**": "there is no power operator; multiply, or use EXP",
    "//": "a comment starts with ;",
    "#": "a comment starts with ;",
}
# Each pattern is matched against the line, with § where the parser stopped.
_MISTAKES = {
    r"\bTHEN\s*§\w": "THEN ends its line; put the statement on the next, and close with END",
    r"\bELSE\s*§IF\b": "write ELSEIF, as one word",
    r"\bEND\s*§(IF|WHILE|FOR|LOOP|PROC)\b": "write END, ENDWHILE, ENDFOR, ENDLOOP or ENDPROC",
    r"\bFOR\b.*§STEP\b": "a step is written BY",
    r"^\s*(SINGLE|DOUBLE|S?BYTE|S?WORD|S?LONG|FIXED|REAL|Q\d+\.\d+)\b.*§=": (
        "a variable starts unset; assign it in a statement, or use CONST or TABLE"
    ),
    r"\[[^\]]*§,": "an array has one subscript; write a matrix as M[I*N+J]",
    r"§\.(LT|LE|GT|GE|EQ|NE)\.": "the relations are written = /= < <= > >=",
    r"§\.NOT\b": "NOT turns a condition round; for bits write .XOR with all ones",
    r"=.*[\w)\]]\s*§\^\s*\d": _HABITS["**"],
}
_FIRST_WORD = re.compile(r"\s*(?:\w+\s*:(?!=))?\s*(?![Qq]\d+\.\d)([A-Za-z]\w*)\b(?!\s*[=\[:])")


@cache
def _parser() -> Lark:
    return load_parser(GRAMMAR, start=["line", "row"], g_regex_flags=re.IGNORECASE | re.ASCII)


@lru_cache(maxsize=4096)
def _parse_text(text: str, rule: str) -> Tree[Token]:
    return _parser().parse(text, rule)


def is_blank(line: Position) -> bool:
    return line.text.lstrip()[:1] in ("", ";")


def parse_line(line: Position, faults: list[Diagnostic]) -> list[tree.Statement]:
    """The label and the statement on a line. Errors that leave them usable go to `faults`."""
    return LineBuilder(line, faults).build(_parse(line, "line"))


def parse_row(line: Position, faults: list[Diagnostic]) -> Row:
    """Parse a line that continues a TABLE."""
    if _is_statement(line):
        message = "the table above ends in a comma, so more of its values should follow"
        raise InputError(message, replace(line, column=line.text.index(line.text.lstrip()) + 1))
    return LineBuilder(line, faults).build_row(_parse(line, "row"))


def _is_statement(line: Position) -> bool:
    """Whether a line after a table's trailing comma is a statement, and not more values."""
    code = re.split("[;'\"]", line.text)[0].upper().strip()
    two_words = re.match(r"(\w+)\s+(?!(MOD|SHL|SHR)\b)\w", code)
    return (
        "=" in code
        or code in ("FINISH", "ENDPROC")
        or bool(two_words and two_words[1] in _STATEMENT_WORDS)
    )


def _parse(line: Position, rule: str) -> Tree[Token]:
    if len(line.text.rstrip()) > MAX_LINE_LENGTH:
        raise InputError(f"a line may have at most {MAX_LINE_LENGTH:,} characters", line)
    try:
        return _parse_text(line.text, rule)
    except UnexpectedInput:
        raise _explain(line, rule) from None


def may_shape_program(text: str) -> bool:
    """Whether other lines could seem wrong if this unreadable one were left out."""
    word = _FIRST_WORD.match(text)
    if re.match(r"\s*(\w+\s*:|[Qq]\d+\.\d)", text):
        return True
    return word is not None and word[1].upper() not in _ACTION_WORDS.split()


def _explain(line: Position, rule: str) -> InputError:
    """Parse again, token by token, to learn just what could have come next."""
    parser: Any = _parser().parse_interactive(line.text, rule)  # lark leaves it untyped
    offset = 0
    try:
        for token in parser.lexer_thread.lex(parser.parser_state):
            if token.type not in parser.accepts():
                break
            parser.feed_token(token)
            offset = token.end_pos or offset
    except UnexpectedInput:
        pass
    rest = line.text[offset:].lstrip()
    found = "" if rest.startswith(";") else rest
    if found:
        offset = len(line.text) - len(rest)

    def fault(message: str, offset: int = offset) -> InputError:
        return InputError(message, Position(line.file, line.line, offset + 1, line.text))

    word = _FIRST_WORD.match(line.text) if rule == "line" else None
    if word and word[1].upper() not in _STATEMENT_WORDS and not found.startswith("["):
        name = word[1].upper()
        if not line.text[word.end() : offset].strip():
            hint = did_you_mean(name, _STATEMENT_WORDS)
            return fault(f"{name} does not start a statement{hint}", word.start(1))
        if name != "OUTPUT" and not found:
            return fault(f"a procedure is called with CALL {name}(...)", word.start(1))
    for habit, advice in _HABITS.items():
        if found and habit in line.text[max(0, offset - 1) : offset + 2]:
            return fault(advice)
    marked = f"{line.text[:offset]}§{found}".upper()
    for pattern, advice in _MISTAKES.items():
        if re.search(pattern, marked):
            return fault(advice)
    if found[:1] in ("'", '"') and found.count(found[0]) % 2:
        return fault("this text has no closing quote")
    accepted = parser.accepts()
    wanted = next((words for name, words in _WANTED.items() if name in accepted), "something else")
    if "_CALL" in accepted:
        wanted = "a statement"
    if shown := re.match(r"\.?\w{1,40}|.", found):
        return fault(f"expected {wanted}, found {shown[0]}")
    return fault(f"expected {wanted}, but the line ends")
