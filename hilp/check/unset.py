"""Warns of variables that may be read before they are set."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from emu8080.host.errors import Diagnostic
from hilp.ir import steps
from hilp.ir.symbols import UNDEFINED_BANK, Procedure, Variable
from hilp.library import is_shipped


def unset_reads(
    procedures: Sequence[Procedure],
    addressed: Collection[Procedure],
    main: Procedure | None,
    outer: Sequence[Variable],
) -> list[Diagnostic]:
    """`procedures` has callees before their callers; `outer` is the units' own variables.

    Left out are variables that other code may set unseen: GLOBAL ones, those whose address
    is taken, and those in a BANK that other units or pointers can reach.
    """
    sets: dict[Procedure, set[Variable]] = {}
    unseen: set[Variable] = set()
    for procedure in procedures:
        sets[procedure] = set()
        for step in procedure.steps:
            sets[procedure] |= _set_by(step, sets)
            parts = steps.walk(step)
            unseen.update(
                part.place.variable
                for part in parts
                if isinstance(part, steps.AddressOf) and isinstance(part.place, steps.Cell)
                if isinstance(part.place.variable, Variable)
                if not part.place.variable.by_reference  # then it is only read, for what it holds
            )
            if isinstance(step, steps.Machine | steps.Call) or steps.Pointed in map(type, parts):
                unseen.update(_banked(outer, step))
        if procedure.interrupt is not None:
            unseen |= sets[procedure]
        elif procedure in addressed:
            unseen |= sets[procedure].difference(procedure.variables)
    ever_set = set().union(*sets.values())
    never = [v for v in outer if v not in ever_set and v.bank is None]
    warnings = []
    for procedure in procedures:
        if not is_shipped(procedure.at.file):  # a user could do nothing about such a warning
            own = [v for v in procedure.variables if v.bank is None or procedure is main]
            watched = {
                variable
                for variable in (*own, *never)
                if variable.name and variable.table is None and not variable.exported
                if variable not in unseen and variable not in (procedure.parameters or ())
                if not (variable.is_indexed and variable in ever_set)
            }
            warnings += _search(procedure, watched, sets)
    return warnings


def _banked(outer: Sequence[Variable], step: steps.Step) -> list[Variable]:
    """The banked variables that the step may set without naming them."""
    if isinstance(step, steps.Call) and isinstance(step.callee, Procedure):
        theirs = step.callee.variables
        return [v for v in outer if v.bank is not None and any(_overlap(v, t) for t in theirs)]
    stores = isinstance(step, steps.Assign) and isinstance(step.target, steps.Pointed)
    if isinstance(step, steps.Machine):
        stores = "M" in step.opcode.registers or step.opcode.mnemonic in ("STA", "STAX", "SHLD")
    return [v for v in outer if v.bank is not None] if stores else []


def _overlap(one: Variable, other: Variable) -> bool:
    shares_page = other.bank is not None and other.bank in (one.bank, UNDEFINED_BANK)
    return shares_page and -one.size < one.offset - other.offset < other.size


def _set_by(step: steps.Step, sets: dict[Procedure, set[Variable]]) -> set[Variable]:
    found = set().union(*(sets.get(callee, ()) for callee, _ in steps.calls(step)))
    match step:
        case steps.Assign(target=steps.Cell(variable=Variable() as variable)):
            found.add(variable)
    return found


def _search(
    procedure: Procedure, watched: set[Variable], sets: dict[Procedure, set[Variable]]
) -> list[Diagnostic]:
    if not watched:
        return []
    bits = {variable: 1 << place for place, variable in enumerate(watched)}
    covers = dict(bits)  # what setting each variable sets: those in a bank may share their cells
    for variable in (each for each in watched if each.bank is not None):
        covers[variable] |= sum(bit for other, bit in bits.items() if _overlap(variable, other))
    body, following = procedure.steps, steps.successors(procedure.steps)
    unset = [0] * len(body)
    unset[0] = (1 << len(watched)) - 1
    pending = [0]
    while pending:
        index = pending.pop()
        after = unset[index]
        for variable in _set_by(body[index], sets) & watched:
            after &= ~covers[variable]
        for successor in following[index]:
            if after & ~unset[successor]:
                unset[successor] |= after
                pending.append(successor)
    warnings: dict[Variable, Diagnostic] = {}
    for step, mask in zip(body, unset, strict=True):
        target = step.target if isinstance(step, steps.Assign) else None
        called = set().union(*(sets.get(callee, ()) for callee, _ in steps.calls(step)))
        for part in steps.walk(step) if mask else ():
            found = part.variable if isinstance(part, steps.Cell) and part is not target else None
            if isinstance(found, Variable) and found not in called and mask & bits.get(found, 0):
                message = f"{found.name} may be read here before it is set"
                warnings.setdefault(found, Diagnostic(message, step.at, "warning"))
    return list(warnings.values())
