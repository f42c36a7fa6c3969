"""Drops the assignments whose values nothing reads, and nobody may look at."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.ir.effects import Effects
from hilp.ir.steps import Assign, Forget, Step, has_effects
from hilp.transform.expressions import whole_variable

_MOST_ROUNDS = 4  # dropping one assignment may leave those that fed it dead


def without_dead_stores(
    body: Sequence[Step], effects: Effects, at_exit: int | None = None
) -> list[Step]:
    kept = list(body)
    for _ in range(_MOST_ROUNDS):
        live = effects.liveness(kept, at_exit)
        pruned: list[Step] = []
        freed = 0
        for step, touch, after in zip(kept, live.touches, live.after, strict=True):
            if not (isinstance(step, Assign) and touch.defines):
                pruned.append(step)
            elif (variable := whole_variable(step.target)) is whole_variable(step.value):
                continue  # it is given its own value
            elif touch.defines & after or has_effects(step.value):
                pruned.append(step)
            else:
                freed |= touch.uses
                pruned += [Forget(step.at, variable)] if variable and variable.name else []
        kept = pruned
        if not freed:
            break
    return kept
