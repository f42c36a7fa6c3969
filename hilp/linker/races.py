"""Warns where an interrupt handler and the code that it interrupts spoil each other's variables.

There are two faults. A handler may overwrite the static variables of a call that is under way.
Or it may come between the bytes of a value that takes several instructions to read or write.
Neither can happen where interrupts are disabled, nor to a variable that the optimiser removed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, Position
from hilp.code.symbolic import Datum, Label, Module, Symbol
from hilp.linker.memory import overlap
from hilp.linker.names import BadValueError, Names
from hilp.linker.traces import Reached, Traces


class _Use(NamedTuple):
    cells: range
    writes: bool
    atomic: bool
    position: Position | None


_Uses = dict[Datum, list[_Use]]


class _Thread(NamedTuple):
    """The main program or a handler."""

    title: str
    position: Position | None
    uses: _Uses
    exposed: _Uses  # those made with interrupts enabled


def race_warnings(modules: Sequence[Module], names: Names) -> list[Diagnostic]:
    if not any(module.interrupts for module in modules):
        return []
    traces, variables = Traces(modules), _Variables(modules, names)

    def thread(title: str, position: Position | None, start: int) -> _Thread:
        reached = traces.accesses(start)
        exposed = (each for each in reached if each.interruptible)
        return _Thread(title, position, variables.uses(reached), variables.uses(exposed))

    handlers = [
        thread("another handler", _position_of(handler, module), start)
        for number, module in enumerate(modules)
        for handler in module.interrupts
        if (start := traces.find(handler, number)) is not None
    ]
    first = next((n for n, module in enumerate(modules) if module.entry is not None), 0)
    entry = traces.find(modules[first].entry, first)
    main = thread("the main program", None, traces.start_of(first) if entry is None else entry)
    exported = {name for module in modules for name in module.exports}
    warnings = (
        warning
        for handler in handlers
        for victim in (main, *handlers)
        if victim is not handler
        for warning in _between(handler, victim, exported)
    )
    return list({(warning.message, warning.position): warning for warning in warnings}.values())


def _position_of(handler: Symbol, module: Module) -> Position | None:
    items = iter(module.trace or module.items)
    label = next((item for item in items if item == Label(handler.name)), None)
    return (label.site.position if isinstance(label, Label) else None) or Position(module.name)


class _Variables:
    def __init__(self, modules: Sequence[Module], names: Names) -> None:
        self._names = names
        self._at: dict[int, Datum] = {}
        for number, module in enumerate(modules):
            for variable in (*module.variables, *module.temporaries):
                if variable.address is not None and variable.stored:
                    start = names.number(variable.address, number)
                    for part, cells in _parts(variable, start):
                        self._at.update(dict.fromkeys(cells, part))

    def uses(self, reached: Iterable[Reached]) -> _Uses:
        uses: _Uses = defaultdict(list)
        for access, module, _ in reached:
            with suppress(BadValueError):  # only code that was dropped can name what is not there
                start = self._names.number(access.address, module)
                cells, touched = (
                    range(start, start + access.size),
                    range(start, start + access.extent),
                )
                for variable in dict.fromkeys(filter(None, map(self._at.get, touched))):
                    uses[variable].append(
                        _Use(cells, access.writes, access.atomic, access.position)
                    )
        return uses


def _parts(variable: Datum, start: int) -> Iterator[tuple[Datum, range]]:
    """A record's field counts as a variable of its own, and as one array in an array of records."""
    if variable.layout is None:
        yield variable, range(start, start + variable.size)
        return
    fields: dict[str, Datum] = {}
    for path, cells in variable.layout.numbers(start):
        if path not in fields:
            name = variable.name + path
            fields[path] = replace(variable, name=name, size=len(cells), count=None, layout=None)
        yield fields[path], cells


def _between(handler: _Thread, victim: _Thread, exported: set[str]) -> Iterator[Diagnostic]:
    for variable, exposed in victim.exposed.items():
        theirs = handler.uses.get(variable, [])
        if all(use.writes for use in (*victim.uses[variable], *theirs)) and variable.procedure:
            continue  # an argument that is stored and never read
        is_local = variable.procedure and variable.name.split(".")[0] not in exported
        if is_local and any(_conflict(use, other) for use in exposed for other in theirs):
            message = (
                f"this and {victim.title} both use {variable.procedure}, which has static"
                f" variables; DISABLE interrupts around {victim.title}'s use"
            )
            yield Diagnostic(message, handler.position, "warning")
        elif (width := variable.size // (variable.count or 1)) > 1:
            yield from _torn(variable.name, width, exposed, theirs)


def _conflict(one: _Use, other: _Use) -> bool:
    return (one.writes or other.writes) and overlap(one.cells, other.cells)


def _torn(name: str, width: int, exposed: list[_Use], theirs: list[_Use]) -> Iterator[Diagnostic]:
    """A warning for the first use that the handler can come in the middle of."""
    for use in exposed:
        for other in (other for other in theirs if _conflict(use, other)):
            if not use.atomic or _is_one_of_several_pieces(use, width, exposed):
                fault = f"{name} is {'written' if use.writes else 'read'} a byte at a time"
            elif use.writes and other.writes and _is_update(use, exposed):
                fault = f"{name} is read and then written back"
            else:
                continue
            verb = "write" if other.writes else "read"
            message = f"{fault}, and a handler may {verb} it halfway; DISABLE interrupts here"
            note = Diagnostic(f"the handler {verb}s it here", other.position, "note")
            yield Diagnostic(message, use.position, "warning", (note,))
            return


def _is_one_of_several_pieces(use: _Use, width: int, uses: list[_Use]) -> bool:
    """One byte alone, such as a sign, is safe. HIGH and LOW of the same word are not."""
    return len(use.cells) < width and any(
        other.writes == use.writes
        and len(other.cells) < width
        and 0 < abs(other.cells.start - use.cells.start) < width
        for other in uses
    )


def _is_update(write: _Use, uses: list[_Use]) -> bool:
    return any(
        not use.writes and use.position == write.position and overlap(use.cells, write.cells)
        for use in uses
    )
