"""Gives a procedure's variables their registers, or says what a piece of it would then cost."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.allocate.choice import Choice, Surroundings
from hilp.allocate.plan import Action, Planner
from hilp.allocate.prices import IN_MEMORY, Prices, Quoter, works_in_library
from hilp.allocate.stays import find_stays
from hilp.code.cost import Cost
from hilp.code.registers import NOTHING
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.effects import EVERY, Effects, Liveness, Touch
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

_SHARED_CALL = 3.0  # bytes
_STEPS_FOR_SHARING = 120


class Allocator:
    def __init__(
        self, program: WholeProgram, effects: Effects, costs: Costs, quoter: Quoter
    ) -> None:
        own = (procedure for procedure in program.procedures if not procedure.in_library)
        self._is_large = sum(len(procedure.steps) for procedure in own) > _STEPS_FOR_SHARING
        self.effects, self._costs = effects, costs
        self._prices = Prices(quoter)

    @property
    def effort(self) -> int:
        """A measure of the work done so far, by which a caller can limit its trials."""
        return self._prices.effort

    def takes(self, procedure: Procedure) -> bool:
        """False if it has no variable to place, or may be entered at any label."""
        return self.effects.names_any(procedure) and not steps.has_escaped_label(procedure.steps)

    def plan(self, procedure: Procedure, around: Surroundings) -> list[Action]:
        """The procedure's steps, with registers in the place of variables where that pays."""
        live = self.effects.liveness(procedure.steps)
        choice = self._choose(procedure, live, around)
        return list(Planner(live.graph, choice, around).actions())

    def price(
        self, procedure: Procedure, piece: Sequence[steps.Step], live_after: int, runs: float
    ) -> float:
        """The price of steps that name no register, and are entered `runs` times in each call."""
        costs = self._costs.of_piece(procedure, piece, runs)
        free = [NOTHING] * len(piece)
        live = self.effects.liveness(piece, live_after)
        return self._choose(procedure, live, Surroundings(costs, free, free, free)).total()

    def margin(self, procedure: Procedure) -> float:
        """What a change must save. A large program's small code ends up much shared, and a
        statement that comes to differ from its likes loses that."""
        return _SHARED_CALL if self._is_large and not self._costs.is_for_speed(procedure) else 0.01

    def price_of_step(self, procedure: Procedure, step: steps.Step, cost: Cost) -> float:
        """The price of one step by itself, with its variables in memory."""
        quote = self._prices.of(procedure, step).quote(IN_MEMORY, NOTHING, NOTHING, cost)
        return cost.price(quote.size, quote.states)

    def _choose(self, procedure: Procedure, live: Liveness, around: Surroundings) -> Choice:
        choice = Choice(self._prices, procedure, live.graph.steps, around)
        if not self._costs.is_for_speed(procedure):
            live = live._replace(
                touches=list(map(_sparing_shared_code, live.graph.steps, live.touches))
            )
        choice.choose(find_stays(self.effects, live, around.costs), self.margin(procedure))
        return choice


def _sparing_shared_code(step: steps.Step, touch: Touch) -> Touch:
    """Statements on reals are much alike, and end up in shared subroutines. Registers would save
    next to none of their time, and make them differ. So all variables are in memory there."""
    return touch._replace(pokes=EVERY) if works_in_library(step) else touch
