"""Strength reduction: subscripts become running pointers, and products running sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from hilp.ir import steps
from hilp.ir.steps import Assign, Cell, Expression, Forget, JumpOnRelation, Literal, Step
from hilp.ir.types import BYTE, DOUBLE
from hilp.ir.views import low_byte, retype, scaled
from hilp.transform.addresses import Family, members, through_pointer
from hilp.transform.counting_down import counting_down
from hilp.transform.expressions import combined, hidden, replacing, split, values_of, whole_variable
from hilp.transform.folding import folded
from hilp.transform.induction import Induction
from hilp.transform.pieces import Piece


@dataclass(frozen=True)
class _Runner:
    """A value that a new variable can keep up with by additions."""

    cell: Cell
    value: Expression
    gains: dict[int, Expression]  # by the step that moves it
    family: Family | None = None  # set for an address
    displacement: int = 0


def run_pointers(piece: Piece) -> Iterator[Piece]:
    """Proposes all the pointers and sums together, since only then can the counter be dropped.
    Then it proposes each pair of them, and each by itself."""
    induction = Induction(piece)
    runners = [*_pointers(piece, induction), *_products(piece, induction)]
    for count in sorted({len(runners), 2, 1} - {0}, reverse=True):
        for chosen in combinations(runners, count):
            yield from _forms(piece, induction, chosen)


def _pointers(piece: Piece, induction: Induction) -> Iterator[_Runner]:
    displacements: dict[Family, list[int]] = defaultdict(list)
    for family, displacement in (found for step in piece.body for found in members(step)):
        displacements[family].append(displacement)
    for family, each in displacements.items():
        if family.pointer and not induction.changes.preserves(family.pointer):
            continue
        gains = (
            {}
            if induction.changes.preserves(family.subscript)
            else induction.following(family.subscript)
        )
        if gains is not None:
            gains = {
                at: folded(scaled(retype(gain, DOUBLE), family.step)) for at, gain in gains.items()
            }
            cell = hidden(piece.context.procedure, DOUBLE, piece.body[0].at)
            yield _Runner(cell, family.address(min(each)), gains, family, min(each))


def _products(piece: Piece, induction: Induction) -> Iterator[_Runner]:
    found: dict[Expression, dict[int, Expression]] = {}
    pending = [value for step in piece.body for value in values_of(step)]
    for value in pending:  # the list grows
        if isinstance(value, Cell):
            continue  # its subscript is a matter for a pointer
        is_product = isinstance(value, steps.Runtime | steps.Scaled)
        if is_product and (gains := induction.following(value)):
            found[value] = gains
        else:
            pending += values_of(value)
    for value, gains in found.items():
        yield _Runner(hidden(piece.context.procedure, value.type, piece.body[0].at), value, gains)


def _forms(piece: Piece, induction: Induction, runners: Sequence[_Runner]) -> Iterator[Piece]:
    """The loop with these runners, and each way in which it could then be closed."""
    at, body = piece.body[0].at, list(piece.body)
    cells = [hidden(piece.context.procedure, runner.value.type, at) for runner in runners]
    preparations: list[Step] = []
    updates: dict[int, list[Step]] = defaultdict(list)
    for runner, cell in zip(runners, cells, strict=True):
        preparations.append(Assign(at, cell, retype(runner.value, cell.type)))
        if runner.family:
            body = [through_pointer(s, runner.family, cell, runner.displacement) for s in body]
        else:
            body = [replacing(step, runner.value, cell) for step in body]
        for index, gain in runner.gains.items():
            if not isinstance(gain, Literal) and not whole_variable(gain):
                steady = hidden(piece.context.procedure, gain.type, at)
                preparations.append(Assign(at, steady, gain))
                gain = steady
            updates[index].append(Assign(body[index].at, cell, combined("+", cell, gain)))
    body = [new for index, step in enumerate(body) for new in (*updates[index], step)]
    running = piece.prepared(preparations, body)
    closed = [
        *counting_down(running),
        *_closed_by_pointer(running, induction, runners, cells, piece),
    ]
    yield from closed or [running]


def _closed_by_pointer(
    running: Piece,
    induction: Induction,
    runners: Sequence[_Runner],
    cells: Sequence[Cell],
    old: Piece,
) -> Iterator[Piece]:
    """A FOR loop whose counter does nothing else can end when a pointer reaches its last place."""
    loop, test = induction.counted, running.body[-1]
    if not (loop and loop.passes and induction.is_idle(loop.bit, list(running.body[:-2]))):
        return
    variable, closing = whole_variable(loop.counter), len(old.body) - 2
    assert variable
    assert isinstance(test, JumpOnRelation)
    for runner, cell in zip(runners, cells, strict=True):
        varying, stride = split(runner.gains[closing]) if closing in runner.gains else (cell, 0)
        distance = stride * loop.passes
        if not runner.family or varying or len(runner.gains) > 1 or not 0 < abs(distance) < 1 << 16:
            continue
        first = next(s.value for s in running.lead if isinstance(s, Assign) and s.target is cell)
        end, preparations = folded(combined("+", first, distance)), []
        if not _is_fixed(end):
            limit = hidden(old.context.procedure, DOUBLE if abs(distance) > 256 else BYTE, test.at)
            reached = combined("+", cell, distance)
            value = reached if limit.type is DOUBLE else retype(low_byte(reached), BYTE)
            end, preparations = limit, [Assign(old.body[0].at, limit, value)]
        closing_test = replace(test, left=cell, right=end)
        if abs(distance) <= 256:  # within a page, the low bytes meet only there
            closing_test = replace(test, left=_low(cell), right=_low(end))
        forget = Forget(old.body[0].at, variable)
        yield running.prepared([*preparations, forget], [*running.body[:-2], closing_test])
        return


def _is_fixed(address: Expression) -> bool:
    varying = split(address)[0]
    return isinstance(varying, steps.AddressOf) and not values_of(varying)


def _low(value: Expression) -> Expression:
    return value if value.type is BYTE else steps.Half(BYTE, value)
