"""Warns of calls that assign what their caller relies on: a FOR counter, or a TABLE."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from emu8080.host.errors import Diagnostic, Position
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable

Assigned = dict[Variable, Position]  # each variable, and a statement that assigns it


def harmful_calls(
    procedures: Sequence[Procedure], addressed: Collection[Procedure]
) -> list[Diagnostic]:
    """`procedures` has callees before their callers. A computed jump may enter `addressed`."""
    assigned: dict[Procedure, Assigned] = {}
    warnings = _search(procedures, assigned, {})
    by_jump = {
        variable: at
        for procedure in procedures
        if procedure in addressed
        for variable, at in _as_caller_sees(assigned[procedure], procedure, ())
    }
    return _search(procedures, assigned, by_jump) if by_jump else warnings


def _search(
    procedures: Sequence[Procedure], assigned: dict[Procedure, Assigned], by_jump: Assigned
) -> list[Diagnostic]:
    """Fills in `assigned` as it goes. `by_jump` is what a computed jump may lead to assigning."""
    warnings = []
    for procedure in procedures:
        own = assigned.setdefault(procedure, {})
        for step in procedure.steps:
            match step:
                case steps.Assign(target=steps.Cell(variable=Variable() as variable) as cell):
                    if cell.index is not None or not variable.by_reference:
                        own.setdefault(variable, step.at)
                case steps.Copy(target=array) if copied := _referred_to(array):
                    own.setdefault(copied, step.at)
                case steps.ComputedJump(targets=()):
                    own.update(by_jump | own)
                case steps.Machine(
                    operand=steps.AddressOf(place=steps.Cell(variable=Variable() as variable))
                ) if step.opcode.mnemonic in ("STA", "SHLD"):
                    own.setdefault(variable, step.at)
                    if variable in procedure.counters.get(step.at, ()):
                        message = (
                            f"this assigns {variable.name}, which is the counter of a FOR loop"
                        )
                        warnings.append(Diagnostic(message, step.at, "warning"))
            for callee, arguments in steps.calls(step):
                changes = dict(_as_caller_sees(assigned.get(callee, {}), callee, arguments))
                for variable, at in changes.items():
                    own.setdefault(variable, at)
                    if harm := _harm(variable, procedure.counters.get(step.at, ())):
                        name = variable.name or "this text"
                        message = f"{callee.name} assigns {name}, which is {harm}"
                        note = Diagnostic("it is assigned here", at, "note")
                        warnings.append(Diagnostic(message, step.at, "warning", (note,)))
    return warnings


def _as_caller_sees(
    assigned: Assigned, callee: Procedure, arguments: Sequence[steps.Expression]
) -> Iterator[tuple[Variable, Position]]:
    given = dict(zip(callee.parameters or (), map(_referred_to, arguments), strict=False))
    for variable, at in assigned.items():
        seen = given.get(variable) if variable.owner == callee.name else variable
        if seen:
            yield seen, at


def _referred_to(argument: steps.Expression) -> Variable | None:
    match argument:
        case steps.AddressOf(place=steps.Cell(variable=Variable() as variable)):
            return variable
    return None


def _harm(variable: Variable, counters: Sequence[Variable]) -> str | None:
    if variable.table is not None:
        return "a TABLE in ROM"
    return "the counter of a FOR loop round this call" if variable in counters else None
