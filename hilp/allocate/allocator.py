"""Gives a procedure's variables their registers, or says what a piece of it would then cost."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.allocate.choice import Choice, Surroundings
from hilp.allocate.intervals import find_intervals
from hilp.allocate.prices import IN_MEMORY, Prices, Quoter, works_in_library
from hilp.allocate.rewriting import Action, Rewriter
from hilp.code.cost import Cost
from hilp.code.registers import NOTHING
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.effects import EVERY, Effects, Liveness
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

_SHARED_CALL = 3.0  # bytes
_STEPS_FOR_SHARING = 120
_WIDE_STEPS_FOR_SHARING = 30


class Allocator:
    def __init__(
        self, program: WholeProgram, effects: Effects, costs: Costs, quoter: Quoter
    ) -> None:
        own = [step for each in program.procedures if not each.in_library for step in each.steps]
        self._is_large = len(own) > _STEPS_FOR_SHARING
        self._has_many_wide_steps = sum(map(works_in_library, own)) > _WIDE_STEPS_FOR_SHARING
        self.effects, self._costs = effects, costs
        self._prices = Prices(quoter)

    @property
    def effort(self) -> int:
        """A measure of the work done so far, by which a caller can limit its trials."""
        return self._prices.effort

    def takes(self, procedure: Procedure) -> bool:
        """False if it has no variable to place, or may be entered at any label."""
        return self.effects.names_any(procedure) and not steps.has_escaped_label(procedure.steps)

    def allocate(self, procedure: Procedure, around: Surroundings) -> list[Action]:
        """The procedure's steps, with registers in the place of variables where that pays."""
        live = self.effects.liveness(procedure.steps)
        choice = self._choose(procedure, live, around)
        return list(Rewriter(live.graph, choice, around).actions())

    def price(
        self, procedure: Procedure, piece: Sequence[steps.Step], live_after: int, runs: float
    ) -> float:
        """The price of steps that name no register, and are entered `runs` times in each call."""
        costs = self._costs.of_piece(procedure, piece, runs)
        free = [NOTHING] * len(piece)
        live = self.effects.liveness(piece, live_after)
        return self._choose(procedure, live, Surroundings(costs, free, free, free)).total()

    def margin(self, procedure: Procedure) -> float:
        """What a change must save. In a large program, equal statements become shared
        subroutines, and one that is made different from the others loses that saving."""
        return _SHARED_CALL if self._is_large and not self._costs.is_for_speed(procedure) else 0.01

    def leaves_in_memory(self, procedure: Procedure, step: steps.Step) -> bool:
        """Where a program has many statements on reals or 32-bit values, they are much alike and
        end up in shared subroutines. Registers would make them differ, and save little time."""
        if procedure.in_library or self._costs.is_for_speed(procedure):
            return False
        return self._has_many_wide_steps and works_in_library(step)

    def price_of_step(self, procedure: Procedure, step: steps.Step, cost: Cost) -> float:
        """The price of one step by itself, with its variables in memory."""
        quote = self._prices.of(procedure, step).quote(IN_MEMORY, NOTHING, NOTHING, cost)
        return cost.price(quote.size, quote.states)

    def _choose(self, procedure: Procedure, live: Liveness, around: Surroundings) -> Choice:
        choice = Choice(self._prices, procedure, live.graph.steps, around)
        touches = [
            touch._replace(pokes=EVERY) if self.leaves_in_memory(procedure, step) else touch
            for step, touch in zip(live.graph.steps, live.touches, strict=True)
        ]
        live = live._replace(touches=touches)
        choice.choose(find_intervals(self.effects, live, around.costs), self.margin(procedure))
        return choice
