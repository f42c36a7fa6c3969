"""Uses known values to drop or shorten loads and tests.

Every rewrite leaves all registers as the original would, so that what is known at labels
stays true. Only flags that are dead may differ.
"""

from __future__ import annotations

from collections.abc import Sequence

from hilp.code.addresses import displaced, high_of, low_of, ram_offset
from hilp.code.cost import size_of
from hilp.code.registers import AC, CY, FLAGS, P, Registers, S, Z
from hilp.code.routines import Line, Routine
from hilp.code.symbolic import Computed, Instruction, Label, Value
from hilp.optimise.known_values import PAIRS, Byte, KnownValues, at_labels
from hilp.optimise.lines import like

WITH_REGISTER = {
    "ADI": "ADD",
    "ACI": "ADC",
    "SUI": "SUB",
    "SBI": "SBB",
    "ANI": "ANA",
    "XRI": "XRA",
    "ORI": "ORA",
    "CPI": "CMP",
}


def use_known_values(
    routine: Routine, live: Sequence[Registers], known: KnownValues, *, hide_addresses: bool
) -> list[Line]:
    """With `hide_addresses`, a variable may be reached through whatever HL happens to hold."""
    lines, states = routine.lines, at_labels(routine, known)
    result: list[Line] = []
    reached = False
    for index, line in enumerate(lines):
        if isinstance(line, Label):
            reached = index in states
            known.resume(states.get(index, states[0]))
            result.append(line)
            continue
        better = _rewrite(line, known, live[index]) if reached and not line.verbatim else None
        if better and not hide_addresses and _hides_address(line, better):
            better = None
        for step, instruction in enumerate([line] if better is None else better):
            known.run(instruction, index + step * len(lines))
            result.append(instruction)
    return result


def _hides_address(line: Instruction, better: list[Instruction]) -> bool:
    through_hl = line.opcode.mnemonic == "LXI" or "M" in better[0].opcode.registers
    return through_hl and ram_offset(line.value) is not None


def _rewrite(line: Instruction, known: KnownValues, live: Registers) -> list[Instruction] | None:
    held, value = known.held, line.value
    match line.opcode.mnemonic, *line.opcode.registers:
        case ("MOV", "M", source):  # a store from A may become STA
            is_copy = source != "A" and held[source] == held["A"]
            return [like(line, "MOV M,A")] if is_copy else None
        case ("MVI", "M"):
            return [like(line, f"MOV M,{holder}")] if (holder := known.holder(value)) else None
        case ("MOV", target, source):
            byte = known.peek(source)
            if byte == held[target]:
                return []
            holder = known.holder(byte) if source == "M" else None
            return [like(line, f"MOV {target},{holder}")] if holder else None
        case ("MVI", target):
            return _load(line, known, target, value, live)
        case ("LXI", name) if name in PAIRS and value is not None:
            return _load_pair(line, known, PAIRS[name], value, live)
        case ("LDA",) if value is not None:
            if (shorter := _load(line, known, "A", held.get(value), live)) is not None:
                return shorter
            return [like(line, "MOV A,M")] if known.pair("HL") == value else None
        case ("STA",) if known.pair("HL") == value:
            return [like(line, "MOV M,A")]
        case ("LHLD",) if value is not None:
            return _load_both(
                line, known, "HL", held.get(displaced(value, 1)), held.get(value), live
            )
        case ("ORA", "A"):
            described = known.tested == held["A"] or not live & (S | Z | P)
            return (
                []
                if described and (known.carry_is_clear or not live & CY) and not live & AC
                else None
            )
        case (mnemonic,) if mnemonic in WITH_REGISTER and (holder := known.holder(value)):
            return [like(line, f"{WITH_REGISTER[mnemonic]} {holder}")]
        case (mnemonic, "M") if mnemonic in WITH_REGISTER.values():
            holder = known.holder(known.peek("M"))
            return [like(line, f"{mnemonic} {holder}")] if holder else None
    return None


def _load(
    line: Instruction, known: KnownValues, target: str, byte: Byte, live: Registers
) -> list[Instruction] | None:
    """The shortest way to put a byte in a register, if anything is known of it."""
    present = known.held[target]
    if byte == present:
        return []
    if target == "A" and byte == 0 and not live & FLAGS:
        return [like(line, "XRA A")]
    if holder := known.holder(byte):
        return [like(line, f"MOV {target},{holder}")]
    step = byte - present & 0xFF if isinstance(byte, int) and isinstance(present, int) else 0
    if step in (1, 0xFF) and not live & FLAGS - CY:
        return [like(line, f"{'INR' if step == 1 else 'DCR'} {target}")]
    return [like(line, f"MVI {target}", byte)] if isinstance(byte, int | Computed) else None


def _load_pair(
    line: Instruction, known: KnownValues, pair: str, value: Value, live: Registers
) -> list[Instruction] | None:
    present = known.pair(pair)
    for way, step in (("INX", 1), ("DCX", -1)):
        if present is not None and displaced(present, step) == value:
            return [like(line, f"{way} {pair[0]}")]
    return _load_both(line, known, pair, high_of(value), low_of(value), live)


def _load_both(
    line: Instruction, known: KnownValues, pair: str, high: Byte, low: Byte, live: Registers
) -> list[Instruction] | None:
    first = _load(line, known, pair[0], high, live)
    second = _load(line, known, pair[1], low, live)
    if first is None or second is None or size_of(first + second) >= line.size:
        return None
    if first and second and second[0].opcode.registers[-1] == pair[0]:
        return None  # its source has just been overwritten
    return first + second
