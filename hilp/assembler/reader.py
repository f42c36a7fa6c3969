"""One pass over the source: directives are obeyed, and every byte is given its place."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat

from emu8080.host.errors import Diagnostic, InputError, did_you_mean
from hilp.assembler.emission import MNEMONICS, Pending, pending_data, pending_instruction
from hilp.assembler.macros import Body, LimitError, Stream, make_body, unbracket
from hilp.assembler.source import COSMETIC, NAMING, Field, Line, Statement
from hilp.assembler.symbols import (
    DATA_START,
    START,
    Expression,
    NeedsAddressError,
    Symbols,
    UndefinedError,
    symbols_in,
)
from hilp.code.symbolic import Data, Item, Label, Origin, Site, Space, Symbol, Value
from hilp.linker.names import MAX_ERRORS, WORD, BadValueError, as_byte

UNSETTLED = "?$?"
"""How the name of an address starts when this pass cannot know it."""

_MEMORY_SIZE = WORD + 1
_NUL_TEST = re.compile(r"(?i)(NOT\s+)?NUL(?![\w?@.$])(.*)")
_REFUSED = {
    "INCLUDE": "name both files in the build, and share names with PUBLIC and EXTRN",
    "MACLIB": "put the macros at the top of this file",
    "COMMON": "share variables with PUBLIC and EXTRN",
    ".Z80": "this assembler takes Intel's 8080 mnemonics",
    "RIM": "it is an instruction of the 8085",
    "SIM": "it is an instruction of the 8085",
}


@dataclass(slots=True)
class _Conditional:
    word: Field
    depth: int  # how deeply macro expansions were nested where it was opened
    taken: bool | None  # None when neither branch is read
    in_else: bool = False


@dataclass(slots=True)
class _Segment:
    items: list[Item | Pending]
    base: str | None  # the symbol that `offset` counts from; None where addresses are known
    offset: int = 0


class Reader:
    """Reads the source once. `unsettled` lists the operands that need another pass."""

    def __init__(
        self, lines: Iterable[Line], start: Origin | None, foreseen: Mapping[str, Value]
    ) -> None:
        self.symbols = Symbols(foreseen)
        self.publics: list[Field] = []
        self.entry: Expression | None = None
        self.lone_labels: list[Field] = []  # labels with no colon and nothing after them
        self.unsettled: list[Expression] = []
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._segments = {
            "CSEG": _Segment([start], None, start.address) if start else _Segment([], START),
            "ASEG": _Segment([], None),
            "DSEG": _Segment([], DATA_START),
        }
        self._segment = self._segments["CSEG"]
        self._loaded = 0
        self._macros: dict[str, Body] = {}
        self._conditionals: list[_Conditional] = []
        self._operations = {*MNEMONICS, *_DIRECTIVES}
        self._stream = Stream(lines, self._operations)

    @property
    def code(self) -> list[Item | Pending]:
        return self._segments["CSEG"].items + self._segments["ASEG"].items

    @property
    def data(self) -> list[Item | Pending]:
        return self._segments["DSEG"].items

    def read(self) -> None:
        while self._stream.depth:
            try:
                if statement := self._stream.next_statement():
                    self._obey(statement)
                else:
                    self._leave(check=True)
            except LimitError as error:
                raise InputError(dict.fromkeys([*self.errors, *error.diagnostics])) from None
            except InputError as error:
                self.errors += error.diagnostics
                if len(self.errors) >= MAX_ERRORS:
                    raise InputError(dict.fromkeys(self.errors)) from None

    def _obey(self, statement: Statement) -> None:
        operation = statement.operation
        if self._skipping and operation not in ("IF", "ELSE", "ENDIF"):
            return
        if not self._skipping:
            self._define_labels(statement)
        if operation in self._macros:
            self._call(statement)
        elif operation in MNEMONICS and self._segment is self._segments["DSEG"]:
            raise statement.word.error("an instruction cannot lie in DSEG; return to CSEG first")
        elif operation in MNEMONICS:
            self._emit(pending_instruction(statement, self.symbols, self._here), statement.word)
        elif operation in _DIRECTIVES:
            _DIRECTIVES[operation](self, statement)
        elif operation in _REFUSED:
            raise statement.word.error(f"{operation} is not supported: {_REFUSED[operation]}")
        elif statement.word.text:
            near = did_you_mean(operation, self._operations)
            message = f"{statement.word.text} is not an instruction, a directive or a macro{near}"
            raise statement.word.error(message)
        elif statement.operands.text:
            raise statement.operands.error("a label or an instruction is expected here")

    # Addresses

    @property
    def _here(self) -> Value:
        base, offset = self._segment.base, self._segment.offset
        return Symbol(base, offset) if base else offset & WORD

    def _select(self, statement: Statement) -> None:
        _operands(statement, 0)
        self._segment = self._segments[statement.operation]
        if statement.operation == "ASEG" and not self._segment.items:
            self._segment.items.append(Origin(0))

    def _define_labels(self, statement: Statement) -> None:
        for name, colons in statement.labels:
            if colons == "::":
                self.publics.append(name)
            if statement.operation in NAMING and name is statement.labels[-1][0]:
                break
            self.symbols.define("label", name, Expression(name, value=self._here))
            self._segment.items.append(Label(name.name(), Site(name.position)))
            if not colons and not statement.word.text:
                self.lone_labels.append(name)

    def _emit(self, item: Item | Pending, word: Field) -> None:
        self._segment.items.append(item)
        self._segment.offset += item.size
        self._loaded += 0 if isinstance(item, Space) else item.size
        if self._segment.offset > _MEMORY_SIZE:
            raise LimitError(word.error("this runs past 0FFFFH, the end of memory").diagnostics)
        if self._loaded > 2 * _MEMORY_SIZE:  # the linker reports smaller overlaps
            raise LimitError(word.error("this overlaps other code: memory is full").diagnostics)

    def _number(self, operand: Field) -> int | None:
        """A value that decides the layout; None if that must wait for another pass."""
        expression = self.symbols.bind(operand, self._here)
        try:
            value = self.symbols.try_value(expression)
        except UndefinedError:
            value = Symbol(UNSETTLED)
        if isinstance(value, int):
            return value
        names = set(symbols_in(value))
        if START in names:
            raise NeedsAddressError(operand)
        if not any(name.startswith(UNSETTLED) for name in names):
            name = min(names).replace(DATA_START, "an address in DSEG")
            raise operand.error(f"this value is needed now, but only the linker knows {name}")
        self.unsettled.append(expression)
        self._segment.base, self._segment.offset = f"{UNSETTLED}{len(self.unsettled)}", 0
        return None

    def _origin(self, statement: Statement) -> None:
        address = self._number(_operands(statement, 1)[0])
        base = self._segment.base if address is None else None
        self._segment = self._segments["ASEG"]
        self._segment.base, self._segment.offset = base, address or 0
        self._segment.items.append(Origin(address or 0, Site(statement.word.position)))

    def _data(self, statement: Statement) -> None:
        self._emit(pending_data(statement, self.symbols, self._here), statement.word)

    def _space(self, statement: Statement) -> None:
        operands = _operands(statement, 1, 2)
        size, *fill = (self._number(operand) for operand in operands)
        site = Site(statement.word.position)
        if size is not None and not fill:
            self._emit(Space(size, site), statement.word)
        elif size is not None and fill[0] is not None:
            try:
                self._emit(Data((as_byte(fill[0]),) * size, 1, site), statement.word)
            except BadValueError as error:
                raise operands[1].error(str(error)) from None

    # Names

    def _equate(self, statement: Statement) -> None:
        name = _name_before(statement)
        expression = self.symbols.bind(_operands(statement, 1)[0], self._here)
        self.symbols.define("EQU" if statement.operation == "EQU" else "SET", name, expression)

    def _public(self, statement: Statement) -> None:
        self.publics += _names(statement)

    def _external(self, statement: Statement) -> None:
        for name in _names(statement):
            self.symbols.define("EXTRN", name, Expression(name, value=Symbol(name.name())))

    def _end(self, statement: Statement) -> None:
        if operands := _operands(statement, 0, 1):
            self.entry = self.symbols.bind(operands[0], self._here)
        while self._stream.depth:
            self._stream.leave()
        # `IF DONE / END / ENDIF` is in order, but most open IFs are mistakes.
        self.warnings += [each.word.warning("this IF has no ENDIF") for each in self._conditionals]

    def _refuse(self, statement: Statement) -> None:
        raise statement.word.error(statement.operands.text.strip("'\"") or "ERROR was reached")

    def _ignore(self, statement: Statement) -> None:
        pass

    # Conditions

    @property
    def _skipping(self) -> bool:
        return bool(self._conditionals) and not self._conditionals[-1].taken

    def _if(self, statement: Statement) -> None:
        conditional = _Conditional(statement.word, self._stream.depth, None)
        skipping = self._skipping
        self._conditionals.append(conditional)
        if skipping:
            return
        nul = _NUL_TEST.match(statement.operands.text)
        if nul and "NUL" not in self.symbols.definitions:  # was a macro's argument left out?
            conditional.taken = bool(nul[1]) == bool(nul[2].strip())
        elif (number := self._number(statement.operands)) is not None:
            conditional.taken = number != 0
            if number == WORD - 1:
                message = "this is 0FFFEH, as NOT 1 is, and counts as true; make true 0FFFFH"
                self.warnings.append(statement.operands.warning(message))

    def _open_conditional(self, statement: Statement) -> _Conditional:
        if not self._conditionals or self._conditionals[-1].depth != self._stream.depth:
            raise statement.word.error(f"this {statement.operation} has no IF")
        return self._conditionals[-1]

    def _else(self, statement: Statement) -> None:
        conditional = self._open_conditional(statement)
        if conditional.in_else:
            raise statement.word.error("this IF already has an ELSE")
        conditional.in_else = True
        if conditional.taken is not None:
            conditional.taken = not conditional.taken
            _operands(statement, 0)

    def _endif(self, statement: Statement) -> None:
        self._open_conditional(statement)
        was_skipping = self._skipping
        self._conditionals.pop()
        if was_skipping and not self._skipping:
            self._define_labels(statement)

    def _leave(self, check: bool) -> None:
        self._stream.leave()
        unclosed = None
        while self._conditionals and self._conditionals[-1].depth > self._stream.depth:
            unclosed = self._conditionals.pop()
        if unclosed and check:
            raise unclosed.word.error("this IF has no ENDIF")

    # Macros

    def _macro(self, statement: Statement) -> None:
        statements = self._stream.read_body(statement)
        name = _name_before(statement)
        if name.name() in _DIRECTIVES and name.name() not in {*COSMETIC, "ERROR"}:
            raise name.error(f"{name.name()} is a directive, and cannot name a macro")
        self._macros[name.name()] = make_body(statement.operands.split(), statements)
        self._operations.add(name.name())

    def _call(self, statement: Statement) -> None:
        body, arguments = self._macros[statement.operation], statement.operands.split(True)
        if len(arguments) > (count := len(body.parameters)):
            message = f"{statement.operation} takes {_counted(count, 'argument')}"
            raise arguments[count].error(message)
        texts = [self._argument(argument) for argument in arguments]
        self._stream.expand(body, [texts], statement.word, statement.word.position)

    def _argument(self, argument: Field) -> str:
        if argument.text.startswith("%"):  # passed by value
            return str(self._number(argument.part(1)) or 0)
        return unbracket(argument).text

    def _repeat(self, statement: Statement) -> None:
        body = make_body([], self._stream.read_body(statement))
        count = self._number(_operands(statement, 1)[0]) or 0
        self._stream.expand(body, repeat([], count), statement.word, statement.word.line.call)

    def _repeat_over(self, statement: Statement) -> None:
        statements = self._stream.read_body(statement)
        operands = statement.operands.split(True)
        if len(operands) != 2:
            raise statement.word.error(f"{statement.operation} takes a name and a list in <...>")
        body, listed = make_body(operands[:1], statements), unbracket(operands[1])
        if statement.operation == "IRPC":
            rounds = [[character] for character in listed.text]
        else:
            rounds = [[self._argument(each)] for each in listed.split(True)]
        self._stream.expand(body, rounds, statement.word, statement.word.line.call)

    def _exit_macro(self, statement: Statement) -> None:
        if self._stream.depth == 1:
            self._misplaced(statement)
        self._leave(check=False)

    def _misplaced(self, statement: Statement) -> None:
        raise statement.word.error(f"this {statement.operation} is not inside a macro")


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'' if count == 1 else 's'}"


def _operands(statement: Statement, least: int, most: int = 0) -> list[Field]:
    operands, most = statement.operands.split(), max(least, most)
    if len(operands) < least:
        raise statement.operands.error(f"{statement.operation} needs an operand")
    if len(operands) > most:
        raise operands[most].error(f"{statement.operation} takes {_counted(most, 'operand')}")
    return operands


def _name_before(statement: Statement) -> Field:
    if not statement.labels:
        raise statement.word.error(f"{statement.operation} needs a name before it")
    return statement.labels[-1][0]


def _names(statement: Statement) -> list[Field]:
    names = statement.operands.split() or [statement.operands]
    for name in names:
        name.name()
    return names


_DIRECTIVES: dict[str, Callable[[Reader, Statement], None]] = {
    "ORG": Reader._origin,
    **dict.fromkeys(("ASEG", "CSEG", "DSEG"), Reader._select),
    "DB": Reader._data,
    "DW": Reader._data,
    "DS": Reader._space,
    "EQU": Reader._equate,
    "SET": Reader._equate,
    "DEFL": Reader._equate,
    "PUBLIC": Reader._public,
    "EXTRN": Reader._external,
    "END": Reader._end,
    "ERROR": Reader._refuse,
    "IF": Reader._if,
    "ELSE": Reader._else,
    "ENDIF": Reader._endif,
    "MACRO": Reader._macro,
    "REPT": Reader._repeat,
    "IRP": Reader._repeat_over,
    "IRPC": Reader._repeat_over,
    "EXITM": Reader._exit_macro,
    "ENDM": Reader._misplaced,
    "LOCAL": Reader._misplaced,
    **dict.fromkeys(COSMETIC, Reader._ignore),
}
