"""Writes a choice of registers into the steps, with loads and stores at each interval's ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from hilp.allocate.choice import Choice, Surroundings
from hilp.allocate.intervals import Interval
from hilp.allocate.prices import move, with_registers
from hilp.code.cost import Cost
from hilp.code.registers import MASKS, NOTHING, Registers
from hilp.ir import steps
from hilp.ir.graph import ENTRY, Edge, Graph
from hilp.ir.symbols import StepLabel, Variable

Homes = Mapping[Variable, str]  # the variables that are in registers


@dataclass(frozen=True)
class Action:
    """A step to lower, in which registers have taken the place of some variables."""

    step: steps.Step
    source: int  # its index in the procedure; for an added step, that of the step it leads to
    cost: Cost
    before: Homes = field(default_factory=dict)
    after: Homes = field(default_factory=dict)
    parked: Registers | None = None  # for an added step: the program's own live registers
    outdates: Variable | None = None  # after the step, this variable's memory is out of date


def registers_of(homes: Homes) -> Registers:
    mask = NOTHING
    for name in homes.values():
        mask |= MASKS[name]
    return mask


@dataclass
class _Moves:
    stores: list[Interval] = field(default_factory=list)
    loads: list[Interval] = field(default_factory=list)


class Rewriter:
    def __init__(self, graph: Graph, choice: Choice, around: Surroundings) -> None:
        self._graph, self._choice, self._costs = graph, choice, around.costs
        self._arriving = around.arriving
        self._before: list[dict[Variable, str]] = [{} for _ in graph.steps]
        self._after: list[dict[Variable, str]] = [{} for _ in graph.steps]
        self._moves: dict[Edge, _Moves] = defaultdict(_Moves)
        self._last_uses: dict[int, list[Interval]] = defaultdict(list)
        # Words pass through HL, so its own variable is stored first and loaded last.
        for interval, register in sorted(choice.registers.items(), key=lambda item: item[1]):
            for index in interval.before:
                self._before[index][interval.variable] = register
            for index in interval.after:
                self._after[index][interval.variable] = register
            for edge in interval.stores:
                self._moves[edge].stores.insert(0, interval)
            for edge in interval.loads:
                self._moves[edge].loads.append(interval)
            for index in interval.last_uses:
                self._last_uses[index].append(interval)
        self._below = self._take_common_moves()
        self._landings = self._find_landings()

    def _take_common_moves(self) -> dict[int, _Moves]:
        """Moves that every way to a mark needs stand just below it, so a loop keeps its top."""
        common = {}
        for target in {target for _, target in self._moves}:
            edges = [(source, target) for source in self._graph.preceding[target]]
            first, *others = map(self._moves.get, edges)
            if first and others and all(moves == first for moves in others):
                common[target] = first
                for edge in edges:
                    del self._moves[edge]
        return common

    def _find_landings(self) -> dict[int, tuple[_Moves, StepLabel, Edge]]:
        """The moves of a forward jump can stand just above its mark, for all that need them."""
        landings = {}
        for (source, target), moves in self._moves.items():
            if self._jump_of(source) == (source, target) and source < target:
                falls_in = target - 1 in self._graph.preceding[target]
                if not falls_in or self._moves.get((target - 1, target)) == moves:
                    landings[target] = moves, StepLabel(), (source, target)
        return landings

    def _jump_of(self, index: int) -> Edge | None:
        jumps = index != ENTRY and isinstance(self._graph.steps[index], steps.Jump)
        return (index, self._graph.following[index][0]) if jumps else None

    def actions(self) -> Iterator[Action]:
        for index, step in enumerate(self._graph.steps):
            homes = self._before[index]
            if landing := self._landings.get(index):
                moves, label, edge = landing
                yield self._added(steps.Mark(step.at, label), edge, {}, {})
                yield from self._moving(moves, edge)
            elif above := self._moves.get((index - 1, index)):
                yield from self._moving(above, (index - 1, index))
            if below := self._below.get(index):
                yield self._added(step, (index, index), {}, {})
                yield from self._moving(below, (index, index))
                continue
            for interval in self._last_uses.get(index, ()):
                yield self._added(self._store(interval, step), (index, index), homes, homes)
            yield from self._own(index)

    def _own(self, index: int) -> Iterator[Action]:
        step = with_registers(self._graph.steps[index], self._choice.placing(index))
        cost, before, after = self._costs[index], self._before[index], self._after[index]
        edge = self._jump_of(index)
        if not (isinstance(step, steps.Jump) and edge and (moves := self._moves.get(edge))):
            yield Action(step, index, cost, before, after, outdates=self._outdated(index))
            return
        landing = self._landings.get(edge[1])
        if landing and landing[0] == moves and index < edge[1]:
            yield Action(replace(step, target=landing[1]), index, cost, before, after)
            return
        # The jump is turned round, to skip its own moves.
        onward, arriving = StepLabel(), self._before[edge[1]]
        if type(step) is not steps.Jump:
            yield Action(steps.opposite(step, onward), index, cost, before, after)
        yield from self._moving(moves, edge)
        yield self._added(steps.Jump(step.at, step.target), edge, arriving, arriving)
        yield self._added(steps.Mark(step.at, onward), edge, after, after)

    def _outdated(self, index: int) -> Variable | None:
        match self._graph.steps[index]:
            case steps.Forget(variable=variable):
                return variable
            case steps.Assign(target=steps.Cell(variable=Variable() as variable)):
                return variable if self._choice.placing(index)[1] else None
        return None

    def _moving(self, moves: _Moves, edge: Edge) -> Iterator[Action]:
        (source, target), stores, loads = edge, moves.stores, moves.loads
        loaded = {interval.variable for interval in loads}
        homes = {v: name for v, name in self._before[target].items() if v not in loaded}
        through = dict(homes)
        homes |= {interval.variable: self._choice.registers[interval] for interval in stores}
        for interval in stores:
            after = {
                v: name for v, name in homes.items() if v in through or v is not interval.variable
            }
            yield self._added(self._store(interval, self._graph.steps[source]), edge, homes, after)
            homes = after
        for interval in loads:
            register = self._choice.registers[interval]
            load = with_registers(move(interval.variable), ((), register))
            after = homes | {interval.variable: register}
            yield self._added(replace(load, at=self._graph.steps[target].at), edge, homes, after)
            homes = after

    def _store(self, interval: Interval, beside: steps.Step) -> steps.Step:
        placing = ((interval.variable, self._choice.registers[interval]),), ""
        return replace(with_registers(move(interval.variable), placing), at=beside.at)

    def _added(self, step: steps.Step, edge: Edge, before: Homes, after: Homes) -> Action:
        cost = min((self._costs[max(index, 0)] for index in edge), key=lambda cost: cost.weight)
        return Action(step, edge[1], cost, before, after, parked=self._arriving[edge[1]])
