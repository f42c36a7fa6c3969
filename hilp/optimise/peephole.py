"""Rewrites a few neighbouring instructions at a time.

No rule reads a register that the original did not, so liveness stays safe to use.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hilp.code.addresses import from_halves
from hilp.code.control import HANDLES_SP, PUSHES, TRANSFER, Transfer
from hilp.code.registers import (
    AC,
    CY,
    DE,
    FLAGS,
    HL,
    MASKS,
    NOTHING,
    STACKED,
    WRITES,
    A,
    Registers,
)
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction
from hilp.optimise.knowledge import PAIRS, Lookup
from hilp.optimise.lines import like, target_of
from hilp.optimise.values import WITH_REGISTER
from hilp.optimise.whereabouts import lose_rewritten_registers

_WITH_CONSTANT = {register: constant for constant, register in WITH_REGISTER.items()}
_LONGEST = 12


@dataclass(slots=True)
class Window:
    """Instructions that run one after another, and may all be changed."""

    lines: list[Instruction]
    forms: list[tuple[str, ...]]  # each one's mnemonic and registers
    live: Sequence[Registers]
    callee: Lookup

    def is_dead(self, registers: Registers, count: int) -> bool:
        """Whether the registers are dead after the first `count` instructions."""
        return not self.live[count - 1] & registers


Rewrite = tuple[int, list[Instruction]]  # how many instructions, and what replaces them
Rule = Callable[[Window], Rewrite | None]


def exchanges(window: Window) -> Rewrite | None:
    first = window.lines[0]
    match window.forms:
        case [("XCHG",), ("XCHG",), *_]:
            return 2, []
        case [("XCHG",), ("DAD", "D"), *_] if window.is_dead(DE, 2):
            return 2, [window.lines[1]]
        case [("LXI", "H"), ("XCHG",), *_] if window.is_dead(HL, 2):
            return 2, [like(first, "LXI D", first.value)]
        case [("LXI", "D"), ("XCHG",), *_] if window.is_dead(DE, 2):
            return 2, [like(first, "LXI H", first.value)]
        case [("MOV", "H", "D"), ("MOV", "L", "E"), *_] if window.is_dead(DE, 2):
            return 2, [like(first, "XCHG")]
        case [("MOV", "D", "H"), ("MOV", "E", "L"), *_] if window.is_dead(HL, 2):
            return 2, [like(first, "XCHG")]
        case [("XCHG",), ("MOV", "A", "H" | "L" as half), *_] if window.is_dead(DE | HL, 2):
            return 2, [like(window.lines[1], f"MOV A,{'D' if half == 'H' else 'E'}")]
    return None


def needless_middle_register(window: Window) -> Rewrite | None:
    """A byte goes straight to its use, not by way of a register that is then dead."""
    match window.forms:
        case [("MOV" | "MVI" as load, middle, *source), (use, *target, used), *_] if (
            used == middle != "M" and window.is_dead(MASKS[middle], 2)
        ):
            first, second = window.lines[:2]
            if use == "MOV" and target != source and not (target == ["M"] and middle in "HL"):
                return 2, [like(second, f"{load} {','.join(target + source)}", first.value)]
            if use in _WITH_CONSTANT and middle != "A":
                text = f"{use} {source[0]}" if source else _WITH_CONSTANT[use]
                return 2, [like(second, text, first.value)]
    return None


def stepping_in_place(window: Window) -> Rewrite | None:
    match window.forms:
        case [("MOV", "A", source), ("INR" | "DCR" as way, "A"), ("MOV", target, "A"), *_] if (
            source == target and window.is_dead(A, 3)
        ):
            return 3, [like(window.lines[1], f"{way} {target}")]
    return None


def direct_addressing(window: Window) -> Rewrite | None:
    first = window.lines[0]
    match window.forms:
        case [("LXI", "H"), ("MOV", "A", "M"), *_] if window.is_dead(HL, 2):
            return 2, [like(first, "LDA", first.value)]
        case [("LXI", "H"), ("MOV", "M", "A"), *_] if window.is_dead(HL, 2):
            return 2, [like(first, "STA", first.value)]
    return None


def pair_loads(window: Window) -> Rewrite | None:
    match window.forms:
        case [("MVI", one), ("MVI", other), *_]:
            values = {one: window.lines[0].value, other: window.lines[1].value}
            for name, pair in PAIRS.items():
                if values.keys() == set(pair):
                    whole = from_halves(values[pair[0]], values[pair[1]])
                    if whole is not None:
                        return 2, [like(window.lines[0], f"LXI {name}", whole)]
    return None


def special_constants(window: Window) -> Rewrite | None:
    first = window.lines[0]
    match first.opcode.mnemonic, first.value:
        case "CPI", 0 if window.is_dead(AC, 1):
            return 1, [like(first, "ORA A")]
        case "CPI", 1 | 0xFF if window.is_dead(A | CY | AC, 1):
            return 1, [like(first, "DCR A" if first.value == 1 else "INR A")]
        case "XRI", 0xFF if window.is_dead(FLAGS, 1):
            return 1, [like(first, "CMA")]
    return None


def needless_saves(window: Window) -> Rewrite | None:
    match window.forms:
        case [("POP", one), ("PUSH", other), *_] if one == other and window.is_dead(
            STACKED[one], 2
        ):
            return 2, []
        case [("PUSH", name), *_]:
            return _needless_save(window, name)
    return None


def _needless_save(window: Window, name: str) -> Rewrite | None:
    changes = NOTHING
    for count, line in enumerate(window.lines[1:], 2):
        code = line.opcode.code
        if window.forms[count - 1] == ("POP", name):
            needless = window.is_dead(STACKED[name] & changes, count)
            return (count, window.lines[1 : count - 1]) if needless else None
        if TRANSFER[code] is Transfer.CALL and window.callee(target_of(line)).summary.balanced:
            changes |= window.callee(target_of(line)).changes
        elif PUSHES[code] or HANDLES_SP[code] or TRANSFER[code] is not Transfer.NONE:
            break
        changes |= WRITES[code]
    return None


RULES: tuple[Rule, ...] = (
    exchanges,
    needless_middle_register,
    stepping_in_place,
    direct_addressing,
    pair_loads,
    special_constants,
    needless_saves,
)


def apply_rules(
    lines: list[Line], live: Sequence[Registers], callee: Lookup, rules: Sequence[Rule] = RULES
) -> list[Line]:
    result: list[Line] = []
    index = 0
    while index < len(lines):
        run: list[Instruction] = []
        for line in lines[index : index + 200]:
            if not isinstance(line, Instruction) or line.verbatim:
                break
            run.append(line)
        if not run:
            result.append(lines[index])
            index += 1
            continue
        forms = [(line.opcode.mnemonic, *line.opcode.registers) for line in run]
        place = 0
        while place < len(run):
            span = slice(place, place + _LONGEST)
            window = Window(run[span], forms[span], live[index + place : index + span.stop], callee)
            count, replacement = next(filter(None, (r(window) for r in rules)), (1, [run[place]]))
            if count > 1 or len(replacement) > 1:
                lose_rewritten_registers(run[place : place + count], replacement)
            result += replacement
            place += count
        index += len(run)
    return result
