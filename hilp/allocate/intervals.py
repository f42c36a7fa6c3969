"""Live intervals: the stretches of a procedure that a variable could spend in one register.

An interval is the part of a live range that lies in one region: a loop or the whole procedure, with
or without its inner loops. The variable is loaded where control enters the interval and stored
where control leaves, so each interval can be taken or left whatever becomes of the others.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum

from hilp.code.cost import Cost
from hilp.ir import steps
from hilp.ir.effects import Effects, Liveness
from hilp.ir.graph import ENTRY, Edge, Loop
from hilp.ir.symbols import Variable

_LONGEST_GAP = 24  # steps for each mention; it keeps the work linear in a long procedure
_STORE_SIZE, _STORE_STATES = 4, 18

_Stores = tuple[list[Edge], list[int]]  # those on edges, and those just before a last use


@dataclass(eq=False)
class Interval:
    variable: Variable
    before: frozenset[int]  # the steps that find it in the register
    after: frozenset[int]  # the steps that leave it there
    uses: list[int] = field(default_factory=list)
    defines: list[int] = field(default_factory=list)
    loads: list[Edge] = field(default_factory=list)
    stores: list[Edge] = field(default_factory=list)
    last_uses: list[int] = field(default_factory=list)  # it is stored just before these steps

    @cached_property
    def steps(self) -> list[int]:
        return sorted(self.before | self.after)

    def meets(self, other: Interval) -> bool:
        return not (self.before.isdisjoint(other.before) and self.after.isdisjoint(other.after))


def find_intervals(effects: Effects, live: Liveness, costs: Sequence[Cost]) -> list[Interval]:
    graph, found = live.graph, {}
    for region in (*graph.loops, Loop(0, len(graph.steps) - 1, graph.outer_loops)):
        mentions: dict[Variable, list[int]] = defaultdict(list)
        for index in region.span:
            touch = live.touches[index]
            if not isinstance(graph.steps[index], steps.Forget):
                named = (touch.uses | touch.defines) & ~(touch.peeks | touch.pokes)
                for variable in effects.members(named):
                    mentions[variable].append(index)
        for variable, places in mentions.items():
            search = _Search(live, costs, variable, effects.bit(variable))
            for holes in _choices_of_holes(region, places):
                for interval in search.intervals(places, region.span, holes):
                    found[variable, interval.before, interval.after] = interval
    return list(found.values())


def _choices_of_holes(region: Loop, places: Sequence[int]) -> Iterator[list[range]]:
    """An interval may leave out no inner loop, those that do not mention its variable, or all."""
    inner = [loop.span for loop in region.inner if len(region.inner) <= _LONGEST_GAP]
    idle = [span for span in inner if not any(place in span for place in places)]
    yield []
    if idle:
        yield idle
    if len(inner) > len(idle):
        yield inner


class _Search:
    def __init__(self, live: Liveness, costs: Sequence[Cost], variable: Variable, bit: int) -> None:
        self._live, self._graph, self._costs = live, live.graph, costs
        self._variable, self._bit = variable, bit

    def _uses(self, index: int) -> bool:
        return bool(self._live.touches[index].uses & self._bit)

    def _defines(self, index: int) -> bool:
        return bool(self._live.touches[index].defines & self._bit)

    def intervals(self, mentions: list[int], span: range, holes: list[range]) -> Iterator[Interval]:
        def is_open(index: int) -> bool:
            touch = self._live.touches[index]
            if index not in span or (touch.peeks | touch.pokes) & self._bit:
                return False
            return not any(index in hole for hole in holes)

        mentions = list(filter(is_open, mentions))
        # Going back from each use finds where the value is wanted.
        pending = list(filter(self._uses, mentions))
        wanted_before, wanted_after = set(pending), set()
        for index in pending:
            for earlier in filter(is_open, self._graph.preceding[index]):
                is_forgotten = isinstance(self._graph.steps[earlier], steps.Forget)
                if not (is_forgotten and self._defines(earlier)):
                    wanted_after.add(earlier)
                if earlier not in wanted_before and not self._defines(earlier):
                    wanted_before.add(earlier)
                    pending.append(earlier)
            if len(pending) > _LONGEST_GAP * len(mentions):
                return
        # Going on from each mention finds where it is also at hand.
        pending = [index for index in mentions if index in wanted_after]
        after = set(pending)
        before = {index for index in pending if not self._defines(index)}
        for index in pending:
            for later in wanted_before.intersection(self._graph.following[index]):
                before.add(later)
                if later in wanted_after and later not in after:
                    after.add(later)
                    pending.append(later)
        for interval in self._connected(before, after):
            if self._add_moves(interval):
                yield interval

    def _connected(self, before: set[int], after: set[int]) -> Iterator[Interval]:
        unseen = before | after
        for start in sorted(unseen):
            if start not in unseen:
                continue
            unseen.remove(start)
            part = [start]
            for index in part:
                near = set()
                if index in after:
                    near |= before.intersection(self._graph.following[index])
                if index in before:
                    near |= after.intersection(self._graph.preceding[index])
                part += near & unseen
                unseen -= near
            yield Interval(self._variable, frozenset(before) & {*part}, frozenset(after) & {*part})

    def _add_moves(self, interval: Interval) -> bool:
        """Find its loads and stores. False if one of them has nowhere to go."""
        graph = self._graph
        interval.uses = [index for index in sorted(interval.before) if self._uses(index)]
        interval.defines = [index for index in sorted(interval.after) if self._defines(index)]
        interval.loads = [
            (earlier, index)
            for index in sorted(interval.before)
            for earlier in graph.preceding[index]
            if earlier not in interval.after
        ]
        # It can be stored as it leaves, once it has had its last assignment, or after each one.
        ways = [
            self._stores(interval, part)
            for part in (interval.before, self._unsettled(interval), set())
        ]
        possible = (way for way in reversed(ways) if all(map(self._takes_code, way[0])))
        interval.stores, interval.last_uses = min(possible, key=self._price)
        return all(map(self._takes_code, interval.loads))

    def _unsettled(self, interval: Interval) -> set[int]:
        """The steps from which the interval can come to another assignment."""
        pending = [index for index in interval.defines if index in interval.before]
        found = set(pending)
        for index in pending:
            near = self._graph.preceding[index]
            earlier = {at for at in near if at in interval.before and at in interval.after} - found
            pending += earlier
            found |= earlier
        return found

    def _stores(self, interval: Interval, unstored: Set[int]) -> _Stores:
        """Where to store, if memory may be out of date as any of the steps `unstored` starts."""
        live, edges, last_uses = self._live, [], []
        changed, seen = list(interval.defines), set(interval.defines)
        for index in changed:  # the steps after which memory is out of date
            for later in dict.fromkeys(self._graph.following[index]):
                if later not in unstored:
                    edges += [(index, later)] if live.before[later] & self._bit else []
                elif later not in seen:
                    seen.add(later)
                    if later in interval.after:
                        changed.append(later)
                    elif live.after[later] & self._bit and not self._defines(later):
                        last_uses.append(later)
        return edges, last_uses

    def _takes_code(self, edge: Edge) -> bool:
        source, target = edge
        if source == ENTRY or isinstance(self._graph.steps[source], steps.Jump):
            return True
        return self._graph.following[source] == (source + 1,) == (target,)

    def _price(self, stores: _Stores) -> float:
        edges = [*stores[0], *((index, index) for index in stores[1])]
        return price_on_edges(edges, self._costs, _STORE_SIZE, _STORE_STATES)


def price_on_edges(
    edges: Sequence[Edge], costs: Sequence[Cost], size: float, states: float
) -> float:
    """The price of the same code on each edge. Edges that lead to one step share a copy."""
    weights: dict[int, float] = defaultdict(float)
    for source, target in edges:
        weights[target] += min(costs[max(source, 0)].weight, costs[target].weight)
    return fsum(size + states * min(weight, costs[to].weight) for to, weight in weights.items())
