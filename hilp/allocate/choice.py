"""Chooses the live intervals that get a register, by the price of the code that results.

The 8080's registers are few and unlike, so no rule of thumb serves. The search tries each interval
in each register, evicts those that are in the way, and keeps a change that lowers the price.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import fsum
from operator import itemgetter

from hilp.allocate.intervals import Interval, price_on_edges
from hilp.allocate.prices import BITS, IMPOSSIBLE, IN_MEMORY, Placing, Prices, StepPrices, move
from hilp.code.cost import Cost
from hilp.code.registers import NOTHING, Registers
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable

_CHOICES = {1: ("B", "C", "D", "E"), 2: ("HL", "DE", "BC")}  # by size; the earlier wins a tie
_MOST_ROUNDS = 3
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Surroundings:
    """For each step: its cost, and what the program itself does with the registers."""

    costs: Sequence[Cost]
    arriving: Sequence[Registers]  # live before it
    parked: Sequence[Registers]  # live after it
    barred: Sequence[Registers]  # others that may not hold a variable across it
    named: Registers = NOTHING  # these hold no variable anywhere


class _PriceTable(dict[tuple[Placing, int], float]):
    """One step's price for each placing and set of held registers, filled in when asked."""

    def __init__(self, prices: StepPrices, cost: Cost, parked: Registers) -> None:
        self._prices, self._cost, self._parked = prices, cost, parked

    def __missing__(self, key: tuple[Placing, int]) -> float:
        quote = self._prices.quote(key[0], self._parked, key[1], self._cost)
        price = self[key] = self._cost.price(quote.size, quote.states)
        return price


class Choice:
    def __init__(
        self, prices: Prices, procedure: Procedure, body: Sequence[steps.Step], around: Surroundings
    ) -> None:
        self.registers: dict[Interval, str] = {}
        self._prices, self._procedure, self._body, self._around = prices, procedure, body, around
        self._present: list[list[Interval]] = [[] for _ in body]
        self._placings: list[Placing] = [IN_MEMORY] * len(body)
        self._held = [0] * len(body)
        self._step_prices = [
            _PriceTable(prices.of(procedure, step), cost, parked)
            for step, cost, parked in zip(body, around.costs, around.parked, strict=True)
        ]
        self._moves: dict[Interval, dict[str, float]] = {}  # for each register that is worth a try
        self._rivals: dict[Interval, list[Interval]] = {}  # those that serve the same uses

    def placing(self, index: int) -> Placing:
        return self._placings[index]

    def total(self) -> float:
        moves = fsum(
            self._moves[interval][register] for interval, register in self.registers.items()
        )
        return moves + self._price_of_steps(range(len(self._body)))

    def choose(self, intervals: Sequence[Interval], margin: float) -> None:
        """Only an interval that saves more than the margin by itself is considered."""
        gains = {interval: self._gain_alone(interval) for interval in intervals}
        order = sorted(
            (interval for interval in intervals if gains[interval] > margin),
            key=lambda s: -gains[s],
        )
        by_step: dict[tuple[Variable, int], list[Interval]] = defaultdict(list)
        for interval in order:
            for index in interval.uses:
                by_step[interval.variable, index].append(interval)
        for interval in order:
            rivals = {
                rival for index in interval.uses for rival in by_step[interval.variable, index]
            }
            self._rivals[interval] = sorted(rivals, key=lambda s: (-gains[s], s.steps))
        unsettled = set(order)
        for _ in range(_MOST_ROUNDS):
            changed: set[int] = set()
            for interval in (interval for interval in order if interval in unsettled):
                for register in self._moves[interval]:
                    if self.registers.get(interval) != register:
                        changed.update(*(each.steps for each in self._try(interval, register)))
            unsettled = {interval for interval in order if not changed.isdisjoint(interval.steps)}

    def _gain_alone(self, interval: Interval) -> float:
        """The most that it saves while all else is in memory. Also notes the registers to try."""
        around, barred = self._around, self._around.named
        for index in interval.before:
            barred |= around.arriving[index]
        for index in interval.after:
            barred |= around.parked[index] | around.barred[index]
        names = [name for name in _CHOICES[interval.variable.size] if not BITS[name] & barred]
        self._moves[interval] = moves = {}
        gains = {}
        for name in names[:1] if interval.variable.size == 1 else names:  # bytes are much alike
            moves[name] = self._price_of_moves(interval, name)
            gains[name] = -self._change_if(interval, name)
        best = max(gains.values(), default=0.0)
        if names and interval.variable.size == 1:
            moves.update(dict.fromkeys(names, moves[names[0]]))
        return best

    def _price_of_moves(self, interval: Interval, register: str) -> float:
        moving, costs = (
            self._prices.of(self._procedure, move(interval.variable)),
            self._around.costs,
        )
        stores = [*interval.stores, *((index, index) for index in interval.last_uses)]
        total = 0.0
        for edges, placing in (
            (interval.loads, ((), register)),
            (stores, (((interval.variable, register),), "")),
        ):
            if edges:
                goes_on = any(target in interval.before for _, target in edges)
                held = BITS[register] if goes_on else 0
                quote = moving.quote(placing, 0, held, Cost())
                total += price_on_edges(edges, costs, quote.size, quote.states)
        return total

    def _try(self, interval: Interval, register: str) -> list[Interval]:
        """Put it in the register if that pays. Returns the intervals that have changed."""
        evicted = self._in_the_way(interval, register)
        former = {each: self.registers.get(each, "") for each in (interval, *evicted)}
        affected = sorted({index for each in former for index in each.steps})
        change = self._moves[interval][register] - self._price_of_steps(affected)
        for each, name in former.items():
            change -= self._moves[each][name] if name else 0.0
            self._remove(each)
        self._place(interval, register)
        change += self._price_of_steps(affected)
        for rival in (rival for other in evicted for rival in self._rivals[other]):
            if rival not in self.registers and change < IMPOSSIBLE / 2:
                former.setdefault(rival, "")
                change += self._settle(rival)
        if change < -_LEAST_GAIN:
            return list(former)
        for each in former:
            self._remove(each)
        for each, name in former.items():
            if name:
                self._place(each, name)
        return []

    def _settle(self, interval: Interval) -> float:
        """Give it the best register that is free, if any pays. Returns the change in price."""
        best, least = "", -_LEAST_GAIN
        for register in self._moves[interval]:
            is_free = not self._in_the_way(interval, register)
            if is_free and (change := self._change_if(interval, register)) < least:
                best, least = register, change
        if not best:
            return 0.0
        self._place(interval, best)
        return least

    def _change_if(self, interval: Interval, register: str) -> float:
        """How the price would change if an interval that is in memory took a free register."""
        change = self._moves[interval][register] - self._price_of_steps(interval.steps)
        self._place(interval, register)
        change += self._price_of_steps(interval.steps)
        self._remove(interval)
        return change

    def _in_the_way(self, interval: Interval, register: str) -> list[Interval]:
        near = dict.fromkeys(chain.from_iterable(map(self._present.__getitem__, interval.steps)))
        return [
            other
            for other in near
            if other is not interval
            if other.variable is interval.variable
            or (BITS[self.registers[other]] & BITS[register] and interval.meets(other))
        ]

    def _place(self, interval: Interval, register: str) -> None:
        self.registers[interval] = register
        placings, held, bits = self._placings, self._held, BITS[register]
        for index in interval.after:
            held[index] |= bits
        for index in interval.defines:
            placings[index] = placings[index][0], register
        for index in interval.uses:
            sources, target = placings[index]
            sources += ((interval.variable, register),)
            placings[index] = tuple(sorted(sources, key=itemgetter(1))), target
        for index in interval.steps:
            self._present[index].append(interval)

    def _remove(self, interval: Interval) -> None:
        if not (register := self.registers.pop(interval, "")):
            return
        placings, held, bits = self._placings, self._held, BITS[register]
        for index in interval.after:
            held[index] &= ~bits
        for index in interval.defines:
            placings[index] = placings[index][0], ""
        for index in interval.uses:
            sources, target = placings[index]
            place = sources.index((interval.variable, register))
            placings[index] = sources[:place] + sources[place + 1 :], target
        for index in interval.steps:
            self._present[index].remove(interval)

    def _price_of_steps(self, indices: Iterable[int]) -> float:
        tables, placings, held = self._step_prices, self._placings, self._held
        return fsum([tables[index][placings[index], held[index]] for index in indices])
