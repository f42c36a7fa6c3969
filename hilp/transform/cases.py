"""Chooses the jumps for each CASE: a row of comparisons, a search by halves, or a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from hilp.code.cost import Cost
from hilp.code.symbolic import opcode
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.steps import Literal, Step
from hilp.ir.symbols import Procedure, StepLabel
from hilp.ir.types import BYTE
from hilp.ir.views import low_byte, retype

# Bytes and states, by the size of the value: to compare it and jump, and to jump through a table.
_TEST = {1: (5, 17), 2: (10, 45)}
_TABLE = {1: (19, 96), 2: (26, 135)}
_JUMP = (3, 10)
_MOST_ENTRIES = 256
_MOST_SEARCHED = 64  # among more cases than this, a split is only tried in the middle

Cases = Sequence[tuple[range, StepLabel]]


@dataclass(frozen=True)
class _Plan:
    """A way to choose among some cases. With no halves and no table, each is tested in turn."""

    cases: Cases
    size: float
    states: float  # the mean, if all cases are equally likely
    is_table: bool = False
    halves: tuple[_Plan, _Plan] | None = None


def expand_cases(procedure: Procedure, costs: Costs) -> None:
    if not any(isinstance(step, steps.Switch) for step in procedure.steps):
        return
    expanded: list[Step] = []
    for step, cost in zip(procedure.steps, costs.of_steps(procedure), strict=True):
        if isinstance(step, steps.Switch):
            expanded += _jumps(step, _cheapest(step, cost))
        else:
            expanded.append(step)
    procedure.steps = expanded


def _cheapest(switch: steps.Switch, cost: Cost) -> _Plan:
    width = switch.value.type.size

    @cache
    def plan(start: int, stop: int) -> _Plan:
        cases = switch.cases[start:stop]
        plans = [_in_turn(cases, width)]
        entries = cases[-1][0].stop - cases[0][0].start
        if entries <= _MOST_ENTRIES:
            size, states = _TABLE[width]
            plans.append(_Plan(cases, size + 2 * entries, states, is_table=True))
        for middle in _splits(cases):
            plans.append(_halved(plan(start, start + middle), plan(start + middle, stop), width))
        return min(plans, key=lambda each: cost.price(each.size, each.states))

    return plan(0, len(switch.cases)) if switch.cases else _Plan((), 0, 0)


def _in_turn(cases: Cases, width: int) -> _Plan:
    size, states = _TEST[width]
    tests = sum(1 if len(values) == 1 else 2 for values, _ in cases)
    return _Plan(cases, size * tests + _JUMP[0], states * (tests + 1) / 2)


def _splits(cases: Cases) -> list[int]:
    """The middle, and the widest gap, which may part a dense run from a stray value."""
    if len(cases) < 2:
        return []
    widest = max(range(1, len(cases)), key=lambda n: cases[n][0].start - cases[n - 1][0].stop)
    return [len(cases) // 2, *([widest] if len(cases) <= _MOST_SEARCHED else [])]


def _halved(low: _Plan, high: _Plan, width: int) -> _Plan:
    size, states = _TEST[width]
    cases = (*low.cases, *high.cases)
    mean = (low.states * len(low.cases) + high.states * len(high.cases)) / len(cases)
    return _Plan(cases, size + low.size + high.size, states + mean, halves=(low, high))


def _jumps(switch: steps.Switch, plan: _Plan) -> Iterator[Step]:
    at, value = switch.at, switch.value

    def test(relation: str, bound: int, target: StepLabel) -> Step:
        literal = Literal(value.type, bound & value.type.mask)
        return steps.JumpOnRelation(at, target, relation, value, literal)

    if plan.halves:
        (low, high), upper = plan.halves, StepLabel()
        yield test(">=", high.cases[0][0].start, upper)
        yield from (*_jumps(switch, low), steps.Mark(at, upper), *_jumps(switch, high))
    elif plan.is_table:
        yield from _through_table(switch, plan.cases)
    else:
        for values, target in plan.cases:
            if len(values) == 1:
                yield test("=", values.start, target)
                continue
            if values.start > value.type.values.start:  # all later cases lie higher still
                yield test("<", values.start, switch.default)
            yield test("<=", values[-1], target)
        yield steps.Jump(at, switch.default)


def _through_table(switch: steps.Switch, cases: Cases) -> Iterator[Step]:
    """With the least value taken off, one unsigned comparison checks both ends."""
    at, value = switch.at, switch.value
    type_, least = value.type, cases[0][0].start
    targets = [switch.default] * (cases[-1][0].stop - least)
    for values, target in cases:
        targets[values.start - least : values.stop - least] = [target] * len(values)
    if least:
        moved = steps.Operation(type_, "-", value, Literal(type_, least & type_.mask))
        yield steps.Assign(at, value, retype(moved, type_))
    index = retype(value, BYTE.with_size(type_.size))
    if len(targets) <= type_.mask:
        yield steps.JumpOnRelation(
            at, switch.default, ">=", index, Literal(index.type, len(targets))
        )
    entry = retype(low_byte(index), BYTE) if type_.size > 1 else index
    yield steps.TableJump(at, opcode("PCHL"), entry, targets=tuple(targets))
