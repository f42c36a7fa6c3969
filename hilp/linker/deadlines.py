"""WITHIN: a build fails unless each procedure surely ends within its deadline."""

from __future__ import annotations

from emu8080.host.errors import Diagnostic, InputError
from hilp.linker.program import Program
from hilp.linker.timing.bounds import Bound

_MOST_LINES = 20


class OverrunError(InputError):
    """A procedure may take more states than its WITHIN allows."""


def check_deadlines(program: Program) -> Program:
    """Without a WITHIN, no bound is worked out."""
    headings = (heading for module in program.modules for heading in module.headings)
    timed = [each.name for each in headings if each.deadline and each.name in program.bounds]
    faults = [fault for name in timed if (fault := _overrun(name, program.bounds[name]))]
    if faults:
        raise OverrunError(faults)
    return program


def _overrun(name: str, bound: Bound) -> Diagnostic | None:
    assert bound.deadline
    if bound.states is None:
        assert bound.obstacle
        message = f"{name} cannot be shown to end within {bound.deadline:,} states"
        return Diagnostic(message, bound.position, notes=(bound.obstacle,))
    if bound.states <= bound.deadline:
        return None
    path = bound.longest_path
    shown = set(sorted(path, key=lambda line: -line.states)[:_MOST_LINES])
    notes = [
        Diagnostic(f"{line.states:,} states", line.position, "note")
        for line in path
        if line in shown
    ]
    if others := [line.states for line in path if line not in shown]:
        notes.append(Diagnostic(f"{sum(others):,} states in the other lines", None, "note"))
    message = (
        f"{name} may take {bound.states:,} states, {bound.states - bound.deadline:,} more than its"
        f" WITHIN {bound.deadline:,}; its longest path follows"
    )
    return Diagnostic(message, bound.position, notes=tuple(notes))
