"""Finds the runs of instructions that occur more than once and could be subroutines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

from hilp.code.control import PUSHES
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction

_LONGEST = 48


@dataclass(slots=True)
class Repeat:
    starts: list[int]
    length: int
    size: int

    def apart(self, taken: Sequence[int] = b"") -> list[int]:
        """The occurrences that overlap neither one another nor what is taken."""
        starts, free_from = [], 0
        for start in self.starts:
            if start >= free_from and not any(taken[start : start + self.length]):
                starts.append(start)
                free_from = start + self.length
        return starts


def find_repeats(
    lines: Sequence[Line], may_move: Callable[[Instruction], bool], size: Callable[[Line], int]
) -> Iterator[Repeat]:
    """Runs grow an instruction at a time while two occurrences remain, in about linear time."""
    numbers: dict[Hashable, int] = {}
    tokens = [
        numbers.setdefault((line.opcode.code, line.value), len(numbers))
        if isinstance(line, Instruction) and may_move(line)
        else -1
        for line in lines
    ] + [-1]
    growing = [(Repeat(list(range(len(lines))), 0, 0), 0)]
    while growing:
        shorter, depth = growing.pop()
        groups: dict[int, list[int]] = defaultdict(list)
        for start in shorter.starts:
            groups[tokens[start + shorter.length]].append(start)
        for token, starts in groups.items():
            if token < 0 or len(starts) < 2:
                continue
            line = lines[starts[0] + shorter.length]
            assert isinstance(line, Instruction)
            deeper = depth + PUSHES[line.opcode.code]
            repeat = Repeat(starts, shorter.length + 1, shorter.size + size(line))
            if deeper == 0:  # a subroutine must leave its return address on top
                yield repeat
            if deeper >= 0 and repeat.length < _LONGEST:
                growing.append((repeat, deeper))
