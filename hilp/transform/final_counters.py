"""A FOR loop's counter has no defined value after the loop, so the checker has it forgotten.

A program may read it all the same, and then gets the value that plain code would leave.
"""

from __future__ import annotations

from collections import defaultdict

from hilp.ir import steps
from hilp.ir.effects import Effects
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure


def keep_counters_that_are_read(program: WholeProgram, effects: Effects) -> None:
    read_after: dict[Procedure, int] = defaultdict(int)
    for procedure in reversed(program.procedures):  # callers first
        if procedure.in_library and not procedure.variables:
            continue
        lasting = effects.lasting(procedure)
        live = effects.liveness(procedure.steps, read_after[procedure] | lasting, observed=0)
        kept = []
        for step, before, after in zip(procedure.steps, live.before, live.after, strict=True):
            for callee, _ in steps.calls(step):
                read_after[callee] |= before | after
            if not isinstance(step, steps.Forget) or effects.bit(step.variable) & ~after:
                kept.append(step)
        procedure.steps = kept
