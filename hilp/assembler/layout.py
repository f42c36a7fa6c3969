"""The directives that give every byte and label its address: ORG, DS, the segments and .PHASE."""

from __future__ import annotations

from collections.abc import Callable

from hilp.assembler.dialects import Rule
from hilp.assembler.emission import Pending, pending_data, pending_instruction
from hilp.assembler.segments import Segments
from hilp.assembler.source import Field, Statement
from hilp.assembler.spellings import NAMING
from hilp.assembler.symbols import (
    DATA_START,
    START,
    Expression,
    NeedsAddressError,
    Symbols,
    UndefinedError,
    symbols_in,
)
from hilp.code.symbolic import FREE_MEMORY, Data, Item, Label, Origin, Site, Space, Symbol, Value
from hilp.linker.names import BadValueError, as_byte

_UNSETTLED = "?$?"  # starts the name of an address that this pass cannot know
_DEFAULT_STACK_BYTES = 128


def is_settled(value: Value) -> bool:
    """False if the value counts from an address that only a later pass can know."""
    return not any(name.startswith(_UNSETTLED) for name in symbols_in(value))


class Layout:
    """One pass's addresses. `unsettled` lists the operands that need another pass."""

    def __init__(self, symbols: Symbols, start: Origin | None, muted: Callable[[], bool]) -> None:
        """`muted` tells whether the current line only defines names, and gives no bytes."""
        self.segments = Segments(start)
        self.unsettled: list[Expression] = []
        self.publics: list[Field] = []
        self.lone_labels: list[Field] = []  # labels with no colon and nothing after them
        self.starts_on_page = False
        self._symbols, self._ambiguities, self._muted = symbols, symbols.ambiguities, muted
        self._stack_bytes = _DEFAULT_STACK_BYTES

    def bind(self, operand: Field) -> Expression:
        """An operand, with `$` at the current address."""
        return self._symbols.bind(operand, self.segments.address())

    def number(self, operand: Field) -> int | None:
        """A number that decides the layout; None if it must wait for another pass."""
        return _known(self._value(operand), operand)

    def _value(self, operand: Field) -> Value | None:
        expression = self.bind(operand)
        try:
            value = self._symbols.try_value(expression)
        except UndefinedError:
            value = Symbol(_UNSETTLED)
        if is_settled(value):
            return value
        self.unsettled.append(expression)
        segment = self.segments.current
        segment.base, segment.offset = f"{_UNSETTLED}{len(self.unsettled)}", 0
        return None

    def define_labels(self, statement: Statement) -> None:
        for name, colons in statement.labels:
            if colons == "::":
                self.publics.append(name)
            if statement.operation in NAMING and name is statement.labels[-1][0]:
                break
            here = Expression(name, value=self.segments.address())
            if self.segments.phase is not None:  # the label is not where its bytes are stored
                self._symbols.define("EQU", name, here)
            elif self._symbols.define("label", name, here):
                self.segments.current.items.append(Label(name.name(), Site(name.position)))
            if not colons and not statement.word.text and not name.line.in_comment:
                self.lone_labels.append(name)

    def supply_stack_and_memory(self, place: Field) -> None:
        """Define Intel's STACK and MEMORY, if the source uses them without defining them."""
        symbols, data = self._symbols, self.segments.data
        wanted = symbols.used - symbols.definitions.keys() - symbols.given.keys()
        if "STACK" in wanted:
            self.segments.select("DSEG")
            top = max(data.offset, data.highest) + self._stack_bytes
            self.segments.move_within(top, place, from_start=True)
            symbols.supply("STACK", place, Symbol(DATA_START, top))
        if "MEMORY" in wanted:
            data.items.append(Space(0))  # so that the linker finds RAM for it to lie in
            symbols.supply("MEMORY", place, Symbol(FREE_MEMORY))

    def set_stack_length(self, statement: Statement) -> None:
        self._stack_bytes = self.number(statement.split(1)[0]) or _DEFAULT_STACK_BYTES

    # Laying down bytes

    def emit(self, item: Item | Pending, word: Field) -> None:
        if not self._muted():
            self.segments.emit(item, word)

    def instruction(self, statement: Statement) -> None:
        here = self.segments.address()
        self.emit(pending_instruction(statement, self._symbols, here), statement.word)

    def data(self, statement: Statement) -> None:
        self.emit(pending_data(statement, self._symbols, self.segments.address), statement.word)

    def space(self, statement: Statement) -> None:
        operands = statement.split(1, 2)
        size, *fill = (self.number(operand) for operand in operands)
        site = Site(statement.word.position)
        if size is not None and not fill:
            self.emit(Space(size, site), statement.word)
        elif size is not None and fill[0] is not None:
            try:
                self.emit(Data((as_byte(fill[0]),) * size, 1, site), statement.word)
            except BadValueError as error:
                raise operands[1].error(str(error)) from None

    # Moving the location counter

    def select_segment(self, statement: Statement) -> None:
        self._check_no_phase(statement)
        for placing in statement.split(0, int(statement.operation != "ASEG")):
            if placing.text.upper() not in ("PAGE", "INPAGE"):
                raise placing.error(f"{statement.operation} takes PAGE, INPAGE or nothing")
            self.starts_on_page |= statement.operation == "CSEG"  # DSEG always does
        self.segments.select(statement.operation)

    def origin(self, statement: Statement) -> None:
        word, segments, follows = statement.word, self.segments, self._ambiguities.follows
        labels_follow = bool(statement.labels) and follows(word, Rule.LABEL_FOLLOWS_ORG)
        if not labels_follow:
            self.define_labels(statement)
        self._check_no_phase(statement)
        (operand,) = statement.split(1)
        value = self._value(operand)
        if not segments.is_relocatable or not follows(word, Rule.ORG_IS_RELATIVE):
            segments.move_to(_known(value, operand), word)
        elif isinstance(value, Symbol) and value.name == segments.current.base:
            segments.move_within(max(0, value.offset), word, from_start=False)
        elif (offset := _known(value, operand)) is not None:
            segments.move_within(offset, word, from_start=not self._holds_an_address(operand))
        if labels_follow:
            self.define_labels(statement)

    def _holds_an_address(self, operand: Field) -> bool:
        """True if the operand uses `$` or a label.

        Once CSEG has a fixed address, `ORG $+4` evaluates to a plain number, as `ORG 4` does. Only
        the second is an offset from the segment's start.
        """
        terms = self.bind(operand).terms
        definitions = (self._symbols.definitions.get(term.word) for term in terms)
        has_label = any(each and each.kind == "label" for each in definitions)
        return has_label or any(term.kind == "here" for term in terms)

    def phase(self, statement: Statement) -> None:
        self._check_no_phase(statement)
        address = self.number(statement.split(1)[0])
        self.segments.phase = (address or 0) - self.segments.current.offset

    def dephase(self, statement: Statement) -> None:
        if self.segments.phase is None:
            raise statement.word.error("this .DEPHASE has no .PHASE")
        self.segments.phase = None

    def _check_no_phase(self, statement: Statement) -> None:
        if self.segments.phase is not None:
            raise statement.word.error(f"{statement.word.text} needs a .DEPHASE before it")


def _known(value: Value | None, operand: Field) -> int | None:
    """A value that is needed now, and so cannot be left to the linker."""
    if value is None or isinstance(value, int):
        return value
    names = set(symbols_in(value))
    if START in names:
        raise NeedsAddressError(operand)
    name = min(names).replace(DATA_START, "an address in DSEG").replace(FREE_MEMORY, "MEMORY")
    raise operand.error(f"this value is needed now, but only the linker knows {name}")
