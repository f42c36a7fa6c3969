"""Rewrites a few neighbouring instructions at a time.

No rule reads a register that the original did not, so liveness stays safe to use.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from emu8080.isa.instructions import OPCODES
from hilp.code.addresses import from_halves, high_of, is_paged, low_of, ram_offset
from hilp.code.control import HANDLES_SP, PUSHES, TRANSFER, Transfer
from hilp.code.registers import (
    AC,
    CY,
    DE,
    FLAGS,
    HL,
    MASKS,
    NOTHING,
    PSW,
    READS,
    STACKED,
    WRITES,
    A,
    Registers,
)
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label
from hilp.optimise.debug_upkeep import lose_rewritten_registers
from hilp.optimise.known_values import PAIRS, Lookup
from hilp.optimise.lines import like
from hilp.optimise.redundant_loads import WITH_REGISTER

_WITH_CONSTANT = {register: constant for constant, register in WITH_REGISTER.items()}
_LONGEST = 12
_FEWEST_STEPS_TO_ADD = 5


@dataclass(slots=True)
class Window:
    """Instructions that run one after another, and may all be changed."""

    lines: list[Instruction]
    forms: list[tuple[str, ...]]  # each one's mnemonic and registers
    live: Sequence[Registers]
    callee: Lookup
    next_label: str  # the label at which their whole run ends, if any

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
        case [("XCHG",), ("MOV", "D", "H"), ("MOV", "E", "L"), *_]:
            return 3, [like(first, "MOV H,D"), like(first, "MOV L,E")]
        case [("XCHG",), ("MOV", "H", "D"), ("MOV", "L", "E"), *_]:
            return 3, [like(first, "MOV D,H"), like(first, "MOV E,L")]
        case [("XCHG",), *_]:
            return _delayed_exchange(window)
    return None


def _delayed_exchange(window: Window) -> Rewrite | None:
    """An XCHG moves on past what works on either pair, until it meets another or is dead."""
    moved: list[Instruction] = []
    for count, (line, form) in enumerate(zip(window.lines[1:], window.forms[1:], strict=True), 2):
        if form == ("XCHG",):
            return count, moved
        if (text := _MIRRORED.get(form)) is None:
            return None
        moved.append(like(line, text, line.value))
        if window.is_dead(DE | HL, count):
            return count, moved
    return None


def _mirrored_forms() -> dict[tuple[str, ...], str]:
    """For each instruction that has one, its twin with DE and HL exchanged."""
    twins: dict[tuple[str, ...], str] = {("MOV", "A", "M"): "LDAX D", ("MOV", "M", "A"): "STAX D"}
    twins |= {("LDAX", "D"): "MOV A,M", ("STAX", "D"): "MOV M,A"}
    mirror = str.maketrans("DEHL", "HLDE")
    for each in OPCODES:
        names_all = "M" not in each.registers and each.mnemonic not in _TIED_TO_A_PAIR
        if names_all and TRANSFER[each.code] is Transfer.NONE:
            text = f"{each.mnemonic} {','.join(each.registers).translate(mirror)}"
            twins[each.mnemonic, *each.registers] = text.strip()
    return twins


_TIED_TO_A_PAIR = ("DAD", "LHLD", "SHLD", "XTHL", "SPHL", "XCHG", "LDAX", "STAX")
_MIRRORED = _mirrored_forms()


def opposite_steps(window: Window) -> Rewrite | None:
    """INX and DCX cancel, if nothing between them uses the pair."""
    way, name = window.forms[0]
    if name not in PAIRS:
        return None
    for count, line in enumerate(window.lines[1:], 2):
        if window.forms[count - 1] == ("DCX" if way == "INX" else "INX", name):
            return count, window.lines[1 : count - 1]
        code = line.opcode.code
        if (READS[code] | WRITES[code]) & STACKED[name] or TRANSFER[code] is not Transfer.NONE:
            break
    return None


def many_steps(window: Window) -> Rewrite | None:
    """A long row of INX H or DCX H becomes an addition, if a pair is free to hold the amount."""
    first = window.forms[0]
    count = sum(1 for _ in takewhile(first.__eq__, window.forms))
    if first[1] != "H" or count < _FEWEST_STEPS_TO_ADD:
        return None
    amount = count if first[0] == "INX" else 0x10000 - count
    for name in "DB":
        if window.is_dead(STACKED[name] | CY, count):
            line = window.lines[0]
            return count, [like(line, f"LXI {name}", amount), like(line, f"DAD {name}")]
    return None


def range_tests(window: Window) -> Rewrite | None:
    """Two comparisons of one byte become one, with the lower bound taken off first."""
    lines = window.lines
    match window.forms:
        case [_, ("CPI",), ("JC",), _, ("CPI",), ("JNC" | "JC" as last,), *_]:
            low, high = lines[1].value, lines[4].value
            ends_here = window.next_label if len(lines) == 6 else None
            outside = lines[5].target if last == "JNC" else ends_here
            is_pair = lines[0] == lines[3] and lines[2].target == outside
            loads = WRITES[lines[0].opcode.code] == A and not READS[lines[0].opcode.code] & A
            is_free = window.is_dead(PSW, 3) and window.is_dead(PSW, 6)
            if is_pair and loads and is_free and isinstance(low, int) and isinstance(high, int):
                tests = [like(lines[1], "SUI", low), like(lines[4], "CPI", max(0, high - low))]
                return 6, [lines[0], *tests, lines[5]]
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
        case [("MOV", "H", "B" | "D" as high), ("MOV", "L", low), ("MOV", *both), *_] if (
            high + low in PAIRS.values() and sorted(both) == ["A", "M"] and window.is_dead(HL, 3)
        ):
            return 3, [like(window.lines[2], f"{'LDAX' if both[0] == 'A' else 'STAX'} {high}")]
    return None


def early_pointer(window: Window) -> Rewrite | None:
    """If HL is about to point at a variable anyway, the variable is first read through it too."""
    first = window.lines[0]
    if not window.is_dead(HL, 1):
        return None
    for count, line in enumerate(window.lines[1:], 2):
        if window.forms[count - 1] == ("LXI", "H") and line.value == first.value:
            load = like(first, "LXI H", first.value), like(first, "MOV A,M")
            return count, [*load, *window.lines[1 : count - 1]]
        if WRITES[line.opcode.code] & HL or line.transfer is Transfer.CALL:
            break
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


def half_loads(window: Window) -> Rewrite | None:
    """Where only one half of a pair is wanted from a load."""
    first, value = window.lines[0], window.lines[0].value or 0
    match window.forms:
        case [("LXI", "H"), ("MOV", "L", "M"), ("MVI", "H"), *_] if ram_offset(value) is not None:
            return 3, [like(first, "LHLD", value), window.lines[2]]
        case [("LXI", name), *_] if name in PAIRS and is_paged(value):
            high, low = PAIRS[name][0], PAIRS[name][1]
            if window.is_dead(MASKS[low], 1):
                return 1, [like(first, f"MVI {high}", high_of(value))]
            if window.is_dead(MASKS[high], 1) and isinstance(value, int):
                return 1, [like(first, f"MVI {low}", low_of(value))]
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
        if TRANSFER[code] is Transfer.CALL and window.callee(line.target).summary.balanced:
            changes |= window.callee(line.target).changes
        elif PUSHES[code] or HANDLES_SP[code] or TRANSFER[code] is not Transfer.NONE:
            break
        changes |= WRITES[code]
    return None


RULES: Mapping[str, Sequence[Rule]] = {
    "XCHG": (exchanges,),
    "LXI": (exchanges, direct_addressing, half_loads),
    "MOV": (exchanges, range_tests, needless_middle_register, stepping_in_place, direct_addressing),
    "MVI": (needless_middle_register, pair_loads),
    "LDA": (range_tests,),
    "CPI": (special_constants,),
    "XRI": (special_constants,),
    "INX": (opposite_steps, many_steps),
    "DCX": (opposite_steps, many_steps),
    "PUSH": (needless_saves,),
    "POP": (needless_saves,),
}
"""The rules to try, by the first instruction's mnemonic."""

RULES_HIDING_ADDRESSES = {**RULES, "LDA": (*RULES["LDA"], early_pointer)}
"""With these too, an instruction that reaches a variable may no longer name it."""


def apply_rules(
    lines: list[Line],
    live: Sequence[Registers],
    callee: Lookup,
    rules: Mapping[str, Sequence[Rule]] = RULES,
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
        following = lines[index + len(run) : index + len(run) + 1]
        label = following[0].name if following and isinstance(following[0], Label) else ""
        place = 0
        while place < len(run):
            if not (to_try := rules.get(forms[place][0])):
                result.append(run[place])
                place += 1
                continue
            span = slice(place, place + _LONGEST)
            after = live[index + place : index + span.stop]
            window = Window(run[span], forms[span], after, callee, label)
            count, replacement = next(filter(None, (r(window) for r in to_try)), (1, [run[place]]))
            if count > 1 or len(replacement) > 1:
                lose_rewritten_registers(run[place : place + count], replacement)
            result += replacement
            place += count
        index += len(run)
    return result
