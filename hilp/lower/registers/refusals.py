"""Errors for a value in a register that cannot be kept. Each names both lines concerned."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from emu8080.host.errors import InputError, clash
from hilp.code.control import ONLY_COMPUTES
from hilp.code.registers import (
    CONDITIONS,
    FLAGS,
    NOTHING,
    SCRATCH,
    WRITES,
    A,
    H,
    L,
    Registers,
    spelled,
)
from hilp.ir import steps
from hilp.ir.symbols import UNDEFINED_BANK, Procedure
from hilp.lower.registers.analysis import (
    Analysis,
    callee_of,
    declared_results,
    leaves_for_unknown_code,
)


def refuse_lost_values(
    analysis: Analysis,
    procedure: Procedure,
    live: Sequence[Registers],
    surely_live: Sequence[Registers],
) -> None:
    """Refuse a call that overwrites a register between its assignment and its use."""
    body, nodes = procedure.steps, analysis.facts(procedure).nodes
    for start, parked in enumerate(body):
        unread = _unread(analysis, parked, live[start])
        for register in (one for one in (A, H, L, *CONDITIONS) if one & unread):
            for index in _until_changed(analysis, procedure, start, register):
                callee = callee_of(body[index])
                lost = register & surely_live[index] & nodes[index].kills
                if lost and isinstance(callee, Procedure) and not _is_meant(analysis, callee, lost):
                    name = spelled(register)
                    cause = f"{callee.name} changes {name}, which holds a value that is read later"
                    raise clash(cause, body[index].at, f"{name} gets that value here", parked.at)


def refuse_lost_bank(analysis: Analysis, procedure: Procedure) -> None:
    """Under BANK UNDEFINED, refuse the use of a variable after a callee has overwritten H."""
    body = procedure.steps
    for start, call in enumerate(body) if procedure.bank == UNDEFINED_BANK else ():
        callee = callee_of(call)
        if not (isinstance(callee, Procedure) and _spoils_bank(analysis, callee)):
            continue
        for index in _until_changed(analysis, procedure, start, H):
            for part in steps.walk(body[index]):
                if isinstance(part, steps.Cell) and part.page:
                    name = part.variable.name
                    cause = f"{callee.name} changes H, which holds the bank of {name}"
                    advice = "put PUSH HL and POP HL round the call"
                    raise clash(
                        f"{cause}; {advice}", call.at, f"{name} is used here", body[index].at
                    )


def cannot_keep(
    analysis: Analysis, procedure: Procedure, index: int, lost: Registers, why: str
) -> InputError:
    body = procedure.steps
    setter = next((step for step in reversed(body[:index]) if analysis.writes(step) & lost), None)
    name = spelled(lost & analysis.writes(setter) if setter else lost)
    note = f"{name} gets its value here" if setter else f"{name} comes from this procedure's caller"
    message = f"{why}, and cannot also keep {name}"
    return clash(message, body[index].at, note, (setter or procedure).at)


def _unread(analysis: Analysis, step: steps.Step, live: Registers) -> Registers:
    """The registers that the step is there to set, but that nothing reads."""
    match step:
        case steps.Assign(target=steps.Register()):
            return analysis.writes(step) & SCRATCH - live
        case steps.Machine() if ONLY_COMPUTES[step.opcode.code]:
            written = WRITES[step.opcode.code]
            return NOTHING if written & live else written
    return NOTHING


def _until_changed(
    analysis: Analysis, procedure: Procedure, start: int, register: Registers
) -> Iterator[int]:
    """The steps on each path from `start`, up to and with the first that changes the register."""
    nodes = analysis.facts(procedure).nodes
    pending, seen = list(nodes[start].successors), {start}
    for index in pending:
        if index not in seen:
            seen.add(index)
            yield index
            if not register & analysis.writes(procedure.steps[index]):
                pending += nodes[index].successors


def _spoils_bank(analysis: Analysis, callee: Procedure) -> bool:
    """Whether it changes H, and neither by SET BANK nor as a declared result."""
    if declared_results(callee) is not None or not analysis.facts(callee).summary.kills & H:
        return False
    for step in _all_steps(analysis, callee):
        match step:
            case steps.Assign(target=steps.Register(name="H"), value=steps.Literal()):
                return False
        if leaves_for_unknown_code(step):
            return False
    return True


def _is_meant(analysis: Analysis, callee: Procedure, register: Registers) -> bool:
    """Whether it is a flag that the callee gives as a result, not one that arithmetic leaves."""
    given = declared_results(callee) or NOTHING
    for step in _all_steps(analysis, callee):
        if isinstance(inner := callee_of(step), Procedure):
            given |= declared_results(inner) or NOTHING
        elif isinstance(step, steps.Machine) or leaves_for_unknown_code(step):
            given |= analysis.writes(step)
    return bool(register & FLAGS & given)


def _all_steps(analysis: Analysis, procedure: Procedure) -> Iterator[steps.Step]:
    return (step for reached in analysis.reach(procedure) for step in reached.steps)
