"""MACRO, REPT, IRP and IRPC, and the calls of macros."""

from __future__ import annotations

from collections.abc import Callable
from itertools import repeat

from emu8080.host.errors import Position
from hilp.assembler.arguments import argument_text, split_arguments, unbracket
from hilp.assembler.dialects import Rule
from hilp.assembler.macros import Body, Stream, make_body
from hilp.assembler.source import Field, Line, Statement, counted
from hilp.assembler.spellings import RESERVED
from hilp.assembler.symbols import Symbols


class Macros:
    def __init__(
        self,
        stream: Stream,
        operations: dict[str, str],
        symbols: Symbols,
        number: Callable[[Field], int | None],
    ) -> None:
        """Each macro's name is added to `operations`. `number` evaluates an operand at once."""
        self.bodies: dict[str, Body] = {}
        self._stream, self._operations, self._number = stream, operations, number
        self._symbols, self._ambiguities = symbols, symbols.ambiguities
        self._last_call: tuple[Position, int] | None = None  # its line, and the stream's depth

    def follows_a_call(self, line: Line) -> bool:
        """Whether a macro was called earlier on this statement's line."""
        return line.indent > 0 and self._last_call == (line.position, self._stream.depth)

    def read_block(self, statement: Statement) -> None:
        readers = {"MACRO": self._define, "REPT": self._repeat}
        readers.get(statement.operation, self._repeat_over)(statement)

    def _define(self, statement: Statement) -> None:
        statements = self._stream.read_body(statement)
        name = statement.name_before()
        if name.name() in RESERVED:
            raise name.error(f"{name.name()} is a directive, and cannot name a macro")
        self.bodies[name.name()] = make_body(statement.operands.split(), statements)
        self._operations[name.name()] = name.name()

    def call(self, statement: Statement) -> None:
        body, word = self.bodies[statement.operation], statement.word
        arguments, count = (
            split_arguments(statement.operands, self._ambiguities),
            len(body.parameters),
        )
        if len(arguments) > count and Rule.SURPLUS_IS_IGNORED not in word.line.rules:
            message = f"{statement.operation} takes {counted(count, 'argument')}"
            raise arguments[count].error(f"{message}; {Rule.SURPLUS_IS_IGNORED.sentence}")
        texts = [self._argument(argument, body) for argument in arguments[:count]]
        self._last_call = word.line.position, self._stream.depth
        self._stream.expand(body, [texts], word, word.position)

    def _argument(self, argument: Field, body: Body) -> str:
        if argument.text.startswith("%"):  # passed by value
            number = self._number(argument.part(1)) or 0
            return str(number) if self._symbols.radix == 10 else f"0{number:X}H"
        return argument_text(argument, self._ambiguities, body.has_ampersand)

    def _repeat(self, statement: Statement) -> None:
        body = make_body([], self._stream.read_body(statement))
        count = self._number(statement.split(1)[0]) or 0
        self._stream.expand(body, repeat([], count), statement.word, statement.word.line.call)

    def _repeat_over(self, statement: Statement) -> None:
        statements, word = self._stream.read_body(statement), statement.word
        operands = split_arguments(statement.operands, self._ambiguities)
        if len(operands) != 2:
            raise word.error(f"{statement.operation} takes a name and a list in <...>")
        body = make_body(operands[:1], statements)
        if statement.operation == "IRPC":
            characters = argument_text(operands[1], self._ambiguities, body.has_ampersand)
            items, rule = list(characters), Rule.EMPTY_IRPC_RUNS
        else:
            listed = split_arguments(unbracket(operands[1]), self._ambiguities)
            items, rule = [self._argument(each, body) for each in listed], Rule.EMPTY_IRP_RUNS
        if not items and self._ambiguities.follows(word, rule):
            items = [""]
        self._stream.expand(body, ([item] for item in items), word, word.line.call)
