"""All that an editor shows of a source: its faults, its names, and what each line costs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import clean_text
from hilp.code.symbolic import Instruction
from hilp.editor.declarations import Definition, Range
from hilp.editor.names import Names
from hilp.editor.tokens import Kind, tokenise
from hilp.linker import Program
from hilp.syntax.sources import MAX_SOURCE_BYTES
from hilp.toolchain import Source, build


class Finding(NamedTuple):
    """A diagnostic, with the text that it is about."""

    place: Range
    severity: str
    message: str
    notes: tuple[Finding, ...] = ()


class LineCost(NamedTuple):
    """Bytes, and the states of going once through every instruction, with no call or jump taken."""

    bytes: int = 0
    states: int = 0


@dataclass(frozen=True)
class Analysis:
    source: Source
    real: int
    findings: tuple[Finding, ...]
    program: Program | None  # None if it does not build

    @cached_property
    def names(self) -> Names:
        return names_in(self.source, self.real)

    @property
    def symbols(self) -> list[Definition]:
        """What the source itself declares, in order."""
        return [each for each in self.names.definitions if each.place.file == self.source.name]

    @cached_property
    def line_costs(self) -> dict[tuple[str, int], LineCost]:
        """By file and line, for each line that has code or data of its own."""
        line_costs: dict[tuple[str, int], LineCost] = {}
        for placed in self.program.placed if self.program else ():
            if placed.is_loaded and (at := (item := placed.item).site.position):
                size, states = line_costs.get((at.file, at.line), LineCost())
                states += item.states if isinstance(item, Instruction) else 0
                line_costs[at.file, at.line] = LineCost(size + item.size, states)
        return line_costs

    def facts(self, definition: Definition) -> list[str]:
        """Where the build has put a name, and what it costs."""
        if not self.program or definition.role in ("constant", "type", "member", "field"):
            return []
        owner = definition.parent.name if definition.parent else ""
        for variable in self.program.debug.variables:
            if (variable.procedure, variable.name) == (owner, definition.name):
                home = f"at {variable.address:04X}H" if variable.stored else "kept in registers"
                return [home, _counted(variable.size, "byte")]
        address = self.program.debug.labels.get(f"{owner}.{definition.name}".lstrip("."))
        facts = [] if address is None else [f"at {address:04X}H"]
        if definition.role == "procedure":
            file, first = definition.place[:2]
            lines = (
                self.line_costs.get((file, n), LineCost())
                for n in range(first, definition.last_line + 1)
            )
            total = LineCost(*map(sum, zip(*lines, strict=True)))
            facts = facts or ["inlined" if total.bytes else "not in the ROM"]
            facts += [cost_text(total)] if total.bytes else []
        return facts


def cost_text(cost: LineCost) -> str:
    states = f", {_counted(cost.states, 'state')}" if cost.states else ""
    return _counted(cost.bytes, "byte") + states


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def analyse(
    source: Source, *, real: int = 16, builder: Callable[[Source], Program | None] | None = None
) -> Analysis:
    """Analyse HILP, assembly or PL/M. It never raises, and names survive a source that is broken.

    `builder` takes the place of `hilp.build`, to choose options or to link further sources. One
    that only looks for errors returns None.
    """
    text = clean_text(source.text)
    program: Program | None = None
    diagnostics: Sequence[Diagnostic]
    try:
        if len(text) > MAX_SOURCE_BYTES:
            raise InputError(f"this source is too large: the limit is {MAX_SOURCE_BYTES:,} bytes")
        program = builder(source) if builder else build(source, real=real)
        diagnostics = program.warnings if program else ()
    except InputError as error:
        diagnostics = error.diagnostics
    except Exception as error:  # a fault of ours must not take the editor down with it
        diagnostics = [Diagnostic(f"the compiler failed on this source: {error!r}")]
    return Analysis(source, real, located(diagnostics, source.name, text.split("\n")), program)


def names_in(source: Source, real: int) -> Names:
    """These need no build. Assembly and PL/M have none."""
    text = clean_text(source.text)
    is_hilp = source.language == "hilp" and len(text) <= MAX_SOURCE_BYTES
    return Names(source.name, text if is_hilp else "", real, source.unsaved)


def located(diagnostics: Iterable[Diagnostic], file: str, lines: list[str]) -> tuple[Finding, ...]:
    return tuple(
        Finding(
            _extent(each.position or Position(file), file, lines),
            each.severity,
            each.message,
            located(each.notes, file, lines),
        )
        for each in diagnostics
    )


def _extent(at: Position, file: str, lines: list[str]) -> Range:
    """The token at the position; or the line's whole statement if no column is known."""
    line, text = max(1, at.line), at.text
    if os.path.normpath(at.file) == os.path.normpath(file):
        line = min(line, len(lines))
        text = lines[line - 1]
    tokens = [token for token in tokenise(text)[0] if token.kind is not Kind.COMMENT]
    if not tokens:
        return Range(at.file, line, 1, len(text) + 1)
    if not at.column:
        return Range(at.file, line, tokens[0].column, tokens[-1].end)
    token = next((token for token in tokens if at.column < token.end), tokens[-1])
    return Range(at.file, line, token.column, token.end)
