"""The middle end: the order of the passes that work on steps, between checking and lowering."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from hilp.allocate.allocator import Allocator
from hilp.allocate.prices import Quoter
from hilp.ir.costs import Costs
from hilp.ir.effects import Effects
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Step
from hilp.ir.tracking import shared_with_handlers
from hilp.transform.arrays import bind_arrays, spell_out_references
from hilp.transform.common_subexpressions import share_addresses, share_values
from hilp.transform.control_flow import tidied
from hilp.transform.counting_down import counting_down
from hilp.transform.dead_stores import without_dead_stores
from hilp.transform.final_counters import keep_counters_that_are_read
from hilp.transform.inlining import Inliner
from hilp.transform.invariants import hoist_invariants
from hilp.transform.narrowing import narrowed, with_byte_counters
from hilp.transform.pass_context import PassContext
from hilp.transform.pieces import Improver
from hilp.transform.plain import plain_procedures
from hilp.transform.pointers import run_pointers
from hilp.transform.propagation import propagated
from hilp.transform.rotation import rotated

_ON_LOOPS = (run_pointers, hoist_invariants, counting_down)
_ON_ALL = (share_values, share_addresses)


def transform(
    program: WholeProgram,
    costs: Costs,
    quoter: Callable[[WholeProgram], Quoter],
    *,
    foreign_handlers: bool,
) -> tuple[WholeProgram, Allocator]:
    """Rewrite the procedures' steps in place. Lowering then asks the allocator for registers."""
    shared = shared_with_handlers(program, foreign_handlers=foreign_handlers)
    plain = plain_procedures(program, shared)
    inliner = Inliner(program, plain, costs, shared)
    for procedure in plain:
        inliner.inline_into(procedure)
    program = inliner.without_unused()
    if program.linking:
        program = replace(program, bound=bind_arrays(program.procedures, set(program.roots)))
    for procedure in program.procedures:
        procedure.steps = spell_out_references(procedure, program.bound)
    effects = Effects(program, shared)
    keep_counters_that_are_read(program, effects)
    allocator = Allocator(program, effects, costs, quoter(program))
    for procedure in plain_procedures(program, shared):
        procedure.steps = _improved(PassContext(program, procedure, costs, allocator, shared))
    return program, allocator


def _improved(context: PassContext) -> list[Step]:
    body = _simplified(context.procedure.steps, context.effects)
    if (counted_in_bytes := with_byte_counters(body, context)) != body:
        body = _simplified(counted_in_bytes, context.effects)
    body = Improver(body, context, _ON_LOOPS, _ON_ALL).improved()
    body = narrowed(body, context)
    return tidied(rotated(body, context.effects))


def _simplified(body: Sequence[Step], effects: Effects) -> list[Step]:
    return without_dead_stores(tidied(propagated(body, effects)), effects)
