"""Turns lark's parse of one line into typed nodes: a method for each rule of the grammar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lark import Token, Tree

from emu8080.formats import FORMATS
from emu8080.host.errors import Diagnostic, InputError, Position
from hilp.syntax import tree
from hilp.syntax.numbers import read_number

MAX_EXPRESSION_DEPTH = 100

_INSTRUCTIONS = {"ENABLE": "EI", "DISABLE": "DI"}


class LineBuilder:
    def __init__(self, lines: Sequence[Position], faults: list[Diagnostic]) -> None:
        """`lines` is the statement's first line, and those that continue it."""
        self._lines = lines
        self._faults = faults
        self._start = self._first_after(0)

    def build(self, parsed: Tree[Token]) -> list[tree.Statement]:
        label, *rest_of_line = parsed.children
        statements: list[tree.Statement] = []
        if isinstance(label, Token):
            statements.append(tree.LabelLine(self._at(label), _word(label).rstrip(":")))
            self._start = self._first_after(label.end_pos or 0)
        for statement in rest_of_line:
            statements.append(self._node(statement, 0))
        return statements

    def _node(self, parsed: Tree[Token] | Token | None, depth: int) -> Any:
        if not isinstance(parsed, Tree):
            return parsed
        if depth > MAX_EXPRESSION_DEPTH:
            message = f"this expression is more than {MAX_EXPRESSION_DEPTH} operations deep"
            raise InputError(f"{message}; split it into several statements", self._start)
        parts = [self._node(child, depth + 1) for child in parsed.children]
        return getattr(self, parsed.data)(*parts)

    def _first_after(self, offset: int) -> Position:
        line = self._lines[0]
        column = len(line.text) - len(line.text[offset:].lstrip()) + 1
        return Position(line.file, line.line, column, line.text)

    def _at(self, token: Token) -> Position:
        line = self._lines[(token.line or 1) - 1]
        return Position(line.file, line.line, token.column or 1, line.text)

    def _type(self, token: Token) -> str:
        name = _word(token)
        if "." in name and name.lower() not in FORMATS:
            rule = "in Qm.n, m counts the sign, and m and n add up to 8, 16 or 32"
            self._faults.append(Diagnostic(f"{name} is not a type: {rule}", self._at(token)))
            return "FIXED"
        return name

    # Expressions

    def name(self, token: Token) -> tree.Name:
        return tree.Name(self._at(token), token.upper())

    def number(self, token: Token) -> tree.Number:
        try:
            return tree.Number(self._at(token), read_number(token))
        except ValueError as error:
            self._faults.append(Diagnostic(str(error), self._at(token)))
            return tree.Number(self._at(token), 1)

    def text(self, token: Token) -> tree.Text:
        try:
            return tree.Text(self._at(token), _unquoted(token).encode("latin-1"))
        except UnicodeEncodeError as error:
            message = f"{error.object[error.start]} does not fit in a byte; use Latin-1 characters"
            raise InputError(message, self._at(token)) from None

    def element(self, array: tree.Expression, *indexes: tree.Expression) -> tree.Expression:
        for index in indexes:
            array = tree.Element(array.at, array, index)
        return array

    def field(self, record: tree.Expression, name: Token) -> tree.Field:
        return tree.Field(record.at, record, name[1:].upper(), self._at(name))

    def value_list(self, *values: tree.Expression) -> tree.ValueList:
        return tree.ValueList(values[0].at, values)

    def arguments(self, *given: tree.Expression | None) -> tuple[tree.Expression, ...]:
        return tuple(filter(None, given))

    def apply(self, function: tree.Name, given: tuple[tree.Expression, ...]) -> tree.Apply:
        return tree.Apply(function.at, function, given)

    def format_name(self, format_: Token) -> tree.Name:
        return tree.Name(self._at(format_), self._type(format_))

    def conversion(self, format_: Token, given: tuple[tree.Expression, ...]) -> tree.Apply:
        return self.apply(self.format_name(format_), given)

    def pointer(
        self,
        arrow: Token,
        register: tree.Name,
        sign: Token | None = None,
        offset: tree.Expression | None = None,
    ) -> tree.Pointer:
        signed = self.prefix(sign, offset) if sign and offset else None
        return tree.Pointer(self._at(arrow), register, signed)

    def low_address(self, register: tree.Name, _: Token, place: tree.Expression) -> tree.LowAddress:
        return tree.LowAddress(register.at, register, place)

    def group(self, inner: tree.Expression) -> tree.Group:
        return tree.Group(inner.at, inner)

    def prefix(self, operator: Token, operand: tree.Expression) -> tree.Expression:
        if operator == "+":
            return operand
        return tree.Unary(self._at(operator), _word(operator), operand)

    def postfix(self, operand: tree.Expression, operator: Token) -> tree.Unary:
        return tree.Unary(self._at(operator), _word(operator), operand)

    def binary(self, left: tree.Expression, operator: Token, right: tree.Expression) -> tree.Binary:
        return tree.Binary(self._at(operator), _word(operator).replace("<>", "/="), left, right)

    def flag(self, flag: tree.Name, truth: Token) -> tree.Flag:
        return tree.Flag(flag.at, flag.name, _word(truth) == "TRUE")

    def conditional(
        self, condition: tree.Expression, chosen: tree.Expression, otherwise: tree.Expression
    ) -> tree.Conditional:
        return tree.Conditional(condition.at, condition, chosen, otherwise)

    # Declarations

    def definition(
        self, name: tree.Name, value: tree.Expression
    ) -> tuple[tree.Name, tree.Expression]:
        return name, value

    def constants(self, *definitions: tuple[tree.Name, tree.Expression]) -> tree.Constants:
        return tree.Constants(self._start, definitions)

    def member(
        self, name: tree.Name, value: tree.Expression | None
    ) -> tuple[tree.Name, tree.Expression | None]:
        return name, value

    def enumeration(
        self, name: tree.Name, *members: tuple[tree.Name, tree.Expression | None]
    ) -> tree.Enumeration:
        return tree.Enumeration(self._start, name, members)

    def record(self, name: tree.Name) -> tree.Record:
        return tree.Record(self._start, name)

    def lengths(self, *lengths: tree.Expression) -> tuple[tree.Expression, ...]:
        return lengths

    def declarator(
        self,
        name: tree.Name,
        lengths: tuple[tree.Expression, ...] | None,
        _: Token | None,
        offset: tree.Expression | None,
    ) -> tree.Declarator:
        return tree.Declarator(name, lengths or (), offset)

    def variables(self, type_: Token, *declarators: tree.Declarator) -> tree.Variables:
        return tree.Variables(self._start, self._type(type_), declarators)

    def table(self, type_: Token, name: tree.Name, *values: tree.Expression) -> tree.Table:
        return tree.Table(self._start, self._type(type_), name, values)

    def globals(self, *names: tree.Name) -> tree.Globals:
        return tree.Globals(self._start, names)

    def bank(self, page: tree.Expression) -> tree.Bank:
        undefined = isinstance(page, tree.Name) and page.name == "UNDEFINED"
        return tree.Bank(self._start, None if undefined else page)

    def results(self, *registers: tree.Name) -> tree.Results:
        return tree.Results(self._start, registers)

    def include(self, file: Token) -> tree.Include:
        return tree.Include(self._at(file), _unquoted(file))

    # Actions

    def assign(
        self, width: Token | None, target: tree.Expression, value: tree.Expression
    ) -> tree.Assign:
        return tree.Assign(self._start, width and _word(width), target, value)

    def guard(self, condition: tree.Expression) -> tree.Expression:
        return condition

    def call(
        self,
        procedure: tree.Name,
        given: tuple[tree.Expression, ...] | None,
        condition: tree.Expression | None,
    ) -> tree.Call:
        return tree.Call(self._start, procedure, given or (), condition)

    def goto(self, target: tree.Name, condition: tree.Expression | None) -> tree.Goto:
        return tree.Goto(self._start, target, condition)

    def return_(
        self, value: tree.Expression | None, condition: tree.Expression | None
    ) -> tree.Return:
        return tree.Return(self._start, value, condition)

    def exit(self, condition: tree.Expression | None) -> tree.Exit:
        return tree.Exit(self._start, condition)

    def print(self, word: Token, *items: tree.Expression | None) -> tree.Print:
        return tree.Print(self._start, self.arguments(*items), _word(word) == "PRINTLN")

    def assert_(self, condition: tree.Expression) -> tree.Assert:
        return tree.Assert(self._start, condition)

    def set_bank(self, page: tree.Expression) -> tree.SetBank:
        return tree.SetBank(self._start, page)

    def set_stack(self, first: tree.Expression, second: tree.Expression | None) -> tree.SetStack:
        return tree.SetStack(self._start, first if second else None, second or first)

    def stack_action(self, action: Token, pair: tree.Name) -> tree.Inline:
        return tree.Inline(self._start, _word(action), (pair,))

    def control(self, word: Token) -> tree.Statement:
        if _word(word) == "HALT":
            return tree.Halt(self._start)
        return tree.Inline(self._start, _INSTRUCTIONS[_word(word)], ())

    def inline(self, mnemonic: Token, *operands: tree.Expression | None) -> tree.Inline:
        return tree.Inline(self._start, _word(mnemonic)[1:], self.arguments(*operands))

    # Lines that open, continue or close a block

    def any_lengths(self, *parts: Token | tree.Expression) -> tuple[tree.Expression | None, ...]:
        return None, *(part for part in parts if isinstance(part, tree.Expression))

    def parameter(
        self,
        reference: Token | None,
        type_: Token,
        name: tree.Name,
        lengths: tuple[tree.Expression | None, ...] | None,
    ) -> tree.Parameter:
        return tree.Parameter(self._type(type_), name, lengths or (), reference is not None)

    def signature(self, *parts: Any) -> tree.Signature:
        *parameters, result = parts
        return tree.Signature(tuple(filter(None, parameters)), result and self._type(result))

    def fast(self) -> dict[str, Any]:
        return {"fast": True}

    def interrupt(self, vector: tree.Expression) -> dict[str, Any]:
        return {"interrupt": vector}

    def procedure(
        self,
        name: tree.Name,
        signature: tree.Signature | None,
        attribute: dict[str, Any] | None,
        deadline: tree.Expression | None,
    ) -> tree.Procedure:
        return tree.Procedure(self._start, name, signature, deadline=deadline, **(attribute or {}))

    def if_(self, condition: tree.Expression) -> tree.If:
        return tree.If(self._start, condition)

    def else_if(self, condition: tree.Expression) -> tree.Marker:
        return tree.Marker(self._start, "ELSEIF", condition)

    def case(self, value: tree.Expression) -> tree.Case:
        return tree.Case(self._start, value)

    def span(
        self, first: tree.Expression, direction: Token | None, last: tree.Expression | None
    ) -> tree.Span:
        if direction and _word(direction) != "TO":
            raise InputError(
                "a range is written from its least value, with TO", self._at(direction)
            )
        return tree.Span(first.at, first, last or first)

    def when(self, *spans: tree.Span) -> tree.Marker:
        return tree.Marker(self._start, "WHEN", spans=spans)

    def while_(self, condition: tree.Expression, most: tree.Expression | None) -> tree.While:
        return tree.While(self._start, condition, most=most)

    def until(self, condition: tree.Expression) -> tree.Marker:
        return tree.Marker(self._start, "UNTIL", condition)

    def for_(
        self,
        counter: tree.Name,
        first: tree.Expression,
        direction: Token,
        last: tree.Expression,
        step: tree.Expression | None,
        most: tree.Expression | None,
    ) -> tree.For:
        downward = _word(direction) == "DOWNTO"
        return tree.For(self._start, counter, first, last, step, downward, most=most)

    def loop_word(self, token: Token, most: tree.Expression | None) -> tree.Loop:
        if _word(token) == "REPEAT":
            return tree.Repeat(self._start, most=most)
        return tree.While(self._start, None, most=most)

    def bare_word(self, token: Token) -> tree.Statement:
        word = _word(token)
        return tree.Marker(self._start, "END" if word == "ENDIF" else word)


def _word(token: Token) -> str:
    return "".join(token.upper().split())


def _unquoted(token: Token) -> str:
    quote = token[0]
    return token[1:-1].replace(quote * 2, quote)
