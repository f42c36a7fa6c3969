"""Writes a choice of registers into the steps, with loads and stores where stays begin and end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hilp.allocate.choice import Choice, Surroundings
from hilp.allocate.prices import move, with_registers
from hilp.allocate.stays import Stay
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
    source: int  # the procedure's step that it is; or that it leads to, if it is added
    cost: Cost
    before: Homes = field(default_factory=dict)
    after: Homes = field(default_factory=dict)
    parked: Registers | None = None  # for an added step: the program's own live registers
    outdates: Variable | None = None  # it leaves this one's memory without its value


def registers_of(homes: Homes) -> Registers:
    mask = NOTHING
    for name in homes.values():
        mask |= MASKS[name]
    return mask


class _Moves(NamedTuple):
    stores: tuple[Stay, ...] = ()
    loads: tuple[Stay, ...] = ()


class Planner:
    def __init__(self, graph: Graph, choice: Choice, around: Surroundings) -> None:
        self._graph, self._choice, self._costs = graph, choice, around.costs
        self._arriving = around.arriving
        self._before: list[dict[Variable, str]] = [{} for _ in graph.steps]
        self._after: list[dict[Variable, str]] = [{} for _ in graph.steps]
        self._moves: dict[Edge, _Moves] = defaultdict(_Moves)
        self._last_uses: dict[int, list[Stay]] = defaultdict(list)
        # Words pass through HL, so its own variable is stored first and loaded last.
        for stay, register in sorted(choice.registers.items(), key=lambda item: item[1]):
            for index in stay.before:
                self._before[index][stay.variable] = register
            for index in stay.after:
                self._after[index][stay.variable] = register
            for edge in stay.stores:
                self._moves[edge] = _Moves(
                    (stay, *self._moves[edge].stores), self._moves[edge].loads
                )
            for edge in stay.loads:
                self._moves[edge] = _Moves(
                    self._moves[edge].stores, (*self._moves[edge].loads, stay)
                )
            for index in stay.last_uses:
                self._last_uses[index].append(stay)
        self._landings: dict[int, tuple[Edge, StepLabel]] = {}
        self._find_landings()

    def _find_landings(self) -> None:
        """The moves of one edge to a mark can stand just above it, for all edges that need them."""
        graph = self._graph
        for source, target in list(self._moves):
            from_above = (target - 1, target)
            jumps = self._jump_of(source) == (source, target)
            if jumps and target not in self._landings:
                edge = from_above if target - 1 in graph.preceding[target] else (source, target)
                if self._moves.get(edge) == self._moves[source, target]:
                    self._landings[target] = edge, StepLabel()

    def _jump_of(self, index: int) -> Edge | None:
        jumps = index != ENTRY and isinstance(self._graph.steps[index], steps.Jump)
        return (index, self._graph.following[index][0]) if jumps else None

    def actions(self) -> Iterator[Action]:
        graph = self._graph
        for index, step in enumerate(graph.steps):
            if index in self._landings:
                edge, label = self._landings[index]
                yield self._added(steps.Mark(step.at, label), edge, {}, {})
                yield from self._on_edge(edge)
            elif index - 1 in graph.preceding[index]:
                yield from self._on_edge((index - 1, index))
            for stay in self._last_uses.get(index, ()):
                homes, edge = self._before[index], (graph.preceding[index][0], index)
                yield self._added(self._store(stay, step), edge, homes, homes)
            yield from self._own(index)

    def _own(self, index: int) -> Iterator[Action]:
        step = with_registers(self._graph.steps[index], self._choice.placing(index))
        cost, before, after = self._costs[index], self._before[index], self._after[index]
        edge = self._jump_of(index)
        if not (isinstance(step, steps.Jump) and edge and edge in self._moves):
            yield Action(step, index, cost, before, after, outdates=self._outdated(index))
        elif (landing := self._landings.get(edge[1])) and self._moves[landing[0]] == self._moves[
            edge
        ]:
            yield Action(replace(step, target=landing[1]), index, cost, before, after)
        else:
            onward, arriving = StepLabel(), self._before[edge[1]]
            if type(step) is not steps.Jump:
                yield Action(steps.opposite(step, onward), index, cost, before, after)
            yield from self._on_edge(edge)
            yield self._added(steps.Jump(step.at, step.target), edge, arriving, arriving)
            yield self._added(steps.Mark(step.at, onward), edge, after, after)

    def _outdated(self, index: int) -> Variable | None:
        match self._graph.steps[index]:
            case steps.Forget(variable=variable):
                return variable
            case steps.Assign(target=steps.Cell(variable=Variable() as variable)):
                return variable if self._choice.placing(index)[1] else None
        return None

    def _on_edge(self, edge: Edge) -> Iterator[Action]:
        if edge not in self._moves:
            return
        (source, target), (stores, loads) = edge, self._moves[edge]
        loaded = {stay.variable for stay in loads}
        homes = {v: name for v, name in self._before[target].items() if v not in loaded}
        through = dict(homes)
        homes |= {stay.variable: self._choice.registers[stay] for stay in stores}
        for stay in stores:
            after = {v: name for v, name in homes.items() if v in through or v is not stay.variable}
            yield self._added(self._store(stay, self._graph.steps[source]), edge, homes, after)
            homes = after
        for stay in loads:
            register = self._choice.registers[stay]
            load = with_registers(move(stay.variable), ((), register))
            after = homes | {stay.variable: register}
            yield self._added(replace(load, at=self._graph.steps[target].at), edge, homes, after)
            homes = after

    def _store(self, stay: Stay, beside: steps.Step) -> steps.Step:
        placing = ((stay.variable, self._choice.registers[stay]),), ""
        return replace(with_registers(move(stay.variable), placing), at=beside.at)

    def _added(self, step: steps.Step, edge: Edge, before: Homes, after: Homes) -> Action:
        cost = min((self._costs[max(index, 0)] for index in edge), key=lambda cost: cost.weight)
        return Action(step, edge[1], cost, before, after, parked=self._arriving[edge[1]])
