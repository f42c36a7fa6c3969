"""Moves what is the same in every pass out of a loop."""

from __future__ import annotations

from collections.abc import Iterator

from hilp.ir import steps
from hilp.ir.steps import Assign, Cell, Expression, Step
from hilp.ir.views import bare, retype
from hilp.transform.changes import Changes
from hilp.transform.expressions import hidden, replacing, values_of
from hilp.transform.pieces import Piece


def hoist_invariants(piece: Piece) -> Iterator[Piece]:
    """Nothing in HILP can trap, so a value may be worked out even if no pass comes to need it."""
    changes, at = Changes(piece.context, piece.body), piece.body[0].at
    found = {value: None for step in piece.body for value in _invariants(step, changes)}
    for value in sorted(found, key=lambda each: -len(steps.walk(each))):
        cell = hidden(piece.context.procedure, value.type, at)
        body = [replacing(step, value, cell) for step in piece.body]
        yield piece.prepared([Assign(at, cell, retype(value, value.type))], body)


def takes_work(value: Expression) -> bool:
    """False for a constant, a variable or a fixed element, and for a mere view of one."""
    match bare(value):
        case steps.Widen(operand=inner) | steps.Half(operand=inner):
            return takes_work(inner)
        case Cell(index=None) | Cell(index=steps.Literal(), pointer=None):
            return False
    return any(isinstance(part, Cell) for inner in values_of(bare(value)) for part in _read(inner))


def _read(value: Expression) -> Iterator[Expression]:
    yield value
    for inner in values_of(value):
        yield from _read(inner)


def _invariants(node: Step | Expression, changes: Changes) -> Iterator[Expression]:
    for value in values_of(node):
        if not changes.preserves(value):
            yield from _invariants(value, changes)
        elif takes_work(value):
            yield bare(value)
