"""Operands: from text to a postfix list of terms."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import lark

from hilp.assembler.dialects import Rule, Rules
from hilp.assembler.source import Field, canonical
from hilp.linker.names import WORD
from hilp.parsing import load_parser

GRAMMAR = Path(__file__).with_name("expression.lark")

_STRING = re.compile(r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\"""")
_PREFIXES = {"0X": 16, "$": 16, "X'": 16, "%": 2}
_SUFFIXES = {"H": 16, "D": 10, "O": 8, "Q": 8, "B": 2}
_RADIX_NAMES = {16: "hexadecimal", 10: "decimal", 8: "octal", 2: "binary"}
_SYNONYMS = {
    "=": "EQ", "==": "EQ", "<>": "NE", "!=": "NE", "<": "LT", "<=": "LE", ">": "GT", ">=": "GE",
    "&": "AND", "|": "OR", "^": "XOR", "~": "NOT", "<<": "SHL", ">>": "SHR",
}  # fmt: skip

_PARENTHESIS, _LOOSEST, _OR, _AND, _NOT, _RELATION, _SUM, _SIGN, _PRODUCT, _TIGHTEST = range(10)
_INFIX_LEVELS = {
    **dict.fromkeys(("OR", "XOR"), _OR),
    "AND": _AND,
    **dict.fromkeys(("EQ", "NE", "LT", "LE", "GT", "GE"), _RELATION),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "MOD", "SHL", "SHR"), _PRODUCT),
}


class Term(NamedTuple):
    kind: Literal["number", "name", "external", "here", "unary", "binary"]
    offset: int  # in the operand's text
    word: str = ""  # a name or an operator
    number: int = 0


class _BadOperandError(Exception):
    """A fault in an expression. Its arguments are the message and the offset in the operand."""


def parse_expression(operand: Field, rules: Rules, radix: int) -> tuple[Term, ...]:
    try:
        return _parse(operand.text, rules, radix)
    except _BadOperandError as error:
        raise operand.error(*error.args) from None


def string_bytes(operand: Field) -> bytes | None:
    """The characters of an operand that is one quoted string."""
    try:
        return _characters(operand.text, 0) if _STRING.fullmatch(operand.text) else None
    except _BadOperandError as error:
        raise operand.error(*error.args) from None


@cache
def _parser() -> lark.Lark:
    return load_parser(GRAMMAR)


@lru_cache(maxsize=8192)
def _tokens(text: str) -> tuple[lark.Token, ...]:
    """The tokens of a well-formed expression, in the order in which they are written."""
    if text.upper() in ("HIGH", "LOW"):  # older sources use these words as labels
        return (lark.Token("NAME", text, 0),)
    try:
        tree = _parser().parse(text)
    except lark.UnexpectedInput as error:
        raise _explain(error, text) from None
    leaves = (child for node in tree.iter_subtrees() for child in node.children)
    tokens = (leaf for leaf in leaves if isinstance(leaf, lark.Token))
    return tuple(sorted(tokens, key=lambda token: token.start_pos or 0))


@lru_cache(maxsize=8192)
def _parse(text: str, rules: Rules, radix: int) -> tuple[Term, ...]:
    """Put the operators after their operands, by the shunting-yard algorithm."""
    terms: list[Term] = []
    waiting: list[tuple[int, Term | None]] = [(_PARENTHESIS, None)]

    def release(level: int) -> None:
        while waiting[-1][0] >= level and (operator := waiting[-1][1]):
            terms.append(operator)
            waiting.pop()

    wants_value = True
    for token in _tokens(text):
        offset, word = token.start_pos or 0, _SYNONYMS.get(token, token.upper())
        if token.type == "OPEN":
            waiting.append((_PARENTHESIS, None))
        elif token.type == "CLOSE":
            release(_PARENTHESIS)
            waiting.pop()
        elif token.type not in ("PREFIX", "SIGN", "INFIX"):
            terms.append(_atom(token, rules, radix))
            wants_value = False
        elif wants_value:
            level = _prefix_level(token.upper(), waiting[-1][0], rules)
            waiting.append((level, Term("unary", offset, word)))
        else:
            release(_INFIX_LEVELS[word])
            waiting.append((_INFIX_LEVELS[word], Term("binary", offset, word)))
            wants_value = True
    release(_PARENTHESIS)
    return tuple(terms)


def _prefix_level(word: str, before: int, rules: Rules) -> int:
    """After a tighter operator, as in 2*-3 and LOW -1, a prefix binds as tightly as that."""
    if word in ("HIGH", "LOW") and Rule.HALVES_BIND_LAST in rules and before == _PARENTHESIS:
        return _LOOSEST
    if word in ("+", "-") and Rule.SIGNED not in rules:
        return max(_SIGN, before)
    return max(_NOT, before) if word == "NOT" else _TIGHTEST


def _explain(error: lark.UnexpectedInput, text: str) -> _BadOperandError:
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        complete = "CLOSE" in error.expected and text.count("(") > text.count(")")
        return _BadOperandError(f"a {')' if complete else 'value'} is missing", len(text))
    offset = error.pos_in_stream or 0
    found = re.match(r"[\w?@.$]+|.", text[offset:], re.DOTALL)
    piece = found[0] if found else ""
    if piece in ("'", '"') and not _STRING.match(text, offset):
        return _BadOperandError("this string has no closing quote", offset)
    if prefixed := re.fullmatch(r"#\$?([0-9A-Fa-f]+)", text):
        return _BadOperandError(f"a hexadecimal number is written 0{prefixed[1].upper()}H", 0)
    if offset and text[offset - 1].isspace() and (piece[:1].isalnum() or piece in ("'", '"')):
        return _BadOperandError(f"an operator, a comma or a ; is missing before {piece}", offset)
    return _BadOperandError(f"{piece} cannot stand here", offset)


def _atom(token: lark.Token, rules: Rules, radix: int) -> Term:
    offset = token.start_pos or 0
    is_name = token.type == "DOLLARED" and Rule.DOLLAR_IS_A_LETTER in rules and token[1].isalpha()
    if token.type == "NAME" or is_name:
        kind: Literal["name", "external"] = "external" if token.endswith("##") else "name"
        return Term(kind, offset, canonical(token.removesuffix("##"), rules))
    if token.type == "HERE":
        return Term("here", offset)
    if token.type != "STRING":
        return Term("number", offset, number=_number(token, offset, rules, radix))
    characters = _characters(token, offset)
    if not 1 <= len(characters) <= 2:
        raise _BadOperandError("a string used as a value has one or two characters", offset)
    order: Literal["little", "big"] = "little" if Rule.FIRST_CHARACTER_LOW in rules else "big"
    return Term("number", offset, number=int.from_bytes(characters, order))


def _number(text: str, offset: int, rules: Rules, radix: int) -> int:
    prefix = next((each for each in _PREFIXES if text.upper().startswith(each)), "")
    digits = text[len(prefix) :].upper().replace("$", "").removesuffix("'")
    if prefix:
        radix = _PREFIXES[prefix]
    elif digits[-1] in _SUFFIXES and int(digits[-1], 36) >= radix:
        digits, radix = digits[:-1], _SUFFIXES[digits[-1]]
    if not digits.isalnum() or any(int(digit, 36) >= radix for digit in digits):
        hint = "; a hexadecimal one ends in H" if re.fullmatch("(?i)[0-9A-F]+", text) else ""
        kind = _RADIX_NAMES.get(radix, f"base {radix}")
        raise _BadOperandError(f"{text} is not a valid {kind} number{hint}", offset)
    if (number := int(digits, radix)) > WORD and Rule.NUMBERS_WRAP not in rules:
        message = f"{text} does not fit in a word; {Rule.NUMBERS_WRAP.sentence}"
        raise _BadOperandError(message, offset)
    return number & WORD


def _characters(quoted: str, offset: int) -> bytes:
    for index, character in enumerate(quoted):
        if not character.isascii():
            message = f"{character} is not an ASCII character; give its code as a number"
            raise _BadOperandError(message, offset + index)
    return quoted[1:-1].replace(quoted[0] * 2, quoted[0]).encode()
