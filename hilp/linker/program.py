"""What the linker delivers: an image, with all that is known about it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from emu8080.debug.info import COPY, DebugInfo, Span, Variable
from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from emu8080.image import COM_ORIGIN, ERASED, Image, encode_image, format_of
from hilp.code.symbolic import Instruction, Label, Module, Value
from hilp.ir import symbols as declared
from hilp.ir.source_map import SourceMap
from hilp.linker.location_lists import location_lists
from hilp.linker.names import WORD, BadValueError, Names, hex_text, is_shown
from hilp.linker.placed import Placed, procedure_of
from hilp.linker.timing.bounds import Bounds


def procedure_sizes(placed: Sequence[Placed]) -> dict[str, int]:
    """The bytes of each procedure, largest first."""
    sizes: Counter[str] = Counter()
    for each in placed:
        if each.is_loaded:
            sizes[procedure_of(each.item)] += each.item.size
    return dict(sizes.most_common())


@dataclass(frozen=True, eq=False)
class Program:
    """A linked program."""

    image: Image = field(repr=False)
    origin: int  # where a .bin file starts
    entry: int
    size: int  # the bytes in the image, gaps aside
    ram: range | None  # None when the linker had no variables and no stack to place
    ram_used: int  # bytes of variables
    stack_top: int | None
    stack_depth: int | None  # the worst case in bytes; None when it cannot be known
    stack_note: Diagnostic | None  # why it cannot be known
    warnings: tuple[Diagnostic, ...]
    modules: Sequence[Module] = field(repr=False)
    placed: Sequence[Placed] = field(repr=False)
    names: Names = field(repr=False)

    @property
    def procedure_sizes(self) -> dict[str, int]:
        """The bytes of each procedure, largest first. They sum to `size`."""
        return procedure_sizes(self.placed)

    @cached_property
    def bounds(self) -> Bounds:
        """The worst case in time of each procedure, by its name."""
        return Bounds(self.modules, self.placed, self.names, self.image)

    @property
    def worst_states(self) -> dict[str, int | None]:
        """The most states that each procedure can take. None where that cannot be known."""
        return {name: bound.states for name, bound in self.bounds.items()}

    @cached_property
    def symbols(self) -> dict[str, int]:
        """Upper-case names. A local is PROC.NAME, and also bare where that is unambiguous."""
        symbols: dict[str, int] = {}
        for name, address in self._named_addresses():
            if is_shown(name):
                symbols.setdefault(name.upper(), address)
        locals_ = [(name.rpartition(".")[2], symbols[name]) for name in symbols if "." in name]
        uses = Counter(bare for bare, _ in locals_)
        for bare, address in locals_:
            if uses[bare] == 1:
                symbols.setdefault(bare, address)
        return symbols

    @cached_property
    def debug(self) -> DebugInfo:
        labels: dict[str, int] = {}
        for address, item, _ in self.placed:
            if isinstance(item, Label) and is_shown(item.name):
                labels.setdefault(item.name.upper(), address & WORD)
        assertions = tuple(
            address
            for address, item, module in self.placed
            if isinstance(item, Instruction) and item.opcode.mnemonic == "HLT"
            if item.verbatim and item.site.position in self.modules[module].assertions
        )
        return DebugInfo(self.symbols, labels, self._spans(), self._located_variables(), assertions)

    @property
    def source_map(self) -> SourceMap | None:
        """The checked HILP program that it was compiled from, if there is one."""
        maps = (module.source_map for module in self.modules)
        return next((each for each in maps if isinstance(each, SourceMap)), None)

    @cached_property
    def variable_addresses(self) -> dict[declared.Variable, int]:
        """Where each variable and table of that program lies, if it has one fixed place."""
        found = {}
        for index, module in enumerate(self.modules):
            if isinstance(module.source_map, SourceMap):
                for variable, address in module.source_map.addresses.items():
                    with suppress(BadValueError, KeyError):  # an unused table is left out
                        if variable.bank != declared.UNDEFINED_BANK:
                            found[variable] = self.names.number(address, index)
        return found

    def file_content(self, path: StrPath, fill: int | None = None, pad: int | None = None) -> bytes:
        """The image as a .hex, .bin or .com file, by the ending of the name.

        `fill` is the byte in its gaps, and `pad` the size to which it is filled from its origin.
        """
        place, kind = Position(os.fspath(path)), format_of(path)
        start = COM_ORIGIN if kind == "com" else self.origin
        if (kind != "hex" or pad) and self.size and self.image.start < start:
            first = next(p for p in self.placed if p.is_loaded and p.address == self.image.start)
            raise InputError(
                f"this lies at {hex_text(first.address)}, below {hex_text(start)} where the"
                f" .{kind} file starts; a .hex file can hold it{' without --pad' if pad else ''}",
                first.item.site.position or place,
            )
        try:
            image = self.image
            if pad is not None or fill is not None:
                low = image.start if kind == "hex" and pad is None else start
                image = image.filled(ERASED if fill is None else fill, low, pad)
            return encode_image(image, path, start)
        except InputError as error:
            raise InputError(error.diagnostics[0].message, place) from None

    def _named_addresses(self) -> Iterator[tuple[str, int]]:
        """Where two modules use a name, the one that comes first here is kept."""
        for index, module in enumerate(self.modules):
            yield from self._evaluated(module.exports, index)
        for address, item, _ in self.placed:
            if isinstance(item, Label):
                yield item.name, address & WORD
        for variable, _ in self._variables():
            if variable.stored:
                yield variable.full_name, variable.address
        for index, module in enumerate(self.modules):
            yield from self._evaluated(module.names, index)

    def _evaluated(self, values: dict[str, Value], module: int) -> Iterator[tuple[str, int]]:
        for name, value in values.items():
            with suppress(BadValueError):  # no code uses it, or the link would have failed
                yield name, self.names.number(value, module) & WORD

    def _variables(self) -> Iterator[tuple[Variable, int]]:
        """Each variable, and the bit that stands for it in the code's records."""
        for index, module in enumerate(self.modules):
            for each in module.variables:
                if each.address is not None and is_shown(each.name):
                    address = self.names.number(each.address, index)
                    name, procedure = each.name.upper(), each.procedure.upper()
                    name = name.removeprefix(f"{procedure}.")
                    found = Variable(name, address, each.type, each.count, procedure, each.stored)
                    yield replace(found, layout=each.layout), each.bit

    def _located_variables(self) -> tuple[Variable, ...]:
        variables = list(self._variables())
        code = sorted(((each.address, each.item) for each in self.placed), key=lambda pair: pair[0])
        away = location_lists(code, sum(bit for _, bit in variables))
        return tuple(
            replace(variable, away=tuple(away.get(bit, ()))) for variable, bit in variables
        )

    def _spans(self) -> tuple[Span, ...]:
        spans: list[Span] = []
        copies = {
            at for at, item, _ in self.placed if isinstance(item, Label) and COPY in item.name
        }
        for address, item, _ in sorted(
            (each for each in self.placed if each.is_loaded), key=lambda each: each.address
        ):
            place, code = item.site.position or Position(""), isinstance(item, Instruction)
            procedure = procedure_of(item)
            span = Span(
                address, item.size, place.file, place.line, procedure, place.text.rstrip(), code
            )
            if spans and _continues(spans[-1], span) and address not in copies:
                spans[-1] = replace(spans[-1], size=spans[-1].size + span.size)
            else:
                spans.append(span)
        return tuple(spans)


def _continues(last: Span, span: Span) -> bool:
    return span == replace(last, address=last.address + last.size, size=span.size)
