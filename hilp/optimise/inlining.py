"""Puts a routine in the place of its call, where that makes the program smaller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from hilp.code.control import CONDITION, Transfer
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.flow import Flow
from hilp.optimise.lines import (
    is_ours,
    label_places,
    like,
    mentioned,
    size_of,
    target_of,
    transfer_of,
)

_CALL_SIZE = 3


def inline_routines(compiled: Compiled, flow: Flow, names: Iterator[str]) -> None:
    uses = Counter(name for routine in compiled.routines for name in mentioned(routine.lines))
    bodies: dict[str, list[Line]] = {}
    for routine in compiled.routines:
        if not routine.frozen and any(target_of(line) in bodies for line in routine.lines):
            routine.lines = [
                new
                for line in routine.lines
                for new in (
                    bodies.get(target_of(line) or "", [line]) if is_ours(line, "CALL") else [line]
                )
            ]
        if routine.outside_reads is None and flow.callee(routine.name).summary.balanced:
            body = _as_part_of_caller(routine, next(names))
            straight = [line for line in body or () if isinstance(line, Instruction)]
            if body is None:
                continue
            if size_of(body) <= _CALL_SIZE and not any(map(_jumps, straight)):
                bodies[routine.name] = list(straight)
            elif uses[routine.name] == 1 and size_of(body) < size_of(routine.lines) + _CALL_SIZE:
                bodies[routine.name] = body


def drop_unused(compiled: Compiled) -> None:
    """Callers come last, so one pass from the end finds all that is used."""
    used: set[str] = set()
    kept = []
    for routine in reversed(compiled.routines):
        if routine.outside_reads is not None or routine.name in used:
            kept.append(routine)
            own = label_places(routine.lines)
            used.update(name for name in mentioned(routine.lines) if name not in own)
    compiled.routines[:] = kept[::-1]


def _jumps(line: Line) -> bool:
    return transfer_of(line) is Transfer.JUMP


def _as_part_of_caller(routine: Routine, end: str) -> list[Line] | None:
    """The routine's lines, going on to what follows instead of returning."""
    own = label_places(routine.lines)
    body: list[Line] = []
    for line in routine.lines:
        leaves = transfer_of(line) is Transfer.RETURN or (
            _jumps(line) and target_of(line) not in own
        )
        if not (isinstance(line, Instruction) and leaves):
            body.append(line)
            continue
        condition = CONDITION[line.opcode.code]
        if line.verbatim or (condition and _jumps(line)):
            return None
        if _jumps(line):
            body.append(like(line, "CALL", line.value))
        if line is not routine.lines[-1] or condition:
            body.append(like(line, f"J{condition or 'MP'}", Symbol(end)))
    return [*body, Label(end)]
