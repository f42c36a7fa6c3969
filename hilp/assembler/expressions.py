"""Operands: from text to a postfix list of terms."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import lark

from hilp.assembler.source import Field, canonical
from hilp.linker.names import WORD
from hilp.parsing import load_parser

GRAMMAR = Path(__file__).with_name("expression.lark")

_STRING = re.compile(r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+\"""")
_RADIXES = {"H": 16, "D": 10, "O": 8, "Q": 8, "B": 2}
_RADIX_NAMES = {16: "hexadecimal", 10: "decimal", 8: "octal", 2: "binary"}
_RELATIONS = {"=": "EQ", "<>": "NE", "<": "LT", "<=": "LE", ">": "GT", ">=": "GE"}


class Term(NamedTuple):
    kind: Literal["number", "name", "here", "unary", "binary"]
    offset: int  # in the operand's text
    word: str = ""  # a name or an operator
    number: int = 0


class _BadOperandError(Exception):
    """A fault in an expression. Its arguments are the message and the offset in the operand."""


def parse_expression(operand: Field) -> tuple[Term, ...]:
    try:
        return _parse(operand.text)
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


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[Term, ...]:
    if text.upper() in ("HIGH", "LOW"):  # older sources use these words as labels
        return (Term("name", 0, text.upper()),)
    try:
        pending: list[lark.Tree[lark.Token] | lark.Token] = [_parser().parse(text)]
    except lark.UnexpectedInput as error:
        raise _explain(error, text) from None
    backwards = []
    while pending:
        node = pending.pop()
        if isinstance(node, lark.Token):
            backwards.append(_atom(node))
            continue
        *left, operator, right = node.children
        assert isinstance(operator, lark.Token)
        word = _RELATIONS.get(operator, operator.upper())
        backwards.append(Term("binary" if left else "unary", operator.start_pos or 0, word))
        pending += [*left, right]
    return tuple(reversed(backwards))


def _explain(error: lark.UnexpectedInput, text: str) -> _BadOperandError:
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        complete = "RPAR" in error.expected and text.count("(") > text.count(")")
        return _BadOperandError(f"a {')' if complete else 'value'} is missing", len(text))
    offset = error.pos_in_stream or 0
    found = re.match(r"[\w?@.$]+|.", text[offset:], re.DOTALL)
    piece = found[0] if found else ""
    if piece in ("'", '"') and not _STRING.match(text, offset):
        return _BadOperandError("this string has no closing quote", offset)
    if prefixed := re.fullmatch(r"[#$]+([0-9A-Fa-f]+)", text):
        return _BadOperandError(f"a hexadecimal number is written 0{prefixed[1].upper()}H", 0)
    if offset and text[offset - 1].isspace() and (piece[:1].isalnum() or piece in ("'", '"')):
        return _BadOperandError(f"an operator, a comma or a ; is missing before {piece}", offset)
    return _BadOperandError(f"{piece} cannot stand here", offset)


def _atom(token: lark.Token) -> Term:
    offset = token.start_pos or 0
    match token.type:
        case "NAME":
            return Term("name", offset, canonical(token))
        case "HERE":
            return Term("here", offset)
        case "NUMBER":
            return Term("number", offset, number=_number(token, offset))
    characters = _characters(token, offset)
    if not 1 <= len(characters) <= 2:
        raise _BadOperandError("a string used as a value has one or two characters", offset)
    return Term("number", offset, number=int.from_bytes(characters, "big"))


def _number(text: str, offset: int) -> int:
    digits, radix = canonical(text), 10
    if digits.startswith("0X"):
        digits, radix = digits[2:], 16
    elif digits[-1] in _RADIXES:
        digits, radix = digits[:-1], _RADIXES[digits[-1]]
    if not digits or any(int(digit, 36) >= radix for digit in digits):
        hint = "; a hexadecimal one ends in H" if re.fullmatch("(?i)[0-9A-F]+", text) else ""
        raise _BadOperandError(f"{text} is not a valid {_RADIX_NAMES[radix]} number{hint}", offset)
    if (number := int(digits, radix)) > WORD:
        raise _BadOperandError(f"{text} does not fit in a word", offset)
    return number


def _characters(quoted: str, offset: int) -> bytes:
    for index, character in enumerate(quoted):
        if not character.isascii():
            message = f"{character} is not an ASCII character; give its code as a number"
            raise _BadOperandError(message, offset + index)
    return quoted[1:-1].replace(quoted[0] * 2, quoted[0]).encode()
