"""Reading the source until its layout is settled, and making a module of it.

One pass is enough unless an ORG, DS, IF or REPT needs a name from further down. Each further
pass starts with the values that the last one could work out, and checks them at its end.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from emu8080.host.files import clean_text
from hilp.assembler.emission import MNEMONICS, Pending
from hilp.assembler.outline import interrupt_handlers, lowest_address, procedures
from hilp.assembler.reader import UNSETTLED, Reader
from hilp.assembler.source import Field, Line, read_lines
from hilp.assembler.symbols import (
    DATA_START,
    START,
    NeedsAddressError,
    Symbols,
    UndefinedError,
    symbols_in,
)
from hilp.code.symbolic import Area, Data, Item, Label, Module, Origin, Site, Space, Value
from hilp.linker.names import MAX_ERRORS

MAX_PASSES = 8


def assemble(text: str, name: str = "<source>", origin: int | None = None) -> Module:
    """Assemble Intel-syntax source. Raises InputError with every fault that it finds.

    Code before the first ORG can be linked anywhere, unless its layout depends on its own
    address, as in `DS 100H-$`. It is then fixed at `origin`, or at 0.
    """
    lines = list(read_lines(clean_text(text), name))
    if not lines:
        raise InputError("this file holds no statements", Position(name))
    try:
        return _Finisher(_settle(lines, None), name).finish()
    except NeedsAddressError as need:
        start = Origin(origin or 0, Site(need.operand.position))
        return _Finisher(_settle(lines, start), name).finish()


def _settle(lines: list[Line], start: Origin | None) -> Reader:
    foreseen: dict[str, Value] = {}
    for _ in range(MAX_PASSES):
        reader = Reader(lines, start, foreseen)
        reader.read()
        if not reader.unsettled and not foreseen:
            return reader
        found = _known_values(reader.symbols)
        relied_on = reader.symbols.relied_on
        wrong = [relied_on[name] for name in relied_on if found.get(name) != foreseen[name]]
        if not reader.unsettled and not wrong:
            return reader
        if found == foreseen:
            break
        foreseen = found
    else:
        if not wrong:
            message = f"the layout is not settled after {MAX_PASSES} passes; define this earlier"
            raise reader.unsettled[0].operand.error(message)
    raise InputError(dict.fromkeys([*reader.errors, *_why_unsettled(reader, wrong).diagnostics]))


def _known_values(symbols: Symbols) -> dict[str, Value]:
    values = {}
    for name, definition in symbols.definitions.items():
        with suppress(InputError, UndefinedError):
            value = symbols.try_value(definition.expression)
            settled = not any(each.startswith(UNSETTLED) for each in symbols_in(value))
            if settled and definition.kind != "SET":
                values[name] = value
    return values


def _why_unsettled(reader: Reader, wrong: list[Field]) -> InputError:
    if not wrong:
        try:
            reader.symbols.value(reader.unsettled[0])
        except InputError as error:
            return error
    operand = wrong[0] if wrong else reader.unsettled[0].operand
    return operand.error("this value depends on the layout that it decides")


class _Finisher:
    def __init__(self, reader: Reader, name: str) -> None:
        self.reader, self.symbols = reader, reader.symbols
        self.module = Module(name, warnings=reader.warnings)
        self.errors = list(reader.errors)

    def finish(self) -> Module:
        self._names()
        self._exports()
        if self.reader.entry is not None:
            with self._collecting():
                self.module.entry = self.symbols.value(self.reader.entry)
        self._items()
        if self.errors:
            raise self._failure()
        if self.module.entry is None and not self.module.exports:
            self.module.entry = lowest_address(self.module.items)
        self.module.items, self.module.interrupts = interrupt_handlers(self.module.items)
        self._warn_of_misspellings()
        return self.module

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        if len(self.errors) >= MAX_ERRORS:
            raise self._failure()
        try:
            yield
        except InputError as error:
            self.errors += error.diagnostics

    def _failure(self) -> InputError:
        def line(found: Diagnostic) -> int:
            return found.position.line if found.position else 0

        return InputError(sorted(dict.fromkeys(self.errors), key=line))

    def _names(self) -> None:
        for name, definition in self.symbols.definitions.items():
            if definition.kind == "EXTRN" and name in self.symbols.used:
                self.module.imports[name] = definition.name.position
            elif definition.kind in ("EQU", "SET") and not definition.register:
                with self._collecting():
                    self.module.names[name] = self.symbols.value(definition.expression)
        for name, operand in self.symbols.signed_halves.items():
            if name in self.symbols.definitions:
                message = f"{name} is an operator here, but also a name; rename the name"
                self.errors += operand.error(message).diagnostics
        for again in self.symbols.repeated:
            first = self.symbols.definitions[again.name.name()]
            with self._collecting():
                if again.register != first.register or (
                    not again.register
                    and self.symbols.value(again.expression) != self.symbols.value(first.expression)
                ):
                    raise self.symbols.duplicate(again.name)

    def _exports(self) -> None:
        for public in self.reader.publics:
            with self._collecting():
                name = public.name()
                value = self.symbols.value(self.symbols.bind(public, 0))
                if self.symbols.definitions[name].kind == "EXTRN":
                    raise public.error(f"{name} cannot be both PUBLIC and EXTRN")
                self.module.exports[name] = value

    def _items(self) -> None:
        self.module.items = [Label(START), *self._finished(self.reader.code)]
        if data := self._finished(self.reader.data):
            items = tuple(item for item in data if isinstance(item, Label | Data | Space))
            self.module.area = Area(DATA_START, items)

    def _finished(self, items: list[Item | Pending]) -> list[Item]:
        entry = self.reader.entry and self.reader.entry.name
        outside = {*self.module.exports, *([entry] if entry else [])}
        finished: list[Item] = []
        for item, procedure in zip(items, procedures(items, outside), strict=True):
            if isinstance(item, Pending):
                with self._collecting():
                    finished.append(item.finish(self.symbols, procedure))
            else:
                finished.append(item)
        return finished

    def _warn_of_misspellings(self) -> None:
        """Warn of labels that may be misspelt instructions, which would give no bytes."""
        unused = [each for each in self.reader.lone_labels if each.name() not in self.symbols.used]
        for label in unused[:MAX_ERRORS]:
            near = did_you_mean(label.name(), MNEMONICS)
            message = f"{label.name()} is taken as a label, which nothing uses{near}"
            self.module.warnings.append(label.warning(message))
