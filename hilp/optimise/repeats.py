"""Finds the runs of instructions that occur more than once and could be subroutines."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass

from hilp.code.control import PUSHES, Transfer
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction
from hilp.optimise.lines import mentioned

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
    lines: Sequence[Line],
    may_move: Callable[[Instruction], bool],
    pinned: Container[str],
) -> Iterator[Repeat]:
    """Runs grow an instruction at a time while two occurrences remain, in about linear time.

    `pinned` has the labels that other code than these lines may use.
    """
    skips = _skips(lines, pinned)
    numbers: dict[Hashable, int] = {}
    tokens = [-1] * (len(lines) + 1)
    for index, line in enumerate(lines):
        if index in skips:
            key: Hashable = isinstance(line, Instruction) and line.opcode.mnemonic, skips[index]
        elif isinstance(line, Instruction) and may_move(line):
            key = line.opcode.code, line.value
        else:
            continue
        tokens[index] = numbers.setdefault(key, len(numbers))
    # Each run has its stack depth, and the length that it needs to hold all its jumps' labels.
    growing = [(Repeat(list(range(len(lines))), 0, 0), 0, 0)]
    while growing:
        shorter, depth, needed = growing.pop()
        groups: dict[int, list[int]] = defaultdict(list)
        for start in shorter.starts:
            groups[tokens[start + shorter.length]].append(start)
        for token, starts in groups.items():
            if token < 0 or len(starts) < 2:
                continue
            index, length = starts[0] + shorter.length, shorter.length + 1
            line, distance = lines[index], skips.get(index, 0)
            pushes = PUSHES[line.opcode.code] if isinstance(line, Instruction) else 0
            if -distance >= length or (pushes and length <= needed):
                continue
            deeper, further = depth + pushes, max(needed, length + distance)
            repeat = Repeat(starts, length, shorter.size + line.size)
            if deeper == 0 and length >= further:  # its return address must be on top
                yield repeat
            if deeper >= 0 and length < _LONGEST:
                growing.append((repeat, deeper, further))


def _skips(lines: Sequence[Line], pinned: Container[str]) -> dict[int, int]:
    """The conditional jumps to a label just ahead that nothing else uses, and those labels.

    Each index maps to the distance to its partner. A run may hold both, or neither.
    """
    uses = Counter(mentioned(lines))
    jumps: dict[str | None, int] = {}
    skips = {}
    for index, line in enumerate(lines):
        if isinstance(line, Instruction):
            if line.transfer is Transfer.JUMP and not (line.ends_flow or line.verbatim):
                jumps[line.target] = index
        elif line.name in jumps and uses[line.name] == 1 and _is_free(line.name, pinned):
            start = jumps[line.name]
            skips[start], skips[index] = index - start, start - index
    return skips


def _is_free(label: str, pinned: Container[str]) -> bool:
    return label.startswith("?") and label not in pinned
