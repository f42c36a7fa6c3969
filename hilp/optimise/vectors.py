"""Lays out the start of memory, where restarts and interrupts arrive every eight bytes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

from hilp.code.control import Transfer
from hilp.code.cost import size_of
from hilp.code.routines import Line
from hilp.code.symbolic import Data, Instruction, Label, Site, Symbol, opcode
from hilp.optimise.lines import is_editable, like
from hilp.optimise.placement import first_labels

SLOTS = range(1, 8)

_OWN_SITE = Site(procedure="(vectors)")
_SLOT_SIZE = 8
_JUMP_SIZE = 3
_LONGEST_LOOP = 40  # lines; in a longer one, a jump hardly counts

Piece = Sequence[Line | Data]


def longest_last(restarts: list[str], code: list[list[Line]]) -> list[str]:
    """Put the longest routine in the last vector, where it need not be cut to fit."""
    sizes = {name: size_of(piece) for piece in code for name in first_labels(piece)}
    return sorted(restarts, key=lambda name: sizes.get(name, 0) > _SLOT_SIZE)


def with_restarts(lines: list[Line], vectors: Mapping[int, str]) -> list[Line]:
    slots = {name: slot for slot, name in vectors.items()}
    result: list[Line] = []
    for line in lines:
        slot = slots.get(line.target or "")
        if slot and isinstance(line, Instruction) and is_editable(line, "CALL"):
            result.append(like(line, f"RST {slot}"))
        else:
            result.append(line)
    return result


def lay_out(
    code: list[list[Line]], loose: Sequence[Piece], vectors: Mapping[int, str], names: Iterator[str]
) -> list[Line | Data]:
    """The first piece of `code` goes at 0, and each vector's routine at its address, as much of
    it as fits. What else is small enough fills the gaps; `loose` pieces are never cut."""
    pieces = list(code)
    heads: list[list[Line]] = [pieces.pop(0) if pieces else []]
    for _, name in sorted(vectors.items()):
        own = next((piece for piece in pieces if name in first_labels(piece)), None)
        pieces = [piece for piece in pieces if piece is not own]
        heads.append(own or [jump_to(name)])
    addresses = [0, *(_SLOT_SIZE * slot for slot in sorted(vectors))]
    rests: list[Piece] = []
    for number, (start, end) in enumerate(itertools.pairwise(addresses)):
        heads[number], rest = _cut(heads[number], end - start, names)
        rests += [rest] if rest else []
    others = [*rests, *pieces, *loose]
    result: list[Line | Data] = []
    for head, end in zip(heads, addresses[1:], strict=False):
        result += head
        for piece in sorted(others, key=size_of, reverse=True):
            if size_of(result) + size_of(piece) <= end:
                result += piece
                others = [other for other in others if other is not piece]
        if gap := end - size_of(result):
            result.append(Data((0,) * gap, site=_OWN_SITE))
    return [*result, *heads[-1], *(line for piece in others for line in piece)]


def jump_to(name: str, site: Site = _OWN_SITE) -> Instruction:
    return Instruction(opcode("JMP"), Symbol(name), site)


def _cut(piece: list[Line], room: int, names: Iterator[str]) -> tuple[list[Line], list[Line]]:
    """Cut a piece to fit, with a jump to the rest. Inline instructions stay together, and
    no loop gains a jump."""
    if size_of(piece) <= room:
        return piece, []
    cut = used = 0
    for index, line in enumerate(piece):
        used += line.size
        if used > room - _JUMP_SIZE or _starts_loop(piece, index):
            break
        if isinstance(line, Instruction) and not (
            line.verbatim and _is_verbatim(piece[index + 1 :])
        ):
            cut = index + 1
    name = next(names)
    site = piece[cut - 1].site if cut else _OWN_SITE
    return [*piece[:cut], jump_to(name, site)], [Label(name), *piece[cut:]]


def _starts_loop(piece: list[Line], index: int) -> bool:
    line = piece[index]
    return isinstance(line, Label) and any(
        later.transfer is Transfer.JUMP and later.target == line.name
        for later in piece[index : index + _LONGEST_LOOP]
    )


def _is_verbatim(lines: list[Line]) -> bool:
    return next((line.verbatim for line in lines if isinstance(line, Instruction)), False)
