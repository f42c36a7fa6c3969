"""Which parts of a program are compiled for speed, and which of those give way to fit a ROM."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hilp.check.needs import routines_reached
from hilp.code.cost import Level
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.frequency import PASSES
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.library import fast_routines


@dataclass(frozen=True)
class SpeedPlan:
    level: Level
    fast_routines: frozenset[str] = frozenset()  # the library routines to link in the fast version
    least_runs: float = 0.0  # at -O2, code that is thought to run less often stays small
    deadlines_only: bool = False  # at -O2, all stays small that no procedure with a WITHIN runs

    @classmethod
    def first(cls, level: Level, real_bits: int) -> SpeedPlan:
        """All that the level asks for by itself, before the sources are read."""
        return cls(level, fast_routines(real_bits) if level is Level.SPEED else frozenset())

    def with_fast_procedures(self, program: WholeProgram, real_bits: int) -> SpeedPlan:
        """A FAST procedure gets the fast version of each library routine that it reaches."""
        if self.level is Level.PLAIN:
            return self
        wanted = _routines_of_fast_procedures(program) & fast_routines(real_bits)
        return replace(self, fast_routines=self.fast_routines | wanted)

    def costs(self, program: WholeProgram) -> Costs:
        for_speed = {}
        if self.level is Level.SPEED:
            for_speed = dict.fromkeys(self._candidates(program), self.least_runs)
        if self.level is not Level.PLAIN:
            routines = _routines_of_fast_procedures(program)
            for procedure in program.procedures:
                if procedure.name in routines if procedure.in_library else procedure.fast:
                    for_speed[procedure] = 0.0
        return Costs(program, self.level, for_speed)

    def _candidates(self, program: WholeProgram) -> list[Procedure]:
        """The procedures that may be compiled for speed."""
        if not self.deadlines_only:
            return [*program.procedures]
        timed = [procedure for procedure in program.procedures if procedure.deadline]
        for caller in timed:  # the list grows
            callees = (callee for step in caller.steps for callee, _ in steps.calls(step))
            timed += (callee for callee in dict.fromkeys(callees) if callee not in timed)
        routines = {name for procedure in timed for name in routines_reached(program, procedure)}
        return [
            p for p in program.procedures if p in timed or (p.in_library and p.name in routines)
        ]

    def fallbacks(self, program: WholeProgram) -> list[SpeedPlan]:
        """Ever smaller plans, each giving up the coldest place or routine that is still fast.
        The last is the default level's."""
        costs = self.costs(program)

        def heat(routine: Procedure) -> float:
            return costs.runs(routine) * PASSES  # what the fast version shortens is a loop

        candidates = self._candidates(program)
        places = [(runs, "") for runs in costs.all_runs(candidates)]
        routines = [
            (heat(routine), routine.name)
            for routine in candidates
            if routine.in_library and routine.name in self.fast_routines
        ]
        plans, plan = [], replace(self, fast_routines=frozenset(name for _, name in routines))
        start = [plan] if self.deadlines_only else []
        for runs, name in sorted(places + routines):
            plan = replace(plan, fast_routines=plan.fast_routines - {name}, least_runs=runs)
            plans.append(plan)
        return [*start, *plans[1:], SpeedPlan(Level.SIZE)]


def _routines_of_fast_procedures(program: WholeProgram) -> set[str]:
    own = (p for p in program.procedures if p.fast and not p.in_library)
    return {name for procedure in own for name in routines_reached(program, procedure)}
