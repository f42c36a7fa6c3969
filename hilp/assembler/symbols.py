"""Names and their values. A value is worked out when it is first needed, so order is free."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from emu8080.host.errors import Diagnostic, InputError, did_you_mean
from hilp.assembler.ambiguities import Ambiguities
from hilp.assembler.dialects import Rule
from hilp.assembler.expressions import Term, parse_expression
from hilp.assembler.opcodes import NUMBERS, REGISTERS, instruction_byte
from hilp.assembler.source import Field
from hilp.code.symbolic import Computed, Symbol, Value
from hilp.linker.names import WORD, BadValueError, apply

START = "?$"
"""The address at which the linker puts code that has no ORG."""
DATA_START = "?$DATA"

MAX_LINK_TIME_TERMS = 64
_HALF_BEFORE_SIGN = re.compile(r"(?i)(HIGH|LOW)\s*[-+]")
_ORDERINGS = ("EQ", "NE", "LT", "LE", "GT", "GE")
_PARSING_RULES = (Rule.FIRST_CHARACTER_LOW, Rule.HALVES_BIND_LAST, Rule.SIGNED)
_SIGN_BIT = 0x8000

Kind = Literal["label", "EQU", "SET", "EXTRN", "built in"]


class NeedsAddressError(Exception):
    """The source uses its own address in a way that cannot wait for the linker."""

    def __init__(self, operand: Field) -> None:
        self.operand = operand


class UndefinedError(Exception):
    def __init__(self, name: str, operand: Field, offset: int) -> None:
        self.name, self.operand, self.offset = name, operand, offset


@dataclass(eq=False, slots=True)
class Expression:
    """An operand, with the values that `$` and the SET names had on its line."""

    operand: Field
    terms: tuple[Term, ...] = ()
    here: Value = 0
    variables: dict[str, Expression] = field(default_factory=dict)
    value: Value | None = None
    failure: InputError | UndefinedError | None = None

    @property
    def name(self) -> str | None:
        """The name that is the whole operand, if there is one."""
        return self.terms[0].word if len(self.terms) == 1 and self.terms[0].kind == "name" else None


@dataclass(frozen=True, slots=True)
class Definition:
    kind: Kind
    name: Field
    expression: Expression
    register: str | None = None  # set if the name stands for a register: `COUNT EQU B`
    looks_ahead: bool = True  # whether lines above it may use the name


def symbols_in(value: Value) -> Iterator[str]:
    if isinstance(value, Symbol):
        yield value.name
    elif isinstance(value, Computed):
        for operand in value.operands:
            yield from symbols_in(operand)


class Symbols:
    def __init__(self, previous: Mapping[str, Value], given: Mapping[str, int]) -> None:
        """`previous` holds the last pass's values, for names that are defined further down.

        `given` holds the values of --set.
        """
        self.ambiguities = Ambiguities()
        self.radix = 10
        self.definitions: dict[str, Definition] = {}
        self.repeated: list[Definition] = []  # an EQU may be repeated with the same value
        self.relied_on: dict[str, Field] = {}  # the names whose last-pass value was used
        self.used: set[str] = set()
        # LOW+1 and HIGH-1 are ambiguous if the source also defines LOW or HIGH as a name.
        self.halves_before_sign: dict[str, Field] = {}
        self.previous, self.given = previous, given
        self._numbered: dict[str, Field] = {}  # mnemonics and registers that may be numbers

    def define(
        self, kind: Kind, name: Field, expression: Expression, looks_ahead: bool = True
    ) -> bool:
        """Returns False if the definition only repeats an earlier one."""
        word = name.name()
        first = self.definitions.get(word)
        register = self.register(expression.operand) if kind in ("EQU", "SET") else None
        is_default = kind == "EQU" or (kind == "SET" and first is None and word not in self.used)
        if is_default and word in self.given:
            expression, register = Expression(name, value=self.given[word]), None
        definition = Definition(kind, name, expression, register, looks_ahead)
        if first is None or (first.kind == kind and kind in ("SET", "EXTRN")):
            self.definitions[word] = definition
            return True
        repeatable = ("EQU", "label") if Rule.LABEL_MAY_REPEAT in name.line.rules else ("EQU",)
        if first.kind not in repeatable or kind not in repeatable:
            raise self.duplicate(name, first.expression.value == expression.value is not None)
        self.repeated.append(definition)
        return False

    def supply(self, word: str, place: Field, value: Value) -> None:
        """Define a name that the source uses and leaves to the assembler."""
        built_in = Definition("built in", place, Expression(place, value=value))
        self.definitions.setdefault(word, built_in)

    def supply_numbers(self) -> None:
        for word, place in self._numbered.items():
            self.supply(word, place, NUMBERS[word])

    def is_defined(self, name: Field) -> bool:
        """Whether --set or a line above defines it."""
        self.used.add(word := name.name())
        return word in self.definitions or word in self.given

    def duplicate(self, name: Field, same_value: bool = False) -> InputError:
        first = self.definitions[name.name()].name
        hint = "; declare it LOCAL" if first.line.position == name.line.position else ""
        if same_value and Rule.LABEL_MAY_REPEAT not in name.line.rules:
            hint = f"; {Rule.LABEL_MAY_REPEAT.sentence}"
        found = name.line.diagnostic(f"{name.name()} is already defined{hint}", name.column)
        note = Diagnostic("the first definition is here", first.position, "note")
        return InputError([Diagnostic(found.message, found.position, notes=(*found.notes, note))])

    def bind(self, operand: Field, here: Value, also: Rule | None = None) -> Expression:
        """An operand as it stands on its line. `also` is a rule that holds for it alone."""
        rules = operand.line.rules | {also} if also else operand.line.rules
        try:
            terms = parse_expression(operand, rules, self.radix)
        except InputError:
            if (code := instruction_byte(operand)) is None:
                raise
            return Expression(operand, value=code)
        if len(terms) > 1 or terms[0].number > 0xFF:
            for rule in _PARSING_RULES:
                if parse_expression(operand, rules | {rule}, self.radix) != terms:
                    self.ambiguities.follows(operand, rule)
        expression = Expression(operand, tuple(self._declared(operand, terms)), here)
        for term in expression.terms:
            if term.kind == "name":
                self.used.add(term.word)
                if term.word in NUMBERS and Rule.NAMES_ARE_NUMBERS in rules:
                    self._numbered.setdefault(term.word, operand)
                if (found := self.definitions.get(term.word)) and found.kind == "SET":
                    expression.variables[term.word] = found.expression
            elif term.kind == "unary" and _HALF_BEFORE_SIGN.match(operand.text, term.offset):
                self.halves_before_sign.setdefault(term.word, operand.part(term.offset))
        return expression

    def _declared(self, operand: Field, terms: tuple[Term, ...]) -> Iterator[Term]:
        """The terms, once each NAME## among them is declared EXTRN."""
        for term in terms:
            if term.kind == "external":
                self.declare_external(
                    operand.part(term.offset, operand.text.find("#", term.offset))
                )
            yield term._replace(kind="name") if term.kind == "external" else term

    def declare_external(self, name: Field) -> None:
        self.define("EXTRN", name, Expression(name, value=Symbol(name.name())))

    def register(self, operand: Field) -> str | None:
        """The register that an operand names, itself or through an EQU or SET."""
        name = operand.name() if operand.is_name else ""
        if name in REGISTERS:
            return name
        return found.register if (found := self.definitions.get(name)) else None

    def value(self, expression: Expression) -> Value:
        """Evaluate an operand once all names are defined. An undefined name is an error."""
        try:
            return self.try_value(expression)
        except UndefinedError as error:
            raise error.operand.error(self._undefined(error.name), error.offset) from None

    def try_value(self, expression: Expression) -> Value:
        """Raises UndefinedError when a name that it needs has no definition yet."""
        # A chain of EQUs can be longer than Python's stack, so the path is kept in a list.
        path = {expression: iter(expression.terms)}
        try:
            while expression.value is None:
                current = next(reversed(path))
                self._repeat_failure(current)
                for term in path[current]:
                    needed = self._meaning(current, term) if term.kind == "name" else None
                    if needed is not None and needed.value is None:
                        if needed in path:
                            message = f"{term.word} is defined in terms of itself"
                            raise current.operand.error(message, term.offset)
                        path[needed] = iter(needed.terms)
                        break
                else:
                    current.value = self._calculate(current)
                    path.popitem()
        except (InputError, UndefinedError) as error:
            for failed in path:
                failed.failure = error
            raise
        return expression.value

    def _repeat_failure(self, expression: Expression) -> None:
        failure = expression.failure
        if isinstance(failure, UndefinedError) and failure.name in self.definitions:
            expression.failure = None
        elif failure is not None:
            raise failure.with_traceback(None)

    def _meaning(self, user: Expression, term: Term) -> Expression:
        if term.word in user.variables:
            return user.variables[term.word]
        found = self.definitions.get(term.word)
        if (found is None or found.kind == "SET") and term.word in self.given:
            return Expression(user.operand, value=self.given[term.word])
        if found is None and term.word in self.previous:
            self.relied_on.setdefault(term.word, user.operand)
            return Expression(user.operand, value=self.previous[term.word])
        if found is None:
            raise UndefinedError(term.word, user.operand, term.offset)
        if not found.looks_ahead:
            message = f"{term.word} is used before its first SET; {Rule.SET_LOOKS_AHEAD.sentence}"
            raise user.operand.error(message, term.offset)
        return found.expression

    def _calculate(self, expression: Expression) -> Value:
        stack: list[Value] = []
        for term in expression.terms:
            if term.kind == "number":
                stack.append(term.number)
            elif term.kind == "here":
                stack.append(expression.here)
            elif term.kind == "name":
                value = self._meaning(expression, term).value
                assert value is not None
                stack.append(value)
            else:
                count = 2 if term.kind == "binary" else 1
                stack[-count:] = [self._apply(term, tuple(stack[-count:]), expression.operand)]
        return stack[0]

    def _apply(self, term: Term, operands: tuple[Value, ...], operand: Field) -> Value:
        match term.word, operands:
            case ("/" | "MOD", (int(left), int(right))) if right and (left | right) & _SIGN_BIT:
                if self.ambiguities.follows(operand, Rule.SIGNED):
                    size = apply(term.word, (min(each, -each & WORD) for each in (left, right)))
                    return (-size if (left ^ right) & _SIGN_BIT else size) & WORD
        return _operate(term, operands, operand)

    def _undefined(self, name: str) -> str:
        if name in REGISTERS:
            return f"{name} is a register, but a value is needed here"
        if name in NUMBERS or name == "NUL":
            rule = Rule.NUL_ANYWHERE if name == "NUL" else Rule.NAMES_ARE_NUMBERS
            return f"{name} is not defined; {rule.sentence}"
        if re.fullmatch("[A-F][0-9A-F]*H", name):
            return f"{name} is not defined; a number starts with a digit, as in 0{name}"
        return f"{name} is not defined{did_you_mean(name, self.definitions)}"


def _operate(term: Term, operands: tuple[Value, ...], operand: Field) -> Value:
    if len(operands) == 1 and term.word in "+-":
        operands = (0, *operands)
    match term.word, operands:
        case (_, (int(),) | (int(), int())):
            try:
                return apply(term.word, [each for each in operands if isinstance(each, int)])
            except BadValueError as error:
                raise operand.error(str(error), term.offset) from None
        case ("+", (Symbol() as symbol, int(step)) | (int(step), Symbol() as symbol)):
            return _moved(symbol, step)
        case "-", (Symbol() as symbol, int(step)):
            return _moved(symbol, -step)
        case "-", (Symbol(name, left), Symbol(other, right)) if name == other:
            return (left - right) & WORD
        case (word, (Symbol(name, left), Symbol(other, right))) if (
            word in _ORDERINGS and name == other and min(left, right) >= 0
        ):
            return apply(word, (left, right))
    value = Computed(term.word, operands)
    if _terms(value) <= MAX_LINK_TIME_TERMS:
        return value
    if START in symbols_in(value):
        raise NeedsAddressError(operand)
    message = f"more than {MAX_LINK_TIME_TERMS} terms of this value would be left to the linker"
    raise operand.error(message, term.offset)


def _moved(symbol: Symbol, step: int) -> Symbol:
    return Symbol(symbol.name, ((symbol.offset + step + 0x8000) & WORD) - 0x8000)


def _terms(value: Value) -> int:
    return 1 + sum(map(_terms, value.operands)) if isinstance(value, Computed) else 1
