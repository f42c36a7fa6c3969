"""From source text to the syntax tree."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import replace
from functools import cache
from pathlib import Path

import lark
from lark.exceptions import VisitError
from lark.tree import Meta

from emu8080.host.errors import Diagnostic, InputError, Position
from hilp.parsing import load_parser
from hilp.plm import tree
from hilp.plm.syntax_errors import explain, later_construct
from hilp.plm.tokens import MAX_NESTING, Source, Tokens, unquoted

GRAMMAR = Path(__file__).with_name("plm.lark")
MAX_CHARACTERS = 1_000_000
MAX_LIST = 100
MAX_NAME = 64

_BASES = {"B": 2, "O": 8, "Q": 8, "D": 10, "H": 16}
_NESTING_RULES = frozenset(
    ["if_then", "if_else", "labelled", "block", "procedure", "binary", "negative", "not_",
     "embedded", "address_of", "arguments", "labelled_end"]
)  # fmt: skip

_Parsed = lark.Tree[lark.Token]
_Label = tree.Name | tree.Number
_Constants = tuple[tree.Constant, ...]


def parse(text: str, name: str) -> tree.Body:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the source has more than {MAX_CHARACTERS:,} characters", Position(name))
    source = Source(text, name)
    parsed = _read(source)
    _check_nesting(parsed, source)
    try:
        return _Builder(source).transform(parsed)
    except VisitError as error:
        raise error.orig_exc from None


@cache
def _parser() -> lark.Lark:
    return load_parser(GRAMMAR, lexer="basic", propagate_positions=True)


def _read(source: Source) -> _Parsed:
    parser = _parser()
    tokens, state = Tokens(source, parser), parser.parse_interactive("")
    opening: list[str] = []
    recent: deque[lark.Token] = deque(maxlen=2)
    for token in tokens:
        recent.append(token)
        if len(opening) < 3:
            opening.append(token.type)
        if token.type == "EOF" and tokens.open_blocks:
            break
        try:
            state.feed_token(token)
        except lark.UnexpectedToken:
            if recent[0].type == "STRING" and "\n" in recent[0]:  # more likely than a long string
                message = "this string is not closed on its line"
                raise InputError(message, source.place(recent[0])) from None
            terminals = state.accepts()  # type: ignore[no-untyped-call]
            message = explain(recent, set(map(_spelling, terminals)))
            if tokens.expanding:
                message += f" (from the LITERALLY {tokens.expanding[-1]})"
            raise InputError(message, source.place(token)) from None
        if token.type == "EOF":
            parsed: _Parsed = state.feed_token(lark.Token.new_borrow_pos("$END", "", token))
            return parsed
    end = source.place(recent[-1]) if recent else Position(source.name, 1)
    if tokens.open_blocks:
        block = tokens.open_blocks[-1]
        note = Diagnostic("the program ends here", end, "note")
        raise InputError(
            [Diagnostic(f"this {block} has no END", source.place(block), notes=(note,))]
        )
    if opening == ["NAME", "COLON", "DO"]:
        raise InputError(later_construct("a module") + ": end the program with EOF", end)
    raise InputError("the program must end with EOF", end)


def _spelling(terminal: str) -> str:
    pattern = _parser().get_terminal(terminal).pattern
    return pattern.value if pattern.type == "str" else terminal


def _check_nesting(parsed: _Parsed, source: Source) -> None:
    """Limit the tree's depth, because the later passes walk it recursively."""
    pending = [(parsed, 0)]
    while pending:
        node, depth = pending.pop()
        depth += node.data in _NESTING_RULES
        if depth > MAX_NESTING:
            message = f"statements and operators are nested more than {MAX_NESTING} deep here"
            raise InputError(message, source.at(node.meta.line, node.meta.column))
        pending += ((child, depth) for child in node.children if isinstance(child, lark.Tree))


@lark.v_args(inline=True, meta=True)
class _Builder(lark.visitors.Transformer_NonRecursive[lark.Token, tree.Body]):
    """One method for each rule of the grammar."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def _at(self, meta: Meta) -> Position:
        return self._source.at(meta.line, meta.column)

    def start(self, meta: Meta, *statements: tree.Statement) -> tree.Body:
        return tree.Body(statements, self._source.at(meta.end_line, 0))

    def if_then(self, meta: Meta, condition: tree.Expression, then: tree.Statement) -> tree.If:
        return tree.If(self._at(meta), condition, then, None)

    def if_else(self, meta: Meta, condition: tree.Expression, *arms: tree.Statement) -> tree.If:
        return tree.If(self._at(meta), condition, *arms)

    def labelled(self, _: Meta, label: _Label, statement: tree.Statement) -> tree.Labelled:
        return tree.Labelled(label.position, label, statement)

    def assignment(
        self, meta: Meta, targets: tuple[tree.Reference, ...], value: tree.Expression
    ) -> tree.Assignment:
        return tree.Assignment(self._at(meta), targets, value)

    def call(self, meta: Meta, reference: tree.Reference) -> tree.Call:
        return tree.Call(self._at(meta), reference)

    def return_(self, meta: Meta, value: tree.Expression | None) -> tree.Return:
        return tree.Return(self._at(meta), value)

    def go_to(self, meta: Meta, target: _Label) -> tree.GoTo:
        return tree.GoTo(self._at(meta), target)

    def control(self, meta: Meta, word: lark.Token) -> tree.Control:
        return tree.Control(self._at(meta), word.value)

    def empty(self, meta: Meta, _: lark.Token) -> tree.Empty:
        return tree.Empty(self._at(meta))

    def block(
        self, meta: Meta, head: tree.While | tree.Case | tree.Count | None, body: tree.Body
    ) -> tree.Block:
        return tree.Block(self._at(meta), head, body)

    def while_(self, _: Meta, condition: tree.Expression) -> tree.While:
        return tree.While(condition)

    def case(self, _: Meta, selector: tree.Expression) -> tree.Case:
        return tree.Case(selector)

    def count(self, _: Meta, index: tree.Name, *values: tree.Expression) -> tree.Count:
        return tree.Count(tree.Reference(index.position, index.text, ()), *values)

    def procedure(
        self,
        meta: Meta,
        name: tree.Name,
        parameters: tuple[tree.Name, ...] | None,
        width: int | None,
        body: tree.Body,
    ) -> tree.Procedure:
        return tree.Procedure(self._at(meta), name, parameters or (), width, body)

    def interrupt(
        self, meta: Meta, name: tree.Name, number: tree.Number, body: tree.Body
    ) -> tree.Procedure:
        return tree.Procedure(self._at(meta), name, (), None, body, number)

    def body(self, _: Meta, *parts: tree.Statement | tree.Body) -> tree.Body:
        ending = parts[-1]
        assert isinstance(ending, tree.Body)
        return replace(ending, statements=tuple(p for p in parts if not isinstance(p, tree.Body)))

    def labelled_end(self, _: Meta, label: _Label, ending: tree.Body) -> tree.Body:
        return replace(ending, end_labels=(label, *ending.end_labels))

    def end(self, meta: Meta, name: tree.Name | None) -> tree.Body:
        return tree.Body((), self._at(meta), end_name=name)

    def declare(
        self, meta: Meta, *elements: tree.Variables | tree.Labels | tree.Data | None
    ) -> tree.Declare:
        return tree.Declare(self._at(meta), tuple(filter(None, elements)))

    def variables(
        self,
        _: Meta,
        items: tuple[tree.Item, ...],
        dimension: tree.Number | None,
        width: int,
        initial: _Constants | None,
    ) -> tree.Variables:
        return tree.Variables(items, dimension, width, initial or ())

    def labels(self, _: Meta, items: tuple[tree.Item, ...]) -> tree.Labels:
        return tree.Labels(items)

    def data(self, _: Meta, name: tree.Name, constants: _Constants) -> tree.Data:
        return tree.Data(name, constants)

    def literally(self, _: Meta, name: tree.Name, text: lark.Token) -> None:
        """Nothing is left to do: the token stream has already recorded the LITERALLY."""

    def item(self, _: Meta, name: tree.Name, base: tree.Name | None) -> tree.Item:
        return tree.Item(name, base)

    def type(self, _: Meta, word: lark.Token) -> int:
        return tree.BYTE if word == "BYTE" else tree.ADDRESS

    def names(self, _: Meta, *members: object) -> tuple[object, ...]:
        return members

    def targets(self, _: Meta, *members: tree.Node) -> tuple[tree.Node, ...]:
        if len(members) > MAX_LIST:
            message = f"there may be at most {MAX_LIST} targets, parameters or arguments"
            raise InputError(message, members[MAX_LIST].position)
        return members

    constants = names
    parameters = arguments = targets

    def embedded(self, meta: Meta, target: tree.Reference, value: tree.Expression) -> tree.Embedded:
        return tree.Embedded(self._at(meta), target, value)

    def binary(
        self, _: Meta, left: tree.Expression, operator: lark.Token, right: tree.Expression
    ) -> tree.Binary:
        return tree.Binary(self._source.place(operator), operator.value, left, right)

    def negative(self, meta: Meta, _: lark.Token, operand: tree.Expression) -> tree.Binary:
        return tree.Binary(self._at(meta), "-", tree.Number(self._at(meta), 0), operand)

    def not_(self, meta: Meta, operand: tree.Expression) -> tree.Not:
        return tree.Not(self._at(meta), operand)

    def address_of(self, meta: Meta, reference: tree.Reference) -> tree.AddressOf:
        return tree.AddressOf(self._at(meta), reference)

    def inline(self, meta: Meta, constants: _Constants) -> tree.Inline:
        return tree.Inline(self._at(meta), constants)

    def inline_one(self, meta: Meta, constant: tree.Constant) -> tree.Inline:
        return tree.Inline(self._at(meta), (constant,))

    def reference(
        self, _: Meta, name: tree.Name, arguments: tuple[tree.Expression, ...] | None
    ) -> tree.Reference:
        return tree.Reference(name.position, name.text, arguments or ())

    def name(self, meta: Meta, token: lark.Token) -> tree.Name:
        if len(token) > MAX_NAME:
            raise InputError(f"a name may have at most {MAX_NAME} characters", self._at(meta))
        return tree.Name(self._at(meta), token.value)

    def number(self, meta: Meta, token: lark.Token) -> tree.Number:
        digits, suffix = (token[:-1], token[-1]) if token[-1] in _BASES else (token.value, "D")
        base, shown = _BASES[suffix], token[:40]
        if not set(digits) <= set("0123456789ABCDEF"[:base]):
            hint = "; a hexadecimal one ends in H" if re.fullmatch("(0X)?[0-9A-F]+", token) else ""
            raise InputError(f"{shown} is not a number in base {base}{hint}", self._at(meta))
        value = int(digits.lstrip("0")[:17] or "0", base)  # 17 digits are too many in any base
        if value > 0xFFFF:
            raise InputError(f"{shown} is above 65535, the greatest number", self._at(meta))
        return tree.Number(self._at(meta), value)

    def text(self, meta: Meta, token: lark.Token) -> tree.Text:
        content = unquoted(token).replace("\n", "")
        if not content or not content.isascii():
            raise InputError("a string holds one or more ASCII characters", self._at(meta))
        return tree.Text(self._at(meta), content.encode("ascii"))
