"""Chooses the stays to take and their registers, by the price of the code that results.

The 8080's registers are few and unlike, so no rule of thumb serves. The search tries each stay in
each register, moves aside those that are in the way, and keeps a change that lowers the price.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import fsum
from operator import itemgetter

from hilp.allocate.prices import BITS, IMPOSSIBLE, IN_MEMORY, Placing, Prices, StepPrices, move
from hilp.allocate.stays import Stay, price_on_edges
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
        self.registers: dict[Stay, str] = {}
        self._prices, self._procedure, self._body, self._around = prices, procedure, body, around
        self._present: list[list[Stay]] = [[] for _ in body]
        self._placings: list[Placing] = [IN_MEMORY] * len(body)
        self._held = [0] * len(body)
        self._step_prices = [
            _PriceTable(prices.of(procedure, step), cost, parked)
            for step, cost, parked in zip(body, around.costs, around.parked, strict=True)
        ]
        self._moves: dict[Stay, dict[str, float]] = {}  # for each register that is worth a try
        self._rivals: dict[Stay, list[Stay]] = {}  # the other stays that could take its place

    def placing(self, index: int) -> Placing:
        return self._placings[index]

    def total(self) -> float:
        moves = fsum(self._moves[stay][register] for stay, register in self.registers.items())
        return moves + self._price_of_steps(range(len(self._body)))

    def choose(self, stays: Sequence[Stay], margin: float) -> None:
        """A stay is only considered if, with no other about, it saves more than the margin."""
        gains = {stay: self._gain_alone(stay) for stay in stays}
        order = sorted((stay for stay in stays if gains[stay] > margin), key=lambda s: -gains[s])
        by_step: dict[tuple[Variable, int], list[Stay]] = defaultdict(list)
        for stay in order:
            for index in stay.uses:
                by_step[stay.variable, index].append(stay)
        for stay in order:
            rivals = {rival for index in stay.uses for rival in by_step[stay.variable, index]}
            self._rivals[stay] = sorted(rivals, key=lambda s: (-gains[s], s.steps))
        unsettled = set(order)
        for _ in range(_MOST_ROUNDS):
            changed: set[int] = set()
            for stay in (stay for stay in order if stay in unsettled):
                for register in self._moves[stay]:
                    if self.registers.get(stay) != register:
                        changed.update(*(each.steps for each in self._try(stay, register)))
            unsettled = {stay for stay in order if not changed.isdisjoint(stay.steps)}

    def _gain_alone(self, stay: Stay) -> float:
        """The most that the stay saves with no other about. Notes the registers to try."""
        around, barred = self._around, self._around.named
        for index in stay.before:
            barred |= around.arriving[index]
        for index in stay.after:
            barred |= around.parked[index] | around.barred[index]
        names = [name for name in _CHOICES[stay.variable.size] if not BITS[name] & barred]
        self._moves[stay] = moves = {}
        gains = {}
        for name in names[:1] if stay.variable.size == 1 else names:  # bytes are much alike
            moves[name] = self._price_of_moves(stay, name)
            gains[name] = -self._change_if(stay, name)
        best = max(gains.values(), default=0.0)
        if names and stay.variable.size == 1:
            moves.update(dict.fromkeys(names, moves[names[0]]))
        return best

    def _price_of_moves(self, stay: Stay, register: str) -> float:
        moving, costs = self._prices.of(self._procedure, move(stay.variable)), self._around.costs
        stores = [*stay.stores, *((index, index) for index in stay.last_uses)]
        total = 0.0
        for edges, placing in (
            (stay.loads, ((), register)),
            (stores, (((stay.variable, register),), "")),
        ):
            if edges:
                stays_on = any(target in stay.before for _, target in edges)
                held = BITS[register] if stays_on else 0
                quote = moving.quote(placing, 0, held, Cost())
                total += price_on_edges(edges, costs, quote.size, quote.states)
        return total

    def _try(self, stay: Stay, register: str) -> list[Stay]:
        """Put the stay in the register if that pays. Returns the stays that have changed."""
        ousted = self._in_the_way(stay, register)
        former = {each: self.registers.get(each, "") for each in (stay, *ousted)}
        affected = sorted({index for each in former for index in each.steps})
        change = self._moves[stay][register] - self._price_of_steps(affected)
        for each, name in former.items():
            change -= self._moves[each][name] if name else 0.0
            self._remove(each)
        self._place(stay, register)
        change += self._price_of_steps(affected)
        for rival in (rival for other in ousted for rival in self._rivals[other]):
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

    def _settle(self, stay: Stay) -> float:
        """Give the stay the best register that is free, if any pays. Returns the price's change."""
        best, least = "", -_LEAST_GAIN
        for register in self._moves[stay]:
            is_free = not self._in_the_way(stay, register)
            if is_free and (change := self._change_if(stay, register)) < least:
                best, least = register, change
        if not best:
            return 0.0
        self._place(stay, best)
        return least

    def _change_if(self, stay: Stay, register: str) -> float:
        """How the price would change if a stay that is in memory took a free register."""
        change = self._moves[stay][register] - self._price_of_steps(stay.steps)
        self._place(stay, register)
        change += self._price_of_steps(stay.steps)
        self._remove(stay)
        return change

    def _in_the_way(self, stay: Stay, register: str) -> list[Stay]:
        near = dict.fromkeys(chain.from_iterable(map(self._present.__getitem__, stay.steps)))
        return [
            other
            for other in near
            if other is not stay
            if other.variable is stay.variable
            or (BITS[self.registers[other]] & BITS[register] and stay.meets(other))
        ]

    def _place(self, stay: Stay, register: str) -> None:
        self.registers[stay] = register
        placings, held, bits = self._placings, self._held, BITS[register]
        for index in stay.after:
            held[index] |= bits
        for index in stay.defines:
            placings[index] = placings[index][0], register
        for index in stay.uses:
            sources, target = placings[index]
            sources += ((stay.variable, register),)
            placings[index] = tuple(sorted(sources, key=itemgetter(1))), target
        for index in stay.steps:
            self._present[index].append(stay)

    def _remove(self, stay: Stay) -> None:
        if not (register := self.registers.pop(stay, "")):
            return
        placings, held, bits = self._placings, self._held, BITS[register]
        for index in stay.after:
            held[index] &= ~bits
        for index in stay.defines:
            placings[index] = placings[index][0], ""
        for index in stay.uses:
            sources, target = placings[index]
            place = sources.index((stay.variable, register))
            placings[index] = sources[:place] + sources[place + 1 :], target
        for index in stay.steps:
            self._present[index].remove(stay)

    def _price_of_steps(self, indices: Iterable[int]) -> float:
        tables, placings, held = self._step_prices, self._placings, self._held
        return fsum([tables[index][placings[index], held[index]] for index in indices])
