"""Which variables the flow-level passes may follow: those that only their names can reach."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import Byte, Word


def can_track(variable: Variable) -> bool:
    """True for a scalar, or a reference's address, that fits in a register or a pair."""
    if variable.bank is not None or variable.table is not None or variable.count is not None:
        return False
    return variable.by_reference or variable.type.representation in (Byte(), Word())


def typed_names(procedures: Iterable[Procedure]) -> set[str]:
    """The typed procedures among these and those inlined in them. Nobody sees their variables."""
    every = (each for procedure in procedures for each in (procedure, *procedure.inlined.values()))
    return {procedure.name for procedure in every if procedure.is_typed}


def pointed_at(program: WholeProgram) -> set[Variable]:
    """The variables whose address is taken, in code or in a table."""
    nodes: list[steps.Step | steps.Expression] = [s for p in program.procedures for s in p.steps]
    nodes += (element for variable in program.variables for element in variable.table or ())
    return {
        part.place.variable
        for node in nodes
        for part in steps.walk(node)
        if isinstance(part, steps.AddressOf) and isinstance(part.place, steps.Cell)
        if isinstance(part.place.variable, Variable) and not part.place.variable.by_reference
    }


def shared_with_handlers(
    program: WholeProgram, *, foreign_handlers: bool
) -> set[Variable | Procedure]:
    """The variables and procedures that an interrupt may use while other code is using them."""
    if not (program.uses_interrupts or foreign_handlers):
        return set()
    ordinary: set[Variable | Procedure] = set()
    users: Counter[Variable | Procedure] = Counter()
    for root in dict.fromkeys(program.roots):
        used = set(used_by(root))
        # Any procedure that other code can name may be installed as a handler.
        installable = root in program.addressed or (
            foreign_handlers and root.name in program.wanted
        )
        if root is not program.main and (installable or _is_reentrant_handler(root, used)):
            users.update([*used, *used])
        elif root.interrupt is not None:
            users.update(used)
        else:
            ordinary |= used
    users.update(ordinary)
    shared = {thing for thing, count in users.items() if count > 1}
    shared |= pointed_at(program)  # a handler may have been given the address
    return shared | {v for v in program.variables if v.exported and foreign_handlers}


def _is_reentrant_handler(root: Procedure, used: Iterable[Variable | Procedure]) -> bool:
    """True for an interrupt procedure that enables interrupts, and so may interrupt itself."""
    return root.interrupt is not None and any(
        isinstance(step, steps.Machine) and step.opcode.mnemonic == "EI"
        for procedure in used
        if isinstance(procedure, Procedure)
        for step in procedure.steps
    )


def used_by(root: Procedure) -> Iterator[Variable | Procedure]:
    """The procedures that it may run, and the variables that those name."""
    reached = [root]
    for procedure in reached:  # the list grows
        yield procedure
        yield from procedure.parameters or ()
        for step in procedure.steps:
            reached += (callee for callee, _ in steps.calls(step) if callee not in reached)
            for part in steps.walk(step):
                if isinstance(part, steps.Cell) and isinstance(part.variable, Variable):
                    yield part.variable
