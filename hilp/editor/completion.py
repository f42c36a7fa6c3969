"""The words that may be written at a place in a source."""

from __future__ import annotations

from typing import NamedTuple

from emu8080.isa.instructions import ENCODINGS
from hilp.check.inference import BUILT_IN_ARGUMENTS
from hilp.editor.declarations import Definition
from hilp.editor.names import Names, library_definition
from hilp.editor.tokens import INFIX_WORDS, Kind, Token
from hilp.library import library_index
from hilp.syntax.lines import STATEMENT_WORDS
from hilp.syntax.tree import DOT_OPERATORS


class Suggestion(NamedTuple):
    word: str
    role: str  # a definition's, or "keyword" or "function"
    detail: str = ""
    comment: str = ""


def suggestions(names: Names, file: str, line: int, column: int) -> list[Suggestion]:
    """The likeliest come first. The editor narrows them down by what has been typed."""
    lines = names.tokens.get(file, [])
    before = [t for t in (lines[line - 1] if 0 < line <= len(lines) else []) if t.column < column]
    if before and before[-1].kind in (Kind.COMMENT, Kind.STRING) and column <= before[-1].end:
        return []
    if before and before[-1].kind is Kind.LABEL and column <= before[-1].end:
        before = []
    elif before[:1] and before[0].kind is Kind.LABEL:
        before = before[2:]
    typed = (
        before.pop().text
        if before and before[-1].end >= column and before[-1].text[-1].isalnum()
        else ""
    )
    if typed.startswith(".") or (before and before[-1].text == "."):
        return _after_a_dot(names, file, line, before if typed.startswith(".") else before[:-1])
    own, real = names.visible(file, line), names.real
    library = filter(None, (library_definition(name, real) for name in sorted(library_index(real))))
    if before and before[-1].word in ("CALL", "GOTO"):
        return [_of(each) for each in (*own, *library) if each.role in ("procedure", "label")]
    words = sorted(INFIX_WORDS | {"NOT"} if before else STATEMENT_WORDS)
    found = [*map(_of, own), *(Suggestion(word, "keyword") for word in words)]
    if before:
        found += [Suggestion(name, "function") for name in sorted(BUILT_IN_ARGUMENTS)]
        found += [
            _of(each) for each in library if "(" in each.declaration or "GLOBAL" in before[0].word
        ]
    return found


def _after_a_dot(names: Names, file: str, line: int, before: list[Token]) -> list[Suggestion]:
    if not before:
        return [Suggestion(word, "keyword") for word in sorted({name for name, _ in ENCODINGS})]
    depth = 0
    for token in reversed(before):
        depth += (token.text == "]") - (token.text == "[")
        if not depth and token.text != "[":
            record = names.at(file, line, token.column)
            if fields := record and names.fields(record, line, file):
                return list(map(_of, fields))
            break
    return [Suggestion(word[1:], "keyword") for word in DOT_OPERATORS]


def _of(definition: Definition) -> Suggestion:
    return Suggestion(definition.name, definition.role, definition.declaration, definition.comment)
