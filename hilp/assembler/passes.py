"""Reading the source until its layout is settled, and making a module of it.

One pass is enough unless an ORG, DS, IF or REPT needs a name from further down. Each further
pass starts with the values that the last one could work out, and checks them at its end.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.assembler.dialects import Rule, Rules, rules_of
from hilp.assembler.emission import Pending
from hilp.assembler.files import Files
from hilp.assembler.layout import is_settled
from hilp.assembler.opcodes import MNEMONICS
from hilp.assembler.outline import interrupt_handlers, lowest_address, procedures
from hilp.assembler.overlaps import as_bytes, later_wins, sample_image
from hilp.assembler.reader import Assembly, Reader
from hilp.assembler.segments import Segment
from hilp.assembler.source import Field
from hilp.assembler.symbols import (
    DATA_START,
    START,
    NeedsAddressError,
    Symbols,
    UndefinedError,
)
from hilp.code.symbolic import Area, Instruction, Item, Label, Module, Origin, Site, Value
from hilp.linker.memory import PAGE
from hilp.linker.names import MAX_ERRORS, WORD, BadValueError

MAX_PASSES = 8
_LINES_FOR_TRIALS = 100_000


def assemble(
    text: str,
    name: str = "<source>",
    origin: int | None = None,
    *,
    dialect: str | None = None,
    constants: Mapping[str, int] | None = None,
    unsaved: Mapping[str, str] | None = None,
) -> Module:
    """Assemble Intel-syntax source. Raises InputError with every fault that it finds.

    Code before the first ORG can be linked anywhere, unless its layout depends on its own
    address, as in `DS 100H-$`. It is then fixed at `origin`, or at 0.
    `dialect` is "dri", "intel" or "m80". `constants` defines names, in the place of any EQU.
    `unsaved` holds an editor's texts of files that the source may include, by their real paths.
    """
    rules = rules_of(dialect)
    given = {word.upper(): value & WORD for word, value in (constants or {}).items()}
    assembly = Assembly(Files(name, text, unsaved or {}), lambda _: rules, given, origin or 0)
    readers: list[Reader] = []
    try:
        module = _assembled(assembly, readers)
    except InputError as error:
        for reader in readers[-1:]:
            error.add([*reader.warnings, *([] if dialect else reader.ambiguities.warnings())])
        raise
    module.included = [file for file in assembly.files.texts if file != name]
    if not dialect:
        module.warnings += _dialect_warnings(assembly, readers[-1], module)
    return module


def _dialect_warnings(assembly: Assembly, reader: Reader, module: Module) -> list[Diagnostic]:
    image = cache(lambda: sample_image(module, assembly.origin))

    def changes(lines: Mapping[Position, Rules]) -> bool | None:
        trial = replace(assembly, rules_at=lambda line: lines.get(line, frozenset()))
        try:
            return sample_image(_assembled(trial, []), assembly.origin) != image()
        except (InputError, BadValueError):
            return None

    return reader.ambiguities.warnings(changes, 1 + _LINES_FOR_TRIALS // reader.stream.lines_read)


def _assembled(assembly: Assembly, readers: list[Reader]) -> Module:
    """Each pass is added to `readers`, so that its warnings outlive a failure."""
    try:
        return _Finisher(_settle(assembly, None, readers), assembly).finish()
    except NeedsAddressError as need:
        start = Origin(assembly.origin, Site(need.operand.position))
        return _Finisher(_settle(assembly, start, readers), assembly).finish()


def _settle(assembly: Assembly, start: Origin | None, readers: list[Reader]) -> Reader:
    previous: dict[str, Value] = {}
    for _ in range(MAX_PASSES):
        readers.append(reader := Reader(assembly, start, previous))
        reader.read()
        if not reader.layout.unsettled and not previous:
            return reader
        found = _known_values(reader.symbols)
        relied_on = reader.symbols.relied_on
        wrong = [relied_on[name] for name in relied_on if found.get(name) != previous[name]]
        if not reader.layout.unsettled and not wrong:
            return reader
        if found == previous:
            break
        previous = found
    else:
        if not wrong:
            message = f"the layout is not settled after {MAX_PASSES} passes; define this earlier"
            raise reader.layout.unsettled[0].operand.error(message)
    raise InputError(dict.fromkeys([*reader.errors, *_why_unsettled(reader, wrong).diagnostics]))


def _known_values(symbols: Symbols) -> dict[str, Value]:
    values = {}
    for name, definition in symbols.definitions.items():
        with suppress(InputError, UndefinedError):
            value = symbols.try_value(definition.expression)
            if is_settled(value) and definition.looks_ahead:
                values[name] = value
    return values


def _why_unsettled(reader: Reader, wrong: list[Field]) -> InputError:
    if not wrong:
        try:
            reader.symbols.value(reader.layout.unsettled[0])
        except InputError as error:
            return error
    operand = wrong[0] if wrong else reader.layout.unsettled[0].operand
    return operand.error("this value depends on the layout that it decides")


class _Finisher:
    def __init__(self, reader: Reader, assembly: Assembly) -> None:
        self.reader, self.symbols = reader, reader.symbols
        name = assembly.files.main
        self.module = Module(
            name, warnings=reader.warnings, alignment=PAGE if reader.layout.starts_on_page else 1
        )
        self.replaces_bytes = Rule.LATER_BYTES_WIN in assembly.rules_at(Position(name))
        self.origin = assembly.origin
        self.errors = list(reader.errors)

    def finish(self) -> Module:
        self._names()
        self._exports()
        if self.reader.entry is not None:
            with self._collecting():
                self.module.entry = self.symbols.value(self.reader.entry)
        self._items()
        self._warn_of_misspellings()
        if self.errors:
            raise self._failure()
        if self.module.entry is None and not self.module.exports:
            self.module.entry = lowest_address(self.module.items)
        self.module.items, self.module.interrupts = interrupt_handlers(self.module.items)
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
        given = self.symbols.given
        for name in sorted(given.keys() & self.symbols.used - self.symbols.definitions.keys()):
            self.module.names[name] = given[name]
        for name, definition in self.symbols.definitions.items():
            if definition.kind == "EXTRN" and name in self.symbols.used:
                self.module.imports[name] = definition.name.position
            elif definition.kind in ("EQU", "SET") and not definition.register:
                with self._collecting():
                    self.module.names[name] = self.symbols.value(definition.expression)
        for name, operand in self.symbols.halves_before_sign.items():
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
        for public in self.reader.layout.publics:
            with self._collecting():
                name = public.name()
                value = self.symbols.value(self.symbols.bind(public, 0))
                if (found := self.symbols.definitions.get(name)) and found.kind == "EXTRN":
                    raise public.error(f"{name} cannot be both PUBLIC and EXTRN")
                self.module.exports[name] = value

    def _items(self) -> None:
        segments = self.reader.layout.segments
        code, absolute = self._finished(segments.code), self._finished(segments.absolute)
        self.module.items = [Label(START), *code, *absolute]
        if self.replaces_bytes and not segments.has_cseg:
            # Without CSEG, the code before the first ORG is absolute, and an ORG may replace it.
            fixed, replaced = later_wins([Origin(self.origin), *self.module.items])
            self.module.items = fixed if replaced else self.module.items
        if data := self._finished(segments.data):
            items = (as_bytes(item) if isinstance(item, Instruction) else item for item in data)
            kept = tuple(item for item in items if not isinstance(item, Origin))
            self.module.area = Area(DATA_START, kept)

    def _finished(self, segment: Segment) -> list[Item]:
        items = segment.finished()
        entry = self.reader.entry and self.reader.entry.name
        outside = {*self.module.exports, *([entry] if entry else [])}
        finished: list[Item] = []
        for item, procedure in zip(items, procedures(items, outside), strict=True):
            if isinstance(item, Pending):
                with self._collecting():
                    finished.append(item.finish(self.symbols, procedure))
            else:
                finished.append(item)
        kept, replaced = later_wins(finished)
        if replaced and not self.replaces_bytes:  # the linker refuses it, and names both places
            message = f"a later ORG goes back over this; {Rule.LATER_BYTES_WIN.sentence}"
            self.module.warnings.append(Diagnostic(message, replaced[0].site.position, "warning"))
        return kept if self.replaces_bytes else finished

    def _warn_of_misspellings(self) -> None:
        """Warn of labels that may be misspelt instructions, which would give no bytes."""
        unused = [
            each for each in self.reader.layout.lone_labels if each.name() not in self.symbols.used
        ]
        for label in unused[:MAX_ERRORS]:
            near = did_you_mean(label.name(), MNEMONICS)
            message = f"{label.name()} is taken as a label, which nothing uses{near}"
            self.module.warnings.append(label.warning(message))
