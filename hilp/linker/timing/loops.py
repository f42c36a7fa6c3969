"""Orders a routine's blocks so that control only goes forwards, or back to the top of a loop."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass

from emu8080.isa.control import Transfer
from hilp.linker.components import components
from hilp.linker.timing.blocks import Block


@dataclass(frozen=True, eq=False)
class Loop:
    top: Block
    body: list[Block | Loop]  # it starts with the top
    blocks: frozenset[Block]
    has_one_entry: bool

    @property
    def is_endless(self) -> bool:
        return all(
            block.control.transfer is not Transfer.RETURN
            and self.blocks.issuperset(block.successors)
            for block in self.blocks
        )


def in_order(starts: Sequence[Block], belongs: Callable[[Block], bool]) -> list[Block | Loop]:
    """The blocks that can be reached from `starts`. Jumps may enter a loop anywhere."""
    before: dict[Block, list[Block | None]] = {start: [None] for start in starts}
    found = list(before)
    for block in found:  # the list grows
        for successor in filter(belongs, block.successors):
            if successor not in before:
                found.append(successor)
            before.setdefault(successor, []).append(block)
    rank = {block: number for number, block in enumerate(found)}

    def order(blocks: Set[Block]) -> list[Block | Loop]:
        def inside(block: Block) -> Iterator[Block]:
            return (successor for successor in block.successors if successor in blocks)

        parts: list[Block | Loop] = []
        for component in components(sorted(blocks, key=rank.__getitem__), inside):
            if len(component) == 1 and component[0] not in component[0].successors:
                parts.append(component[0])
                continue
            members = frozenset(component)
            entries = [block for block in component if not members.issuperset(before[block])]
            top = min(entries, key=rank.__getitem__)
            parts.append(Loop(top, [top, *order(members - {top})], members, len(entries) == 1))
        return parts[::-1]

    return order(rank.keys())
