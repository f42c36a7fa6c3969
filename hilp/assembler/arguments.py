"""The arguments of a macro call or an IRP. Each dialect has its own way to split them."""

from __future__ import annotations

import re

from hilp.assembler.ambiguities import Ambiguities
from hilp.assembler.dialects import Rule, Rules
from hilp.assembler.source import QUOTED, Field

_SPLITTING_RULES = (Rule.PARENTHESES_ARE_TEXT, Rule.BLANK_ENDS_ARGUMENT, Rule.CARET_ESCAPES)


def split_arguments(field: Field, ambiguities: Ambiguities) -> list[Field]:
    """The arguments as they are written. One in <...> may hold commas."""
    parts = _split(field, field.line.rules)
    for rule in _SPLITTING_RULES:
        if _split(field, field.line.rules | {rule}) != parts:
            ambiguities.follows(field, rule)
    return parts


def unbracket(argument: Field) -> Field:
    if not argument.text.startswith("<"):
        return argument
    if not argument.text.endswith(">"):
        raise argument.error("this argument has no closing >")
    return Field(argument.text[1:-1], argument.column + 1, argument.line)


def argument_text(argument: Field, ambiguities: Ambiguities, case_counts: bool) -> str:
    """What takes the place of the parameter."""
    text = _without_brackets(argument, ambiguities)
    if "^" in text:
        ambiguities.follows(argument, Rule.CARET_ESCAPES)
    pieces = _pieces(argument.line.rules).findall(text)
    raised = [piece if piece[0] in "'\"" else piece.upper() for piece in pieces]
    if raised != pieces and (case_counts or Rule.UPPER_CASE_MACROS in argument.line.rules):
        pieces = raised if ambiguities.follows(argument, Rule.UPPER_CASE_MACROS) else pieces
    return "".join(piece[-1] if piece[0] in "^!" else piece for piece in pieces)


def _without_brackets(argument: Field, ambiguities: Ambiguities) -> str:
    """Most assemblers remove <...> only around a whole argument. M80 does so anywhere in it."""
    kept, depth = "", 0
    for piece in _pieces(argument.line.rules).findall(argument.text):
        closes = piece == ">" and depth > 0
        depth -= closes
        if depth or not (closes or piece == "<"):
            kept += piece
        depth += piece == "<"
    usual = argument.text[1:-1] if argument.text.startswith("<") else argument.text
    if not depth and kept != usual and ambiguities.follows(argument, Rule.BRACKETS_ANYWHERE):
        return kept
    return unbracket(argument).text


def _pieces(rules: Rules) -> re.Pattern[str]:
    """Matches a string, an escaped character, a run of blanks or one character."""
    caret, bang = Rule.CARET_ESCAPES in rules, Rule.BANG_ESCAPES in rules
    return re.compile(QUOTED + (r"|\^." if caret else "|!." if bang else "") + r"|\s+|.")


def _split(field: Field, rules: Rules) -> list[Field]:
    if not field.text:
        return []
    opening, closing = ("<", ">") if Rule.PARENTHESES_ARE_TEXT in rules else ("<(", ">)")
    parts, start, depth = [], 0, 0
    for found in _pieces(rules).finditer(field.text):
        piece = found[0]
        if piece in set(opening):
            depth += 1
        elif piece in set(closing):
            depth = max(0, depth - 1)
        elif not depth and (piece == "," or _is_separating_blank(found, start, rules)):
            parts.append(field.part(start, found.start()))
            start = found.end()
    return [*parts, field.part(start)]


def _is_separating_blank(found: re.Match[str], start: int, rules: Rules) -> bool:
    """A blank before an argument separates nothing, and nor does one in a value after %."""
    if Rule.BLANK_ENDS_ARGUMENT not in rules or not found[0].isspace():
        return False
    return found.string[start : found.start()].lstrip()[:1] not in ("", "%")
