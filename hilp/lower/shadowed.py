"""Warns of a definition that has a library routine's name, yet does not take its place."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from emu8080.host.errors import Diagnostic, Position
from hilp.code.symbolic import Label, Module
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure


def unreplaced_routines(
    program: WholeProgram,
    linked: Iterable[Procedure],
    public: Collection[str],
    foreign: Sequence[Module],
) -> Iterator[Diagnostic]:
    """`linked` is the library's routines in the code, and `public` the library's GLOBAL names."""
    for routine in linked:
        name, own = routine.name, program.exports.get(routine.name)
        if name not in public:
            continue
        places = [_definition(name, module) for module in foreign if name in module.exports]
        if isinstance(own, Procedure) and own is not routine:
            places.append(own.at)
        message = (
            f"this {name} serves only your own calls of it;"
            f" operators and the library's routines use the library's {name}"
        )
        yield from (Diagnostic(message, place, "warning") for place in places)


def _definition(name: str, module: Module) -> Position:
    places = (item.site.position for item in module.items if item == Label(name))
    return next(places, None) or Position(module.name)
