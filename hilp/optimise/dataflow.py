"""What is live after each instruction, across calls, and what each routine changes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from emu8080.isa.effects import EFFECTS
from hilp.code.control import CONDITION, PUSHES, TRANSFER, Transfer
from hilp.code.liveness import (
    ANY_SLOT,
    Node,
    Summary,
    instruction_node,
    live_after,
    live_on_entry,
    summarise,
)
from hilp.code.registers import EVERYTHING, NOTHING, WRITES, Registers
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import Instruction, Label, opcode
from hilp.optimise.lines import label_places


@dataclass(frozen=True, slots=True)
class Callee:
    summary: Summary
    changes: Registers
    stores: bool  # it may write to memory other than the stack


UNKNOWN = Callee(Summary(EVERYTHING, NOTHING, balanced=False), EVERYTHING, stores=True)


@dataclass
class _Known:
    lines: list[Line]
    callees: tuple[Callee, ...]
    names: tuple[str, ...]
    nodes: list[Node]
    calls: list[tuple[int, str]]
    callee: Callee | None = None
    at_exit: Registers | None = None
    live: list[Registers] | None = None


class Dataflow:
    """Call `update` after changing any routine. Only what has changed is worked out again."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled
        self._known: dict[str, _Known] = {}

    def callee(self, name: str | None) -> Callee:
        if summary := self._compiled.outside.get(name or ""):
            return Callee(summary, EVERYTHING, stores=True)
        known = self._known.get(name or "")
        return known.callee or UNKNOWN if known else UNKNOWN

    def live(self, routine: Routine) -> list[Registers]:
        live = self._known[routine.name].live
        assert live is not None
        return live

    def update(self) -> None:
        routines = self._compiled.routines
        for routine in routines:
            known = self._known.get(routine.name)
            stale = not known or known.lines is not routine.lines
            if stale or (known and known.callees != tuple(map(self.callee, known.names))):
                self._known[routine.name] = self._study(routine)
        read_after = {routine.name: routine.outside_reads or NOTHING for routine in routines}
        for routine in reversed(routines):
            known = self._known[routine.name]
            at_exit = read_after[routine.name]
            if routine.is_open or (known.callee and not known.callee.summary.balanced):
                at_exit = EVERYTHING
            if known.live is None or known.at_exit != at_exit:
                known.at_exit, known.live = at_exit, live_after(known.nodes, at_exit)
            for index, name in known.calls:
                read_after[name] |= EVERYTHING if routine.frozen else known.live[index]

    def _study(self, routine: Routine) -> _Known:
        lines, places = routine.lines, label_places(routine.lines)
        nodes: list[Node] = []
        calls: list[tuple[int, str]] = []
        changes, stores = NOTHING, False
        for index, line in enumerate(lines):
            onward = () if line.ends_flow or index + 1 == len(lines) else (index + 1,)
            if isinstance(line, Label):
                nodes.append(Node(onward))
                continue
            code, target = line.opcode.code, line.target
            transfer = TRANSFER[code]
            node = instruction_node(line.opcode, onward)
            nodes.append(node)
            changes |= WRITES[code]
            if transfer is Transfer.NONE:
                stores |= EFFECTS[code].writes_memory and not PUSHES[code]
                if node.reach == ANY_SLOT:
                    node.reach = _slots_pointed_at(lines[index - 1], line)
            elif transfer is Transfer.HALT:
                node.reads = self._compiled.halt_reads
            elif line.targets:
                node.successors += tuple(places[name] for name in line.targets)
            elif transfer is Transfer.JUMP and target in places:
                node.successors += (places[target],)
            elif transfer is not Transfer.RETURN:
                callee = self.callee(target)
                node.reads |= callee.summary.reads
                node.flows = callee.summary.flows
                node.kills = NOTHING if CONDITION[code] else callee.summary.kills
                node.reach = 0 if callee.summary.balanced else ANY_SLOT
                node.exits = transfer is Transfer.JUMP
                changes |= callee.changes
                stores |= callee.stores
                if target in self._known:
                    calls.append((index, target))
        names = tuple(dict.fromkeys(name for _, name in calls))
        known = _Known(lines, tuple(map(self.callee, names)), names, nodes, calls)
        if routine is not self._compiled.main and not routine.is_open:
            summary = summarise(nodes)
            if not summary.balanced:  # it may return to other code than its caller's
                summary = replace(summary, reads=live_on_entry(nodes, EVERYTHING))
            known.callee = Callee(summary, changes, stores)
        return known


def _slots_pointed_at(before: Line, line: Instruction) -> int:
    """`LXI H,n` and `DAD SP` point at a known slot."""
    match before:
        case Instruction(value=int(offset)) if before.opcode == opcode("LXI H"):
            return offset // 2 + 1 if line.opcode == opcode("DAD SP") else ANY_SLOT
    return ANY_SLOT
