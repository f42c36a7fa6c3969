"""Turns repeated runs of code into subroutines, and picks the ones that RST should call."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from copy import copy
from dataclasses import replace
from itertools import accumulate

from emu8080.debug.info import SHARED
from hilp.code.addresses import high_of, is_paged, low_of
from hilp.code.control import HANDLES_SP, TRANSFER, Transfer
from hilp.code.cost import Cost
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Site, Symbol, opcode
from hilp.optimise.lines import is_editable, like, mentioned, price_of
from hilp.optimise.repeats import Repeat, find_repeats

_CALL_SIZE, _RST_SIZE, _RET_SIZE = 3, 1, 1
_DETOUR_STATES = 27  # a CALL and a RET
_JUMP_STATES = 10
_SLOWER_BY_RST = 4  # it is quicker than CALL, but its vector may need a jump
# RST can replace runs so short and common that the program ends up slower than at -O0.
_CAUTION_WITH_RST = 2  # so its time counts double
_SLOT_COST = 3  # for the jump out of a vector's eight bytes, or the gap left in them
_FEWEST_FOR_PAGE_ENTRY = 4
_FAVOURS = (-1.0, 3.0)  # the orders of taking repeats: shorter ones first, and longer ones first
_MOST_ROUNDS = 8


class Outliner:
    def __init__(
        self,
        lines: list[Line],
        may_share: Callable[[Instruction], bool],
        balanced: Collection[str],
        entries: Collection[str],
        names: Iterator[str],
    ) -> None:
        self._pinned = {*entries, *balanced}
        self.lines = lines
        self.balanced = set(balanced)
        self.restarts: list[str] = []  # the best first
        self._may_share = may_share
        self._names = names
        self._made: set[str] = set()
        self._searched: list[Line] = []  # the lines in which `_found` are the repeats
        self._found: list[Repeat] = []
        self._uses: Counter[str] = Counter()  # of each label

    def split_page_loads(self) -> None:
        """`LXI H` before a call becomes two MVIs, so that the page can be shared with the call."""

        def page_and_callee(line: Line, following: Line) -> object:
            if (
                isinstance(line, Instruction)
                and is_editable(line, "LXI")
                and is_editable(following, "CALL")
            ):
                value = line.value
                if line.opcode.registers == ("H",) and value is not None and is_paged(value):
                    cold = self._may_move(line) and line.site.cost.price(-1, _JUMP_STATES) < 0
                    return (high_of(value), following.target) if cold else None
            return None

        keys = list(map(page_and_callee, self.lines, [*self.lines[1:], Label("")]))
        counts = Counter(filter(None, keys))
        result: list[Line] = []
        for line, key in zip(self.lines, keys, strict=True):
            if isinstance(line, Instruction) and counts[key] >= _FEWEST_FOR_PAGE_ENTRY:
                value = line.value or 0
                result += like(line, "MVI L", low_of(value)), like(line, "MVI H", high_of(value))
            else:
                result.append(line)
        self.lines = result

    def outlined(self) -> Outliner:
        """A copy with its repeats made into subroutines.

        Taking one repeat spoils those that overlap it, so two orders of taking them are tried.
        """
        if not any(self._repeats(_CALL_SIZE)):
            return self
        tries = [copy(self) for _ in _FAVOURS]
        for one, favour in zip(tries, _FAVOURS, strict=True):
            for _ in range(_MOST_ROUNDS):
                if not one._outline(favour):
                    break
            one._undo_poor_subroutines()
        return min(tries, key=lambda one: price_of(one.lines))

    def _outline(self, favour: float = 0.0) -> bool:
        """Make subroutines of the repeats that save most and do not overlap one another.

        A positive `favour` lets longer repeats go first, and a negative one shorter.
        """

        def rank(repeat: Repeat) -> float:
            gain = self._gain(repeat, _CALL_SIZE) if repeat.starts else 0.0
            return -gain * math.pow(repeat.size, favour)

        repeats = list(self._repeats(_CALL_SIZE))
        queue = [(rank(repeat), number) for number, repeat in enumerate(repeats)]
        heapq.heapify(queue)
        taken = bytearray(len(self.lines))
        chosen: list[Repeat] = []
        while queue and queue[0][0] < 0:
            hoped, number = heapq.heappop(queue)
            repeat = repeats[number]
            repeat.starts = repeat.apart(taken)
            if (actual := rank(repeat)) != hoped:
                heapq.heappush(queue, (actual, number))
                continue
            chosen.append(repeat)
            for start in repeat.starts:
                taken[start : start + repeat.length] = b"\1" * repeat.length
        self._extract(chosen)
        return bool(chosen)

    def add_restarts(self, most: int) -> float:
        """Choose the code that gains most from being called by RST. Returns the gain."""
        total = 0.0
        while len(self.restarts) < most and (saved := self._add_restart()):
            total += saved
        if total:
            self._undo_poor_subroutines()
            self._outline()
        return total

    def _add_restart(self) -> float:
        """The best use of one restart: a routine, or a repeat too short to repay a CALL."""
        gains: defaultdict[str, float] = defaultdict(float, {"": _SLOT_COST})
        for line in self.lines:
            if line.target and line.target not in self.restarts and self._may_restart(line):
                price = line.site.cost.price(_RST_SIZE - _CALL_SIZE, _SLOWER_BY_RST)
                gains[line.target or ""] -= price
        name = max(gains, key=gains.__getitem__)
        saved, best = gains[name], None
        for repeat in self._repeats(_RST_SIZE):
            if self._gain(repeat, _RST_SIZE) > saved:
                repeat = Repeat(repeat.apart(), repeat.length, repeat.size)
                gain = self._gain(repeat, _RST_SIZE)
                if gain > saved and not (repeat.length == 1 and self._is_call(repeat)):
                    saved, best = gain, repeat
        if saved > _SLOT_COST:
            self.restarts = [*self.restarts, self._extract([best])[0] if best else name]
        return saved - _SLOT_COST

    def _undo_poor_subroutines(self) -> None:
        """Inline the shared subroutines that now have too few calls or too short a body."""
        if not self._made:
            return
        uses = self._uses = Counter(mentioned(self.lines))
        calls = Counter(line.target for line in self.lines if is_editable(line, "CALL"))
        bodies: dict[str, list[Line]] = {}
        for index, line in enumerate(self.lines):
            if (
                isinstance(line, Label)
                and line.name in self._made
                and line.name not in self.restarts
            ):
                end = next(i for i in range(index, len(self.lines)) if self.lines[i].ends_flow)
                body = self.lines[index + 1 : end]
                plain = is_editable(self.lines[end], "RET") and uses[line.name] == calls[line.name]
                repeat = Repeat([index + 1], len(body), sum(map(self._size, body)))
                gain = calls[line.name] * (repeat.size - _CALL_SIZE) - self._body_size(repeat)
                plain = plain and not any(isinstance(inner, Label) for inner in body)
                nested = any(inner.target in bodies for inner in body)
                if plain and not nested and gain <= 0:
                    bodies[line.name] = body
        if not bodies:
            return
        result: list[Line] = []
        for line in self.lines:
            if body := bodies.get(line.target or "", []):
                result += (replace(inner, site=line.site) for inner in body)
            else:
                result.append(line)
        self.lines = result

    def _repeats(self, call_size: int) -> Iterator[Repeat]:
        """Each repeat that could save bytes, at those places where a call is worth its time."""
        if self._searched is not self.lines:
            self._searched, self._uses = self.lines, Counter(mentioned(self.lines))
            self._found = list(find_repeats(self.lines, self._may_move, self._pinned))
        # A call that has become a restart makes the runs round it smaller.
        sizes = [0, *accumulate(map(self._size, self.lines))] if self._found else []
        for found in self._found:
            first = found.starts[0]
            size = sizes[first + found.length] - sizes[first]
            if len(found.starts) * (size - call_size) > size:
                repeat = Repeat(found.starts, found.length, size)
                starts = [s for s in repeat.starts if self._saving(repeat, s, call_size) > 0]
                if len(starts) > 1:
                    yield Repeat(starts, repeat.length, repeat.size)

    def _may_move(self, line: Instruction) -> bool:
        code = line.opcode.code
        if TRANSFER[code] is Transfer.CALL:
            return self._may_share(line) and line.target in self.balanced
        return self._may_share(line) and TRANSFER[code] is Transfer.NONE and not HANDLES_SP[code]

    def _may_restart(self, line: Line) -> bool:
        return is_editable(line, "CALL") and line.target in self.balanced

    def _size(self, line: Line) -> int:
        return (
            _RST_SIZE if line.target in self.restarts and is_editable(line, "CALL") else line.size
        )

    def _is_call(self, repeat: Repeat) -> bool:
        return is_editable(self.lines[repeat.starts[0] + repeat.length - 1], "CALL")

    def _body_size(self, repeat: Repeat) -> int:
        """A last call becomes a jump. If nothing else uses the callee, the body falls into it."""
        if not self._is_call(repeat):
            return repeat.size + _RET_SIZE
        callee = self.lines[repeat.starts[0] + repeat.length - 1].target or ""
        falls_in = self._uses[callee] == len(repeat.starts) and callee not in self.restarts
        return repeat.size - (_CALL_SIZE if falls_in else 0)

    def _saving(self, repeat: Repeat, start: int, call_size: int) -> float:
        """What a call saves in the place of one occurrence."""
        states = _JUMP_STATES if self._is_call(repeat) else _DETOUR_STATES
        states *= _CAUTION_WITH_RST if call_size == _RST_SIZE else 1
        return -self.lines[start].site.cost.price(call_size - repeat.size, states)

    def _gain(self, repeat: Repeat, call_size: int) -> float:
        saved = math.fsum(self._saving(repeat, start, call_size) for start in repeat.starts)
        return saved - self._body_size(repeat)

    def _extract(self, repeats: list[Repeat]) -> list[str]:
        if not repeats:
            return []
        calls: dict[int, tuple[str, int]] = {}
        names, bodies = [], list[Line]()
        for repeat in repeats:
            name, first = next(self._names), repeat.starts[0]
            names.append(name)
            calls |= dict.fromkeys(repeat.starts, (name, repeat.length))
            run = self.lines[first : first + repeat.length]
            cost = Cost(math.fsum(self.lines[start].site.cost.weight for start in repeat.starts))
            body = [replace(line, site=Site(line.site.position, SHARED, cost)) for line in run]
            bodies += [
                Label(name, body[0].site),
                *body,
                Instruction(opcode("RET"), None, body[-1].site),
            ]
        self._made.update(names)
        self.balanced.update(names)
        result: list[Line] = []
        index = 0
        while index < len(self.lines):
            line, length = self.lines[index], 1
            if index in calls and isinstance(line, Instruction):
                name, length = calls[index]
                line = like(line, "CALL", Symbol(name))
            result.append(line)
            index += length
        self.lines = result + bodies
        return names
