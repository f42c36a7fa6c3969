"""What each word of a source is, in any of the three languages."""

from __future__ import annotations

import re
from collections.abc import Iterator

from emu8080.isa.instructions import OPCODES
from hilp.editor.tokens import Kind, tokenise
from hilp.toolchain import Source

Colour = tuple[int, int, int, str]  # line, first column, the column after the last, and a Kind


def _words(kind: Kind, words: str) -> str:
    return rf"(?P<{kind}>\b(?:{'|'.join(words.split())})\b(?![$?@]))"


_STRING = r"(?P<string>'[^'\n]*'?)"
_REST = (r"(?P<number>\d[\w$]*)", r"(?P<name>[\w$?@]+)")
_PLM_WORDS = """AND BASED BY CALL CASE DATA DECLARE DISABLE DO ELSE ENABLE END EOF GO GOTO HALT IF
    INITIAL INTERRUPT LITERALLY MINUS MOD NOT OR PLUS PROCEDURE RETURN THEN TO WHILE XOR"""
_DIRECTIVES = """AND ASEG CSEG DB DS DSEG DW ELSE END ENDIF ENDM EQU EXITM EXTRN HIGH IF IRP IRPC
    LOCAL LOW MACRO MOD NOT OR ORG PUBLIC REPT SET SHL SHR XOR"""
_PATTERNS = {
    "plm": (
        r"(?P<comment>/\*[\s\S]*?(?:\*/|\Z))",
        _STRING,
        _words(Kind.KEYWORD, _PLM_WORDS),
        _words(Kind.TYPE, "ADDRESS BYTE LABEL"),
        r"(?P<label>\b[A-Z][\w$]*(?=:[^=]))",
        *_REST,
    ),
    "asm": (
        r"(?P<comment>;.*)",
        _STRING,
        r"(?P<label>^[ \t]*[\w$?@]+(?=:))",
        _words(Kind.INSTRUCTION, " ".join({each.mnemonic for each in OPCODES})),
        _words(Kind.KEYWORD, _DIRECTIVES),
        _words(Kind.REGISTER, "A B C D E H L M SP PSW"),
        *_REST,
    ),
}


def colours(source: Source) -> list[Colour]:
    """Plain names and operators are left out."""
    if source.language == "hilp":
        tokens = (token for line in tokenise(source.text) for token in line)
        found: Iterator[Colour] = ((t.line, t.column, t.end, str(t.kind)) for t in tokens)
    else:
        found = _matches("|".join(_PATTERNS[source.language]), source.text)
    return [each for each in found if each[3] not in (Kind.NAME, Kind.FIELD, Kind.OPERATOR)]


def _matches(pattern: str, text: str) -> Iterator[Colour]:
    line, position = 1, 0
    for match in re.finditer(pattern, text, re.IGNORECASE | re.MULTILINE):
        line += text.count("\n", position, match.start())
        position = match.start()
        column = position - text.rfind("\n", 0, position)
        for offset, piece in enumerate(match[0].split("\n")):
            start = 1 if offset else column
            yield line + offset, start, start + len(piece), match.lastgroup or ""
