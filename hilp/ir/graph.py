"""How control passes between a procedure's steps: edges, basic blocks and loops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from hilp.ir import steps

Edge = tuple[int, int]
ENTRY = -1  # stands for the caller, as the start of an edge


@dataclass(eq=False)
class Loop:
    """The steps from a mark to the last jump back into them. Loops that overlap count as one."""

    top: int
    bottom: int
    inner: list[Loop] = field(default_factory=list)

    @property
    def span(self) -> range:
        return range(self.top, self.bottom + 1)

    def nest(self) -> Iterator[Loop]:
        """The loops inside it, innermost first, and then itself."""
        for loop in self.inner:
            yield from loop.nest()
        yield self


class Graph:
    def __init__(self, body: Sequence[steps.Step]) -> None:
        self.steps = body
        self.following = steps.successors(body)
        self.preceding: list[list[int]] = [[] for _ in body]
        self.preceding[0].append(ENTRY)
        for index, targets in enumerate(self.following):
            for target in dict.fromkeys(targets):
                self.preceding[target].append(index)

    @cached_property
    def blocks(self) -> list[range]:
        """The basic blocks: runs of steps that are entered at the first and left at the last."""
        starts = [
            index
            for index, sources in enumerate(self.preceding)
            if not index or sources != [index - 1] or self.following[index - 1] != (index,)
        ]
        return [range(*ends) for ends in pairwise([*starts, len(self.steps)])]

    @cached_property
    def outer_loops(self) -> list[Loop]:
        found: list[Loop] = []
        for bottom, targets in enumerate(self.following):
            for top in (target for target in targets if target <= bottom):
                loop = Loop(top, bottom)
                while found and found[-1].bottom >= top:
                    earlier = found.pop()
                    loop.top = min(loop.top, earlier.top)
                    loop.inner[:0] = [earlier] if earlier.top > top else earlier.inner
                found.append(loop)
        return found

    @cached_property
    def loops(self) -> list[Loop]:
        """Every loop, each after those inside it."""
        return [loop for outer in self.outer_loops for loop in outer.nest()]

    @cached_property
    def around(self) -> list[tuple[Loop, ...]]:
        """The loops that each step lies in, outermost first."""
        around: list[tuple[Loop, ...]] = [()] * len(self.steps)
        for loop in reversed(self.loops):
            around[loop.top : loop.bottom + 1] = [(*around[loop.top], loop)] * len(loop.span)
        return around

    def exits(self, loop: Loop) -> list[Edge]:
        span = loop.span
        return [(at, to) for at in span for to in self.following[at] if to not in span]

    def is_endless(self, loop: Loop) -> bool:
        return not self.exits(loop) and all(self.following[index] for index in loop.span)

    def is_entered_from_above(self, loop: Loop) -> bool:
        """True if every way in passes the place just before its top, where code can prepare it."""
        span = loop.span
        entries = [(at, to) for to in span for at in self.preceding[to] if at not in span]
        before = self.steps[loop.top - 1] if loop.top else None
        top = self.steps[loop.top]
        jumps_in = isinstance(before, steps.Jump) and top == steps.Mark(top.at, before.target)
        return entries == [(loop.top - 1, loop.top)] and not jumps_in
