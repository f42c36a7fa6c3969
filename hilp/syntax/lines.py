"""Parses one line with those that continue it, and explains a failure in HILP's own words."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.parsing import load_parser
from hilp.syntax import tree
from hilp.syntax.builder import LineBuilder

GRAMMAR = Path(__file__).with_name("hilp.lark")
MAX_LINE_LENGTH = 4000

_LOOP_WORDS = "WHILE ENDWHILE REPEAT UNTIL FOR ENDFOR LOOP ENDLOOP"
_BLOCK_WORDS = f"PROC ENDPROC IF ELSEIF ELSE END ENDIF CASE WHEN ENDCASE {_LOOP_WORDS}"
_TYPE_WORDS = "SINGLE DOUBLE BYTE SBYTE WORD SWORD LONG SLONG FIXED REAL"
_DECLARING_WORDS = f"CONST {_TYPE_WORDS} TABLE ENUM RECORD ENDRECORD GLOBAL BANK INCLUDE"
_REGISTER_WORDS = "SET PUSH POP REG DREG DX RESULT"
_ACTION_WORDS = f"CALL GOTO RETURN EXIT PRINT PRINTLN ASSERT HALT ENABLE DISABLE {_REGISTER_WORDS}"
_STRUCTURAL_WORDS = frozenset(f"{_BLOCK_WORDS} {_DECLARING_WORDS} FINISH".split())
STATEMENT_WORDS = _STRUCTURAL_WORDS | set(_ACTION_WORDS.split())

# The first terminal that would have fitted names what is missing.
_WANTED = {
    "NUMBER": "a value",
    "_THEN": "THEN",
    "_OTHERWISE": "ELSE",
    "_OF": "OF",
    "DIRECTION": "TO or DOWNTO",
    "_DO": "DO",
    "_MOST": "MOST",
    "_TIMES": "TIMES",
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
    r"^\s*WHEN\b.*THEN\s*§\w": "THEN ends its line; put the statement on the next",
    r"\bTHEN\s*§\w": "THEN ends its line; put the statement on the next, and close with END",
    r"\bELSE\s*§IF\b": "write ELSEIF, as one word",
    r"\bEND\s*§(IF|WHILE|FOR|LOOP|PROC)\b": "write END, ENDWHILE, ENDFOR, ENDLOOP or ENDPROC",
    r"\bFOR\b.*§STEP\b": "a step is written BY",
    r"^\s*(SINGLE|DOUBLE|S?BYTE|S?WORD|S?LONG|FIXED|REAL|STRING|Q\d+\.\d+)\b.*§=": (
        "a variable starts unset; assign it in a statement, or use CONST or TABLE"
    ),
    r"\bEND\s*§(CASE|RECORD)\b": "write ENDCASE or ENDRECORD, as one word",
    r"^\s*WHEN\b.*§[:.]": "write WHEN 1,2 THEN, or for a range WHEN 1 TO 5 THEN",
    r"^\s*§(\d\w*|'.')\s*[:,]": "a part of a CASE starts with WHEN 1,2 THEN",
    r"^\s*ENUM\s+\w+\s*§": "an enumeration is written ENUM NAME=FIRST,SECOND",
    r"^\s*FOR\s+\w+\s*§[.\[]": "a FOR loop counts in a plain variable or a register",
    r"^\s*PROC\b.*\b(VAR|BYREF|INOUT|OUT)\s+\w+\s*§\w": "a reference is marked REF",
    r"\]\s*§\[": "the lengths of two dimensions are written [2,3]",
    r"^\s*PRINT(LN)?\s*\(.*§,": "PRINT takes its list without brackets",
    r"§\.(LT|LE|GT|GE|EQ|NE)\.": "the relations are written = /= < <= > >=",
    r"§\.NOT\b": "NOT turns a condition round; for bits write .XOR with all ones",
    r"=.*[\w)\]]\s*§\^\s*\d": _HABITS["**"],
}
_FIRST_WORD = re.compile(r"\s*(?:\w+\s*:(?!=))?\s*(?![Qq]\d+\.\d)([A-Za-z]\w*)\b(?!\s*[=\[:.])")
_CODE = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])*""")
_TEXT = re.compile(r""""[^"]*"|'[^']*'""")
_NEXT_TOKEN = re.compile(r"(?:\s|;.*\n)*(?=[^\s;])")
_ENDS_IN_OPERATOR = re.compile(r"([-+*/=<>(\[]|\b(AND|X?OR|NOT|MOD|SH[LR]|ADDC|SUBB|THEN|ELSE))$")
_STARTS_WITH_OPERATOR = re.compile(r"[-+*/]|(AND|OR|THEN|ELSE)\s+[^=\s]")


@cache
def _parser() -> Lark:
    return load_parser(GRAMMAR, start="line", g_regex_flags=re.IGNORECASE | re.ASCII)


@lru_cache(maxsize=4096)
def _parse_text(text: str) -> Tree[Token]:
    return _parser().parse(text)


def _code(line: Position) -> str:
    """The line in upper case, with its comment and the insides of its texts left out."""
    code = _CODE.match(line.text)
    return _TEXT.sub('""', code[0] if code else "").upper().strip()


def _indent(line: Position) -> int:
    text = line.text.expandtabs()
    return len(text) - len(text.lstrip())


def _joined(lines: Sequence[Position]) -> str:
    return "\n".join(line.text for line in lines)


def statement_lines(text: str, file: str) -> Iterator[list[Position]]:
    """Each line that is not blank, together with the lines that continue it."""
    lines: list[Position] = []
    for number, content in enumerate(text.split("\n"), 1):
        if content.lstrip()[:1] not in ("", ";"):
            line = Position(file, number, 0, content)
            if lines and not _continues(lines, line):
                yield lines
                lines = []
            lines.append(line)
    if lines:
        yield lines


def _continues(lines: Sequence[Position], following: Position) -> bool:
    """Only an unfinished statement goes on. A line that looks like a new one must be indented."""
    last = _code(lines[-1])
    if not (last.endswith(",") or _is_unfinished(lines)):
        return False
    first, code = lines[0], _code(following)
    if _indent(following) > _indent(first):
        broken = last.endswith(",") or _ENDS_IN_OPERATOR.search(last)
        if broken or _STARTS_WITH_OPERATOR.match(code):
            return True
    return not _is_statement(code, in_table=_first_word(first.text) == "TABLE")


def _is_unfinished(lines: Sequence[Position]) -> bool:
    if len(lines[-1].text) > MAX_LINE_LENGTH:
        return False
    try:
        _parse_text(_joined(lines))
    except UnexpectedInput as error:
        return isinstance(error, UnexpectedToken) and error.token.type == "$END"
    return False


def _is_statement(code: str, *, in_table: bool) -> bool:
    """A table's row may start with a constant that is named like a statement's word."""
    if "=" in code or code in ("FINISH", "ENDPROC"):
        return True
    if in_table:
        two_words = re.match(r"(\w+)\s+(?!(MOD|SHL|SHR)\b)\w", code)
        return two_words is not None and two_words[1] in STATEMENT_WORDS
    return _first_word(code) in STATEMENT_WORDS or bool(re.match(r"\w+\s*:|\.[A-Z]", code))


def _first_word(text: str) -> str:
    word = _FIRST_WORD.match(text)
    return word[1].upper() if word else ""


def parse_lines(lines: Sequence[Position], faults: list[Diagnostic]) -> list[tree.Statement]:
    """The label and the statement on the lines. Errors that leave them usable go to `faults`."""
    for line in lines:
        if len(line.text.rstrip()) > MAX_LINE_LENGTH:
            raise InputError(f"a line may have at most {MAX_LINE_LENGTH:,} characters", line)
    try:
        parsed = _parse_text(_joined(lines))
    except UnexpectedInput:
        raise _explain(lines) from None
    return LineBuilder(lines, faults).build(parsed)


def may_shape_program(text: str) -> bool:
    """Whether other lines could seem wrong if this unreadable one were left out."""
    word = _FIRST_WORD.match(text)
    if re.match(r"\s*(\w+\s*:|[Qq]\d+\.\d)", text):
        return True
    return word is not None and word[1].upper() not in _ACTION_WORDS.split()


def _explain(lines: Sequence[Position]) -> InputError:
    """Parse again, token by token, to learn just what could have come next."""
    text = _joined(lines)
    parser: Any = _parser().parse_interactive(text)  # lark leaves it untyped
    offset = 0
    try:
        for token in parser.lexer_thread.lex(parser.parser_state):
            if token.type not in parser.accepts():
                break
            parser.feed_token(token)
            offset = token.end_pos or offset
    except UnexpectedInput:
        pass
    if onward := _NEXT_TOKEN.match(text, offset):
        offset = onward.end()
    line = lines[text.count("\n", 0, offset)]
    offset -= text.rfind("\n", 0, offset) + 1
    found = line.text[offset:] if onward else ""

    def fault(message: str, offset: int = offset) -> InputError:
        return InputError(message, replace(line, column=offset + 1))

    word = _FIRST_WORD.match(line.text) if line is lines[0] else None
    if word and word[1].upper() not in STATEMENT_WORDS and not found.startswith("["):
        name = word[1].upper()
        hint = did_you_mean(name, STATEMENT_WORDS)
        read = line.text[word.end() : offset].strip()
        if not read or (hint and not read.startswith("(")):
            return fault(f"{name} does not start a statement{hint}", word.start(1))
        if name != "OUTPUT" and read.startswith("(") and not found:
            return fault(f"a procedure is called with CALL {name}(...)", word.start(1))
    if not found and _code(line).endswith(","):
        return fault("this line ends in a comma, so more should follow, indented on the next")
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
