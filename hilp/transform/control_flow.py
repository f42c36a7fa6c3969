"""Drops the steps that cannot run, and the jumps and marks that do nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hilp.ir import steps
from hilp.ir.steps import Jump, JumpOnRelation, Mark, Step
from hilp.ir.symbols import StepLabel
from hilp.transform.folding import is_taken


def labels_named(step: Step) -> tuple[StepLabel, ...]:
    """The labels that a step of a plain procedure may jump to."""
    if isinstance(step, Jump):
        return (step.target,)
    return step.targets if isinstance(step, steps.ComputedJump) else ()


def tidied(body: Sequence[Step]) -> list[Step]:
    decided: list[Step] = []
    for step in body:
        taken = is_taken(step) if isinstance(step, JumpOnRelation) else None
        if taken is None:
            decided.append(step)
        elif taken and isinstance(step, Jump):
            decided.append(Jump(step.at, step.target))
    running = _with_one_mark_a_place(steps.reachable(decided))
    kept: list[Step] = []
    for step in running:
        if isinstance(step, Mark):
            _shorten_jumps_to(step.label, kept)
        kept.append(step)
    used = {label for step in kept for label in labels_named(step)}
    return [s for s in kept if not isinstance(s, Mark) or s.label in used or s.label.name]


def _with_one_mark_a_place(body: list[Step]) -> list[Step]:
    """Jumps go to the last of several marks in a row. The top of a loop stays apart."""
    tops = {to for at, targets in enumerate(steps.successors(body)) for to in targets if to <= at}
    same: dict[StepLabel, StepLabel] = {}
    for index in reversed(range(len(body) - 1)):
        one, other = body[index], body[index + 1]
        if (
            isinstance(one, Mark)
            and isinstance(other, Mark)
            and tops.isdisjoint((index, index + 1))
        ):
            same[one.label] = same.get(other.label, other.label)
    return [
        replace(step, target=same[step.target])
        if isinstance(step, Jump) and step.target in same
        else step
        for step in body
    ]


def _shorten_jumps_to(label: StepLabel, before: list[Step]) -> None:
    """`before` ends where the label's mark is about to stand."""
    end = len(before)
    while end and isinstance(mark := before[end - 1], Mark) and not mark.label.name:
        end -= 1
    last = before[end - 1] if end else None
    if not isinstance(last, Jump):
        return
    if last.target is label and not any(map(steps.has_effects, steps.parts(last))):
        del before[end - 1]
    elif type(last) is Jump and end > 1:
        match before[end - 2]:
            case JumpOnRelation(target=target) as skip if target is label:
                before[end - 2 : end] = [steps.opposite(skip, last.target)]
