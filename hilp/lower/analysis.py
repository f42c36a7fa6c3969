"""Which registers a program's own statements leave values in, for later ones to read."""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.errors import InputError
from hilp.check import steps
from hilp.check.scope import clash
from hilp.check.symbols import UNDEFINED_BANK, External, Label, Procedure
from hilp.control import CONDITION, TRANSFER, Transfer
from hilp.liveness import (
    ANY_SLOT,
    Node,
    Summary,
    instruction_node,
    is_balanced,
    live_on_entry,
    summarise,
)
from hilp.lower.usage import defines, reads
from hilp.registers import BCDE, FLAGS, MASKS, SCRATCH, WRITES, H, spelled


@dataclass(frozen=True)
class Facts:
    nodes: list[Node]
    summary: Summary
    writes: int  # the registers that a call may change, as its caller sees it
    names: int  # the registers that its statements name, and those of its 1976 callees


def declared_results(procedure: Procedure) -> int | None:
    """None for a 1976 procedure, which keeps for its callers whatever they read."""
    if procedure.interrupt is not None:
        return 0
    if procedure.parameters is not None:
        return MASKS[procedure.result.accumulator] if procedure.result else 0
    return procedure.result_registers


def callee_of(step: steps.Step) -> Procedure | External | None:
    if isinstance(step, steps.Call):
        return step.callee
    if isinstance(step, steps.Machine) and not isinstance(step.target, Label):
        return step.target
    return None


def leaves_for_unknown_code(step: steps.Step) -> bool:
    if isinstance(step, steps.Machine) and step.target is None:
        return TRANSFER[step.opcode.code] in (Transfer.CALL, Transfer.JUMP)
    return isinstance(callee_of(step), External)


class Analysis:
    def __init__(self) -> None:
        self._facts: dict[Procedure, Facts] = {}
        self._reach: dict[Procedure, set[Procedure]] = {}

    def reach(self, procedure: Procedure) -> set[Procedure]:
        """The procedure, and all that it may call by name."""
        if procedure not in self._reach:
            callees = {callee for step in procedure.steps for callee, _ in steps.calls(step)}
            self._reach[procedure] = {procedure}.union(*map(self.reach, callees))
        return self._reach[procedure]

    def facts(self, procedure: Procedure) -> Facts:
        if procedure not in self._facts:
            self._facts[procedure] = self._work_out(procedure)
        return self._facts[procedure]

    def writes(self, step: steps.Step) -> int:
        """What the step puts a value in."""
        mask = 0
        match step:
            case steps.Assign(target=steps.Register(name=name)):
                mask = MASKS[name]
            case steps.Machine():
                mask = WRITES[step.opcode.code]
        if isinstance(step, steps.Assign | steps.Output):
            mask |= defines(step.value)
        if isinstance(callee := callee_of(step), Procedure):
            mask |= self.facts(callee).writes
        return mask | (BCDE | SCRATCH | FLAGS if leaves_for_unknown_code(step) else 0)

    def _work_out(self, procedure: Procedure) -> Facts:
        body = procedure.steps
        following = steps.successors(body)
        written = names = 0
        for step in body:
            mask = self.writes(step)
            written |= mask
            typed = (
                isinstance(callee := callee_of(step), Procedure) and callee.parameters is not None
            )
            names |= 0 if typed else mask
        placed = self._placed(procedure, following)
        nodes = [
            self._node(step, successors, at_hand, names)
            for step, successors, at_hand in zip(body, following, placed, strict=True)
        ]
        if procedure.bank == UNDEFINED_BANK:
            for node in nodes:
                node.reads |= H & ~node.kills
        results = declared_results(procedure)
        if results is None:
            return Facts(nodes, summarise(nodes), written, names)
        needs = 0 if procedure.parameters is not None else live_on_entry(nodes, results)
        return Facts(nodes, Summary(needs, results, is_balanced(nodes)), results, names)

    def _placed(self, procedure: Procedure, following: list[tuple[int, ...]]) -> list[int]:
        """Before each step, which of A, H, L and the flags may hold an argument for unknown code.

        Nearly every statement sets flags, so only those set by an instruction count.
        """
        body = procedure.steps
        placed = [0] * len(body)
        if not any(map(leaves_for_unknown_code, body)):
            return placed
        placed[0] = H if procedure.bank == UNDEFINED_BANK else 0
        pending = list(reversed(range(len(body))))
        while pending:
            index = pending.pop()
            step = body[index]
            passed = SCRATCH | FLAGS if isinstance(step, steps.Machine) else SCRATCH
            after = placed[index] & ~self.writes(step) | self.writes(step) & passed
            after = 0 if leaves_for_unknown_code(step) else after
            for successor in following[index]:
                if after & ~placed[successor]:
                    placed[successor] |= after
                    pending.append(successor)
        return placed

    def _node(self, step: steps.Step, successors: tuple[int, ...], placed: int, names: int) -> Node:
        node = Node(successors)
        match step:
            case steps.Machine():
                node = instruction_node(step.opcode, successors)
                transfer = TRANSFER[step.opcode.code]
                node.exits |= transfer is Transfer.JUMP and not isinstance(step.target, Label)
                node.reads |= names & BCDE if transfer is Transfer.HALT else 0
            case steps.Assign() | steps.Output():
                node.reads, node.kills = reads(step.value), self.writes(step)
                if isinstance(step, steps.Assign) and not isinstance(step.target, steps.Register):
                    node.reads |= reads(step.target)
            case steps.Copy():
                node.reads = reads(step.target) | reads(step.source)
            case steps.JumpOnFlag():
                node.reads = step.flag
            case steps.JumpOnRelation():
                node.reads = reads(step.left) | reads(step.right)
            case steps.Call():
                node.exits = step.leaves
                for argument in step.arguments:
                    node.reads |= reads(argument)
            case steps.Return():
                node.exits = True
            case steps.Halt():
                node.reads = names & BCDE
        summary = None
        if isinstance(callee := callee_of(step), Procedure):
            summary = self.facts(callee).summary
        elif leaves_for_unknown_code(step):
            summary = Summary(BCDE | placed, SCRATCH | FLAGS, balanced=False)
        if summary:
            certain = not (isinstance(step, steps.Machine) and CONDITION[step.opcode.code])
            node.reads |= summary.reads
            node.flows = summary.flows
            node.kills |= summary.kills if certain else 0
            node.reach = 0 if summary.balanced else ANY_SLOT
        return node

    def refuse_lost_values(self, procedure: Procedure, live: list[int]) -> None:
        """A value parked in A, H or L for later, where a callee in between names that register."""
        body, nodes = procedure.steps, self.facts(procedure).nodes
        unread: dict[int, steps.Step] = {}
        for step, node, after in zip(body, nodes, live, strict=True):
            if isinstance(callee := callee_of(step), Procedure):
                for register, parked in unread.items():
                    if register & after & node.kills:
                        name = spelled(register)
                        message = (
                            f"{callee.name} changes {name}, which holds a value that is read later"
                        )
                        raise clash(message, step.at, f"{name} gets that value here", parked.at)
            for register in list(unread):
                if register & self.writes(step) or not node.successors:
                    del unread[register]
            if isinstance(step, steps.Assign) and isinstance(step.target, steps.Register):
                dead = MASKS[step.target.name] & SCRATCH & ~after
                unread |= {MASKS[name]: step for name in "AHL" if MASKS[name] & dead}

    def flag_clash(self, procedure: Procedure, index: int, lost: int) -> InputError:
        body = procedure.steps
        setter = next((s for s in reversed(body[:index]) if self.writes(s) & lost), None)
        message = f"this sets the flags that are read later, and cannot also keep {spelled(lost)}"
        where = setter.at if setter else procedure.at
        return clash(message, body[index].at, f"{spelled(lost)} gets its value here", where)
