"""Saying why a token cannot stand where it does, in the language's own terms."""

from __future__ import annotations

from collections.abc import Sequence, Set

import lark

_PLM80_WORDS = ("AT", "EXTERNAL", "PUBLIC", "REENTRANT", "STRUCTURE")
_LATER_TYPES = ("DWORD", "INTEGER", "POINTER", "REAL", "SELECTOR", "WORD")
_RELATIONS = ("<", "<=", "=", "<>", ">=", ">")
_OPERATORS = {*_RELATIONS, "+", "-", "*", "/", "PLUS", "MINUS", "MOD", "AND", "OR", "XOR", ":="}
_CLASSES = {"NAME": "a name", "NUMBER": "a number", "STRING": "a string"}


def later_construct(what: str) -> str:
    return f"{what} belongs to PL/M-80, not to the 1975 language"


def explain(tokens: Sequence[lark.Token], acceptable: Set[str]) -> str:
    """The message for the last of `tokens`. `acceptable` holds spellings and class names."""
    *earlier, token = tokens
    if cause := _from_later_plm(earlier, token, acceptable):
        return cause
    if cause := _common_mistake(earlier, token, acceptable):
        return cause
    found = "a string" if token.type == "STRING" else _quoted(token[:40])
    return f"expected {_choices(acceptable)}, not {found}"


def _from_later_plm(earlier: list[lark.Token], token: lark.Token, acceptable: Set[str]) -> str:
    last = earlier[-1] if earlier else ""
    if token in _PLM80_WORDS:
        return later_construct(token)
    if token in _LATER_TYPES and "BYTE" in acceptable:
        return f"the type {token} belongs to PL/M-86; the types are BYTE and ADDRESS"
    if token == "*" and last == "(" and acceptable == {"NUMBER"}:
        return later_construct("the implicit dimension (*)")
    if token == "DATA" and last in ("BYTE", "ADDRESS", ")"):
        return later_construct("DATA with a type or size") + ": write NAME DATA (1,2)"
    if token == "." and {"NUMBER", "STRING"} == acceptable:
        return later_construct("an address among constants")
    if token in ("+", "-") and acceptable <= {"NUMBER", "STRING", ",", ")"} and "," in acceptable:
        return later_construct("an expression among constants")
    if token == "." and earlier and (earlier[-1].type == "NAME" or last == ")"):
        return later_construct("a STRUCTURE member")
    return ""


def _common_mistake(earlier: list[lark.Token], token: lark.Token, acceptable: Set[str]) -> str:
    last = earlier[-1] if earlier else ""
    if token == "INTERRUPT" and ";" in acceptable:
        return "an INTERRUPT procedure has no parameters and no type"
    if token == "ELSE":
        return "this ELSE has no IF; an IF directly before an ELSE must stand in DO; ... END;"
    if token == "END" and "EOF" in acceptable:
        return "this END has no DO or PROCEDURE"
    if token == "-" and last in _OPERATORS:
        return "a minus sign may only start a sum; put this operand in parentheses"
    if token == ")" and last == "(" and "NAME" in acceptable:
        return "a procedure without parameters is written without ()"
    if token in _RELATIONS and "AND" in acceptable:
        return "relations cannot be chained; join them with AND"
    if token == ":=" and "=" in acceptable and "AND" not in acceptable:
        return "a statement assigns with =; := is for use inside an expression"
    if token == "(" and acceptable == {"="}:
        return "the index of a DO loop cannot have a subscript"
    return ""


def _choices(acceptable: Set[str]) -> str:
    if "IF" in acceptable:
        return "a statement"
    if {"NAME", "NUMBER", "("} <= acceptable:
        return "an expression"
    operator = ["an operator"] if "AND" in acceptable else []
    rest = acceptable - _OPERATORS - {"("} if operator else acceptable
    *others, final = [*(_CLASSES.get(word) or _quoted(word) for word in sorted(rest)), *operator]
    return f"{', '.join(others)} or {final}" if others else final


def _quoted(word: str) -> str:
    return word if word.isalnum() else f"'{word}'"
