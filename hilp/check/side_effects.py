"""Warns of calls that assign what their caller relies on: a FOR counter, or a TABLE."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from emu8080.host.errors import Diagnostic, Position
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable

Assigned = dict[Variable, Position]  # each with a statement that assigns it


def harmful_calls(procedures: Sequence[Procedure]) -> list[Diagnostic]:
    """`procedures` has callees before their callers."""
    assigned: dict[Procedure, Assigned] = {}
    warnings = []
    for procedure in procedures:
        own = assigned.setdefault(procedure, {})
        for step in procedure.steps:
            match step:
                case steps.Assign(target=steps.Cell(variable=Variable() as variable) as cell):
                    if cell.index is not None or not variable.by_reference:
                        own.setdefault(variable, step.at)
                case steps.Copy(target=array) if copied := _array_of(array):
                    own.setdefault(copied, step.at)
            for callee, arguments in steps.calls(step):
                changes = dict(_as_caller_sees(assigned.get(callee, {}), callee, arguments))
                for variable, at in changes.items():
                    own.setdefault(variable, at)
                    if harm := _harm(variable, procedure.counters.get(step.at, ())):
                        message = f"{callee.name} assigns {variable.name}, which is {harm}"
                        note = Diagnostic("it is assigned here", at, "note")
                        warnings.append(Diagnostic(message, step.at, "warning", (note,)))
    return warnings


def _as_caller_sees(
    assigned: Assigned, callee: Procedure, arguments: Sequence[steps.Expression]
) -> Iterator[tuple[Variable, Position]]:
    given = dict(zip(callee.parameters or (), map(_array_of, arguments), strict=False))
    for variable, at in assigned.items():
        seen = given.get(variable) if variable.owner == callee.name else variable
        if seen:
            yield seen, at


def _array_of(argument: steps.Expression) -> Variable | None:
    match argument:
        case steps.AddressOf(place=steps.Cell(variable=Variable() as array)) if array.is_array:
            return array
    return None


def _harm(variable: Variable, counters: Sequence[Variable]) -> str | None:
    if variable.table is not None:
        return "a TABLE in ROM"
    return "the counter of a FOR loop round this call" if variable in counters else None
