"""Two peephole passes over the finished code: merging conditions, and shortening jump chains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from emu8080.isa.control import CONTROL, Transfer
from hilp.code.registers import OPPOSITE
from hilp.code.symbolic import Instruction, Item, Label, Symbol, opcode


def improve(items: list[Item]) -> list[Item]:
    return _shorten_chains(list(_merge_conditions(items)))


def _always(item: Item, *transfers: Transfer) -> bool:
    """True for an unconditional transfer of one of these kinds that also has conditional forms."""
    if not isinstance(item, Instruction):
        return False
    control = CONTROL[item.opcode.code]
    has_conditional_form = bool(item.opcode.immediate) or control.transfer is Transfer.RETURN
    return control.transfer in transfers and has_conditional_form and not control.condition


def _target(item: Item) -> Symbol | None:
    """Where a jump leads."""
    if isinstance(item, Instruction) and CONTROL[item.opcode.code].transfer is Transfer.JUMP:
        return item.value if isinstance(item.value, Symbol) else None
    return None


def _labels_at(items: list[Item], index: int) -> Iterator[Symbol]:
    while index < len(items) and isinstance(label := items[index], Label):
        yield Symbol(label.name)
        index += 1


def _merge_conditions(items: list[Item]) -> Iterator[Item]:
    """A conditional jump over a lone JMP, CALL or RET becomes one conditional instruction."""
    index = 0
    while index < len(items):
        item, index = items[index], index + 1
        condition = isinstance(item, Instruction) and CONTROL[item.opcode.code].condition
        if (
            condition
            and _target(item)
            and _always(lone := items[index], Transfer.JUMP, Transfer.CALL, Transfer.RETURN)
        ):
            assert isinstance(item, Instruction) and isinstance(lone, Instruction)
            if item.value in list(_labels_at(items, index + 1)):
                merged = lone.opcode.mnemonic[0] + OPPOSITE[condition]
                item, index = replace(lone, opcode=opcode(merged)), index + 1
        yield item


def _shorten_chains(items: list[Item]) -> list[Item]:
    """A jump to a JMP goes straight to where that leads."""
    onward: dict[Symbol, Symbol] = {}
    following: Item | None = None
    for item in reversed(items):
        if not isinstance(item, Label):
            following = item
        elif following and _always(following, Transfer.JUMP) and (target := _target(following)):
            onward[Symbol(item.name)] = target

    final: dict[Symbol, Symbol] = {}
    for label in list(onward):
        chain = []
        while label in onward:  # popping each link also ends a chain that is a cycle
            chain.append(label)
            label = onward.pop(label)
        final.update(dict.fromkeys(chain, final.get(label, label)))

    def shortened(item: Item) -> Item:
        if isinstance(item, Instruction) and (target := _target(item)):
            return replace(item, value=final.get(target, target))
        return item

    return [shortened(item) for item in items]
