"""Finds the procedures whose steps may be rewritten: those that leave registers to the compiler.

Where a program names a register or a flag, each statement must leave them as it is written.
"""

from __future__ import annotations

from collections.abc import Set

from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

_WITHOUT_REGISTERS = {("EI",), ("DI",), ("HLT",), ("NOP",), ("LXI", "SP")}


def plain_procedures(program: WholeProgram, shared: Set[object]) -> list[Procedure]:
    """Callees come first. A procedure that an interrupt may enter twice is left out, and so is
    a library routine without variables, since the passes may add some."""
    plain: set[Procedure] = set()
    for procedure in program.procedures:
        if _has_plain_steps(procedure, plain):
            plain.add(procedure)
    # Whoever calls a 1976 procedure may read the flags that its last statements set.
    watched = {p for p in program.procedures if p in program.addressed or p.name in program.wanted}
    for procedure in reversed(program.procedures):
        if procedure not in plain or (procedure in watched and not procedure.is_typed):
            plain.discard(procedure)
            watched.update(callee for step in procedure.steps for callee, _ in steps.calls(step))
    return [
        procedure
        for procedure in program.procedures
        if procedure in plain and procedure not in shared
        if procedure.variables or not procedure.in_library
    ]


def is_result(procedure: Procedure, index: int) -> bool:
    """True for the step of a RETURN that puts the value in its register."""
    step, following = procedure.steps[index], procedure.steps[index + 1 : index + 2]
    in_register = isinstance(step, steps.Assign) and isinstance(step.target, steps.Register)
    return bool(procedure.result) and in_register and following == [steps.Return(step.at)]


def _has_plain_steps(procedure: Procedure, plain: Set[Procedure]) -> bool:
    if procedure.result_registers is not None or steps.has_escaped_label(procedure.steps):
        return False
    for index, step in enumerate(procedure.steps):
        if index == 0 and procedure.parameters:
            continue  # it takes the last argument from its register
        is_returning = isinstance(step, steps.Assign) and is_result(procedure, index)
        parts = steps.walk(step.value if isinstance(step, steps.Assign) and is_returning else step)
        if any(map(_names_register, parts)) or not _is_plain_action(step, plain):
            return False
    return True


def _names_register(part: steps.Expression) -> bool:
    if isinstance(part, steps.Operation | steps.Rotate):
        return part.operator in steps.CARRY_READERS
    return isinstance(part, steps.Register | steps.Pointed)


def _is_plain_action(step: steps.Step, plain: Set[Procedure]) -> bool:
    match step:
        case steps.JumpOnFlag():
            return False
        case steps.Machine() if not isinstance(step, steps.TableJump):
            return (step.opcode.mnemonic, *step.opcode.registers) in _WITHOUT_REGISTERS
        case steps.Call(callee=callee):
            return isinstance(callee, Procedure) and (callee.is_typed or callee in plain)
    return True
