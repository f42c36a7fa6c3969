"""Finding room in RAM for the variables and the stack."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

PAGE = 0x100
MEMORY = range(0x10000)
DEFAULT_RAM = range(0x0800, 0x0C00)


@dataclass(frozen=True, slots=True)
class RamLayout:
    ram: range
    areas: tuple[int, ...]  # where each starts
    stack: range  # the free addresses under the stack's top


def overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)


def inside(part: range, whole: range) -> bool:
    return whole.start <= part.start and part.stop <= whole.stop


def gaps(whole: range, taken: Iterable[range]) -> list[range]:
    """The parts of `whole` that are not taken, lowest first."""
    free, start = [], whole.start
    for used in sorted((used for used in taken if overlap(used, whole)), key=lambda r: r.start):
        free.append(range(start, used.start))
        start = max(start, used.stop)
    free.append(range(start, whole.stop))
    return [gap for gap in free if gap]


def fit(ram: range, sizes: Sequence[int], stack: int, taken: Sequence[range]) -> RamLayout | None:
    """Put each area on the lowest page that is free, and the stack as high as it has room."""
    free, starts = gaps(ram, taken), []
    for size in sizes:
        for index, gap in enumerate(free):
            start = _page_up(gap.start)
            if start + size <= gap.stop:
                free[index : index + 1] = range(gap.start, start), range(start + size, gap.stop)
                starts.append(start)
                break
        else:
            return None
    for gap in reversed(free):
        if len(gap) >= max(stack, 1):
            return RamLayout(ram, tuple(starts), gap)
    return None if stack else RamLayout(ram, tuple(starts), range(ram.stop, ram.stop))


def choose(
    sizes: Sequence[int], stack: int, code: Sequence[range], banks: Sequence[range], lowest: int
) -> RamLayout | None:
    """The default board's RAM, else the first pages from `lowest` that are clear of code."""
    taken = [*code, *banks]
    for ram in _candidates(code, lowest, sum(sizes) + stack):
        if plan := fit(ram, sizes, stack, taken):
            return plan
    return None


def after_code(
    sizes: Sequence[int], stack: int, code: Sequence[range], banks: Sequence[range]
) -> RamLayout | None:
    """The fewest pages above the code. Page 0 and the top of memory are CP/M's own."""
    start = _page_up(max((each.stop for each in code), default=PAGE))
    for stop in range(start + _page_up(sum(sizes) + stack), MEMORY.stop, PAGE):
        if plan := fit(range(start, stop), sizes, stack, banks):
            return plan
    return None


def _candidates(code: Sequence[range], lowest: int, need: int) -> Iterator[range]:
    floor = max(DEFAULT_RAM.start, lowest)
    above = gaps(range(floor, MEMORY.stop), code)
    roomy_first = sorted(above, key=lambda gap: len(gap) < len(DEFAULT_RAM))
    for gap in [*roomy_first, *gaps(range(lowest, MEMORY.stop), code)]:
        start = _page_up(gap.start)
        least = start + max(len(DEFAULT_RAM), _page_up(need))
        for stop in range(least, gap.stop, PAGE):
            yield range(start, stop)
        if start < gap.stop:
            yield range(start, gap.stop)


def _page_up(address: int) -> int:
    return -(-address // PAGE) * PAGE
