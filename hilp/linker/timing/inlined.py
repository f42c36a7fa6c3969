"""Finds an inlined procedure in its callers' code, where no call or return marks its ends."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set

from emu8080.debug.info import COPY
from hilp.linker.timing.blocks import Block, Blocks


def inlined_code(blocks: Blocks, name: str, family: Set[str]) -> tuple[list[Block], set[Block]]:
    """Where its copies begin, and every block that may be part of one. `family` is the procedures
    whose code may have been put into it. In doubt, a block is counted in."""
    labelled = blocks.labelled.items()
    heads = [block for (_, label), block in labelled if label.partition(COPY)[0] == name]
    own = [*heads, *(block for block in blocks.all if name in block.owners)]
    region = {block for block in blocks.all if not block.owners.isdisjoint(family)} | {*heads}

    def leading_to(ends: Iterable[Block], counts: Callable[[Block], bool]) -> dict[Block, None]:
        found = dict.fromkeys(pending := list(ends))
        for block in pending:  # the list grows
            for earlier in blocks.before[block] if block not in heads else ():
                if earlier not in found and counts(earlier):
                    found[earlier] = None
                    pending.append(earlier)
        return found

    leading, callees = leading_to(own, region.__contains__), {each.callee for each in blocks.all}
    starts = [
        block
        for block in leading
        if block in callees or not blocks.before[block] or {*blocks.before[block]} - leading.keys()
    ]
    if heads:  # the optimiser may have put some of the caller's code between its parts
        region.update(leading_to(own, lambda _: True))
    return list(dict.fromkeys([*heads, *starts])) or own[:1], region
