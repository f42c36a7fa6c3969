"""Jumps: threading, conditional calls and returns, tail calls, and code that nothing reaches."""

from __future__ import annotations

from collections.abc import Callable, Collection

from hilp.code.control import CONDITION, Transfer
from hilp.code.registers import OPPOSITE
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.lines import (
    is_editable,
    label_places,
    like,
    mentioned,
)

_LETTERS = {"JMP": "J", "CALL": "C", "RET": "R"}


def tidy_jumps(lines: list[Line], entries: Collection[str]) -> list[Line]:
    """`entries` are the labels that are reached from outside these lines."""
    while True:
        reached = _reachable(_thread(lines), entries)
        lines = _shorten(reached)
        if len(lines) == len(reached):
            return lines


def tail_calls(lines: list[Line], is_balanced: Callable[[str | None], bool]) -> list[Line]:
    """A call just before a return becomes a jump."""
    result = list(lines)
    following: Line | None = None
    for index in range(len(lines) - 1, -1, -1):
        line = lines[index]
        if isinstance(line, Instruction):
            calls = line.transfer is Transfer.CALL and not line.verbatim
            if calls and is_editable(following, "RET") and is_balanced(line.target):
                result[index] = like(line, f"J{CONDITION[line.opcode.code] or 'MP'}", line.value)
            following = line
    return result


def _thread(lines: list[Line]) -> list[Line]:
    landings: dict[str, Instruction] = {}
    canonical: dict[str, str] = {}  # maps each label to the last one at the same address
    following, last = None, ""
    for line in reversed(lines):
        if isinstance(line, Instruction):
            following, last = line, ""
        elif following:
            last = last or line.name
            landings[line.name], canonical[line.name] = following, last
    result: list[Line] = []
    for line in lines:
        target = line.target
        if target in landings and isinstance(line, Instruction) and not line.verbatim:
            line = _follow(line, target, landings, canonical)
        result.append(line)
    return result


def _follow(
    line: Instruction, target: str, landings: dict[str, Instruction], canonical: dict[str, str]
) -> Instruction:
    condition = CONDITION[line.opcode.code]
    jumps = line.transfer is Transfer.JUMP
    seen = {target}
    while landing := landings.get(target):
        onward = landing.target
        if jumps and is_editable(landing, "RET"):
            return like(line, f"R{condition}" if condition else "RET")
        if jumps and not condition and is_editable(landing, "HLT"):
            return landing
        same = is_editable(landing, "JMP") or (jumps and is_editable(landing, f"J{condition}"))
        if not same or onward is None or onward in seen:
            break
        target = onward
        seen.add(target)
    if jumps and target.startswith("?"):
        target = canonical.get(target, target)
    return line if line.target == target else Instruction(line.opcode, Symbol(target), line.site)


def _reachable(lines: list[Line], entries: Collection[str]) -> list[Line]:
    places = label_places(lines)
    reached = [False] * len(lines)
    used = set(entries)
    pending = [places[name] for name in entries if name in places]
    while pending:
        index = pending.pop()
        while index < len(lines) and not reached[index]:
            reached[index] = True
            line = lines[index]
            if isinstance(line, Instruction) and (
                line.targets or not isinstance(line.value, int | None)
            ):
                value = line.value
                for name in (value.name,) if isinstance(value, Symbol) else mentioned((line,)):
                    if name in places and name not in used:
                        used.add(name)
                        pending.append(places[name])
            if line.ends_flow:
                break
            index += 1
    return [
        line
        for line, is_reached in zip(lines, reached, strict=True)
        if is_reached
        and not (isinstance(line, Label) and line.name.startswith("?") and line.name not in used)
    ]


def _shorten(lines: list[Line]) -> list[Line]:
    def labels_at(index: int) -> list[str]:
        names = []
        while index < len(lines) and isinstance(line := lines[index], Label):
            names.append(line.name)
            index += 1
        return names

    result: list[Line] = []
    index = 0
    while index < len(lines):
        line = lines[index]
        index += 1
        if line.transfer is Transfer.JUMP and isinstance(line, Instruction) and not line.verbatim:
            if line.target in labels_at(index):
                continue
            condition = CONDITION[line.opcode.code]
            skipped = lines[index] if condition and index < len(lines) else None
            skips_one = is_editable(skipped, *_LETTERS) and line.target in labels_at(index + 1)
            if skips_one and isinstance(skipped, Instruction):
                mnemonic = _LETTERS[skipped.opcode.mnemonic] + OPPOSITE[condition]
                line = like(skipped, mnemonic, skipped.value)
                index += 1
        elif line.transfer is Transfer.RETURN and _returns_round_call(lines[index - 1 : index + 2]):
            call = lines[index]
            assert isinstance(line, Instruction) and isinstance(call, Instruction)
            line = like(call, f"C{OPPOSITE[CONDITION[line.opcode.code]]}", call.value)
            index += 1
        result.append(line)
    return result


def _returns_round_call(lines: list[Line]) -> bool:
    """Match a conditional return that is followed by a call and a return."""
    first = lines[0]
    if not isinstance(first, Instruction):
        return False
    conditional = CONDITION[first.opcode.code] and not first.verbatim and len(lines) == 3
    return bool(conditional) and is_editable(lines[1], "CALL") and is_editable(lines[2], "RET")
