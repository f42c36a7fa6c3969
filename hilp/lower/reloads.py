"""A wide value that one step has just stored is still in the accumulator for the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, opcode
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.program import WholeProgram
from hilp.lower.emitter import Code
from hilp.lower.layout import Layout


def without_reload(
    program: WholeProgram, layout: Layout, before: Sequence[Line], code: Code
) -> Code:
    """The step's code, less a load at its start of what the lines `before` end by storing."""
    if len(before) < 2 or len(code.lines) < 3:
        return code
    if any(procedure.interrupt is not None for procedure in program.procedures):
        return code
    (pointer, store), (same, load) = before[-2:], code.lines[:2]
    if pointer != same or not (isinstance(same, Instruction) and same.opcode == opcode("LXI H")):
        return code
    for (family, action), routine in program.library.items():
        if (
            family in (Family.REAL, Family.LONG)
            and action is Action.STORE
            and store.target == layout.name(routine)
        ):
            loader = program.library.get(LibraryOperation(family, Action.LOAD))
            if loader and load.target == layout.name(loader) and not same.verbatim:
                return replace(code, lines=code.lines[2:])
    return code
