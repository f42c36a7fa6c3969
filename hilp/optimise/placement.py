"""Removes jumps by placing each piece of code just before the piece that it jumps to."""

from __future__ import annotations

from collections.abc import Collection
from itertools import takewhile

from hilp.code.control import CONDITION, Transfer
from hilp.code.registers import OPPOSITE
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label
from hilp.optimise.lines import is_editable, like


def pieces_of(lines: list[Line]) -> list[list[Line]]:
    """Split the code into pieces that nothing falls into or out of, which may lie anywhere."""
    pieces: list[list[Line]] = [[]]
    for line in lines:
        pieces[-1].append(line)
        if line.ends_flow:
            pieces.append([])
    return [piece for piece in pieces if piece]


def first_labels(piece: list[Line]) -> list[str]:
    leading = takewhile(lambda line: isinstance(line, Label), piece)
    return [line.name for line in leading if isinstance(line, Label)]


def chain_pieces(lines: list[Line], leaders: Collection[str]) -> list[list[Line]]:
    """The first piece stays first, and those that start with one of `leaders` follow no other."""
    pieces = pieces_of(lines)
    starts = {
        name: number
        for number, piece in enumerate(pieces)
        if number and not any(name in leaders for name in first_labels(piece))
        for name in first_labels(piece)
    }
    follower: dict[int, int] = {}
    led: set[int] = set()
    head_of_tail = {number: number for number in range(len(pieces))}
    tail_of_head = dict(head_of_tail)
    for turn_round in (False, True):
        for number, piece in enumerate(pieces):
            ending = None if number in follower else _ending(piece, turn_round)
            target = starts.get(ending[0]) if ending else None
            if (
                ending
                and target is not None
                and target not in led
                and target != head_of_tail[number]
            ):
                pieces[number], follower[number] = ending[1], target
                led.add(target)
                head, tail = head_of_tail[number], tail_of_head[target]
                head_of_tail[tail], tail_of_head[head] = head, tail
    chains = []
    for first in range(len(pieces)):
        if first not in led:
            chain, number = list(pieces[first]), first
            while number in follower:
                number = follower[number]
                chain += pieces[number]
            chains.append(chain)
    return chains


def _ending(piece: list[Line], turn_round: bool) -> tuple[str, list[Line]] | None:
    """A label that the piece could fall into, and the piece as it would then be."""
    last = piece[-1]
    if not turn_round:
        return (last.target or "", piece[:-1]) if is_editable(last, "JMP") else None
    before = piece[-2] if len(piece) > 1 else last
    if not (isinstance(before, Instruction) and isinstance(last, Instruction)):
        return None
    condition = CONDITION[before.opcode.code]
    branches = condition and before.transfer is Transfer.JUMP and not before.verbatim
    if not (branches and is_editable(last, "JMP", "RET")):
        return None
    turned = like(before, last.opcode.mnemonic[0] + OPPOSITE[condition], last.value)
    return before.target or "", [*piece[:-2], turned]
