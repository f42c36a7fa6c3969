"""Decides whether CALL of a function delivers its result, or keeps what the registers held.

A program may read the result from the accumulator after the CALL. But where it counts a loop
in one of those registers, or has parked a value in B, C, D or E, that is what it reads later.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from hilp.code.control import ONLY_COMPUTES
from hilp.code.registers import BCDE, FLAGS, MASKS, NOTHING, READS, WRITES, Registers
from hilp.ir import steps
from hilp.ir.symbols import Procedure
from hilp.lower.registers.usage import reads


def held_across_calls(procedures: Sequence[Procedure]) -> dict[int, Registers]:
    """The registers that no result may take, by the `id` of each CALL of a function.

    `procedures` has callees before their callers.
    """
    held: dict[int, Registers] = {}
    by_callers: dict[Procedure, Registers] = defaultdict(Registers)
    for procedure in reversed(procedures):
        body = procedure.steps
        calls = [
            (index, step, step.callee)
            for index, step in enumerate(body)
            if isinstance(step, steps.Call) and isinstance(step.callee, Procedure)
        ]
        if not calls:
            continue
        assigned = [NOTHING]  # before each step, going down the text
        for step in body:
            assigned.append(assigned[-1] | _assigned(step))
        inherited = NOTHING if procedure.is_typed else by_callers[procedure]
        if not (assigned[-1] or inherited):
            continue
        for step in body:
            inherited -= _read(step)
        counters = _counters(body, assigned)
        for index, call, callee in calls:
            in_use = inherited | counters[index] | (assigned[index] & BCDE) - _read(call)
            by_callers[callee] |= in_use
            if callee.result and not call.leaves:
                held[id(call)] = in_use
    return held


def _counters(body: Sequence[steps.Step], assigned: Sequence[Registers]) -> list[Registers]:
    """For each step, the registers that are set before a loop round it, and stepped within."""
    counters = [NOTHING] * len(body)
    for end, successors in enumerate(steps.successors(body)):
        for top in (index for index in successors if index <= end):
            stepped = NOTHING
            for step in body[top : end + 1]:
                stepped |= _assigned(step) & _read(step) & assigned[top]
            for index in range(top, end + 1):
                counters[index] |= stepped
    return counters


def _assigned(step: steps.Step) -> Registers:
    match step:
        case steps.Assign(target=steps.Register(name=name)):
            return MASKS[name]
        case steps.Machine() if ONLY_COMPUTES[step.opcode.code]:
            return WRITES[step.opcode.code] - FLAGS
    return NOTHING


def _read(step: steps.Step) -> Registers:
    match step:
        case steps.Assign(target=steps.Register()):
            return reads(step.value)
        case steps.Machine():
            return READS[step.opcode.code]
    read = NOTHING
    for part in steps.parts(step):
        read |= reads(part)
    return read
