"""Common subexpressions: a value or an address that comes up again is worked out once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from hilp.ir import steps
from hilp.ir.steps import Assign, Cell, Expression, Step
from hilp.ir.types import DOUBLE
from hilp.ir.views import bare, retype
from hilp.transform.addresses import Family, members, through_pointer
from hilp.transform.changes import Changes
from hilp.transform.expressions import hidden, replacing, values_of
from hilp.transform.invariants import takes_work
from hilp.transform.pieces import Piece

Thing = TypeVar("Thing", bound=Hashable)

_FARTHEST = 12  # steps from a value's first use to its last


def share_values(piece: Piece) -> Iterator[Piece]:
    for value, span in _repeats(piece, _worked_out, lambda value: [value]):
        cell = hidden(piece.context.procedure, value.type, piece.body[span.start].at)
        changed = [replacing(piece.body[index], value, cell) for index in span]
        yield _with(piece, span, cell, retype(value, value.type), changed)


def share_addresses(piece: Piece) -> Iterator[Piece]:
    def families(step: Step) -> list[Family]:
        return [family for family, _ in members(step)]

    def parts(family: Family) -> list[Expression]:
        return [family.subscript, *([family.pointer] if family.pointer else [])]

    for family, span in _repeats(piece, families, parts):
        body = [piece.body[index] for index in span]
        least = min(at for step in body for other, at in members(step) if other == family)
        cell = hidden(piece.context.procedure, DOUBLE, body[0].at)
        changed = [through_pointer(step, family, cell, least) for step in body]
        yield _with(piece, span, cell, family.address(least), changed)


def _with(piece: Piece, span: range, cell: Cell, value: Expression, changed: list[Step]) -> Piece:
    first = Assign(changed[0].at, cell, value)
    return replace(
        piece, body=[*piece.body[: span.start], first, *changed, *piece.body[span.stop :]]
    )


def _worked_out(node: Step | Expression) -> list[Expression]:
    """The values in it that take work, each before those inside it."""
    found = []
    for value in map(bare, values_of(node)):
        found += [value] if takes_work(value) and not isinstance(value, steps.Widen) else []
        found += _worked_out(value)
    return found


def _repeats(
    piece: Piece,
    things_in: Callable[[Step], Sequence[Thing]],
    parts_of: Callable[[Thing], Sequence[Expression]],
) -> Iterator[tuple[Thing, range]]:
    """Each thing that comes up again with the same value, and the steps from first use to last.

    Jumps may leave those steps, but none may enter them."""
    body, things = piece.body, [things_in(step) for step in piece.body]
    covered: set[tuple[Thing, int]] = set()
    for start, first in enumerate(things):
        for thing in dict.fromkeys(first):
            near = range(start, min(start + _FARTHEST, len(body)))
            if (thing, start) in covered or sum(things[at].count(thing) for at in near) < 2:
                continue
            changes, uses = Changes(piece.context), []
            for index in near:
                if any(steps.calls(body[index])):  # the call may come before the use
                    changes.add(body[index])
                if isinstance(body[index], steps.Mark) or not all(
                    map(changes.preserves, parts_of(thing))
                ):
                    break
                uses += [index] * things[index].count(thing)
                changes.add(body[index])
            if len(uses) > 1:
                covered.update((thing, index) for index in uses)
                yield thing, range(start, uses[-1] + 1)
