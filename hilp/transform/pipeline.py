"""The middle end: the order of the passes that work on steps, between checking and lowering."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from hilp.allocate.allocator import Allocator
from hilp.allocate.prices import Quoter
from hilp.ir.costs import Costs
from hilp.ir.effects import Effects
from hilp.ir.program import WholeProgram
from hilp.ir.tracking import shared_with_handlers
from hilp.transform.arrays import bind_arrays, spell_out_references
from hilp.transform.counters import keep_counters_that_are_read


def transform(
    program: WholeProgram,
    costs: Costs,
    quoter: Callable[[WholeProgram], Quoter],
    *,
    foreign_handlers: bool,
) -> tuple[WholeProgram, Allocator]:
    """Rewrite the procedures' steps in place. Lowering then asks the allocator for registers."""
    shared = shared_with_handlers(program, foreign_handlers=foreign_handlers)
    if program.linking:
        program = replace(program, bound=bind_arrays(program.procedures, set(program.roots)))
    for procedure in program.procedures:
        procedure.steps = spell_out_references(procedure, program.bound)
    keep_counters_that_are_read(program, Effects(program, shared))
    effects = Effects(program, shared)
    allocator = Allocator(effects, costs, quoter(program))
    return program, allocator
