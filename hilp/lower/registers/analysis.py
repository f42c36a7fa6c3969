"""Which registers a program's own statements leave values in, for later ones to read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from hilp.code.control import CONDITION, TRANSFER, Transfer
from hilp.code.liveness import (
    ANY_SLOT,
    Node,
    Summary,
    instruction_node,
    is_balanced,
    live_on_entry,
    stack_depths,
    summarise,
)
from hilp.code.registers import (
    BCDE,
    EVERYTHING,
    FLAGS,
    HL,
    MASKS,
    NOTHING,
    SCRATCH,
    WRITES,
    H,
    Registers,
)
from hilp.code.symbolic import opcode
from hilp.ir import steps
from hilp.ir.symbols import UNDEFINED_BANK, External, Procedure, StepLabel
from hilp.lower.call_prices import CallPrices
from hilp.lower.registers.results import held_across_calls
from hilp.lower.registers.usage import defines, reads


@dataclass(frozen=True)
class Reads:
    """The registers read after a procedure returns. Only a sure read can fail a build."""

    perhaps: Registers = NOTHING
    surely: Registers = NOTHING

    def __or__(self, other: Reads) -> Reads:
        return Reads(self.perhaps | other.perhaps, self.surely | other.surely)


@dataclass(frozen=True)
class Facts:
    nodes: list[Node]
    summary: Summary
    writes: Registers  # the registers that a call may change, as its caller sees it
    names: Registers  # the registers that its statements name, and those of its 1976 callees


def declared_results(procedure: Procedure) -> Registers | None:
    """The registers that carry results. None if the procedure keeps whatever callers read."""
    if procedure.interrupt is not None:
        return NOTHING
    if procedure.is_typed:
        return MASKS[procedure.result.accumulator] if procedure.result else NOTHING
    declared = procedure.result_registers
    return None if declared is None else Registers(declared)


def callee_of(step: steps.Step) -> Procedure | External | None:
    if isinstance(step, steps.Call):
        return step.callee
    if isinstance(step, steps.Machine) and not isinstance(step.target, StepLabel):
        return step.target
    return None


def leaves_for_unknown_code(step: steps.Step) -> bool:
    if isinstance(step, steps.TableJump):
        return False
    if isinstance(step, steps.Machine) and step.target is None:
        return TRANSFER[step.opcode.code] in (Transfer.CALL, Transfer.JUMP)
    return isinstance(callee_of(step), External)


class Analysis:
    def __init__(self, procedures: Sequence[Procedure], *, linking: bool) -> None:
        """`procedures` has callees before their callers."""
        self._own = [procedure for procedure in procedures if not procedure.in_library]
        # A name that is left open is taken for a 1976 procedure, with its results in BCDE.
        self._unknown_results = SCRATCH if linking else NOTHING
        self._held = held_across_calls(self._own)
        self._facts: dict[Procedure, Facts] = {}
        self._reach: dict[Procedure, set[Procedure]] = {}
        self._written: dict[Procedure, Registers] = {}
        self._passed_through: dict[Procedure, Registers] = {}
        self._unbalanced = {p for p in self._own if not is_balanced(_stack_nodes(p))}
        self._placed: dict[Procedure, list[Registers]] = {}
        self._leading_out = set(self._unbalanced)  # these may pass control to unknown code
        self._find_placed()
        self.call_prices = CallPrices(procedures)

    @cached_property
    def named_scratch(self) -> Registers:
        """Which of A, H and L the program's own statements ever put a value in."""
        mask = NOTHING
        for procedure in self._own:
            for step in procedure.steps if not procedure.is_typed else ():
                mask |= (
                    NOTHING
                    if callee_of(step) or leaves_for_unknown_code(step)
                    else self.writes(step)
                )
        return mask & SCRATCH

    def may_return_elsewhere(self, procedure: Procedure) -> bool:
        """True if its pushes and pops may not match, so that RET may go to any address."""
        return procedure in self._unbalanced

    def uses_callers_stack(self, procedure: Procedure) -> bool:
        """True if its pushes and pops are known not to match, so it uses its caller's stack."""
        return procedure in self._unbalanced and stack_depths(_stack_nodes(procedure)) is not None

    def reach(self, procedure: Procedure) -> set[Procedure]:
        """The procedure, and all that it may call by name."""
        if procedure not in self._reach:
            callees = {callee for step in procedure.steps for callee, _ in steps.calls(step)}
            self._reach[procedure] = {procedure}.union(*map(self.reach, callees))
        return self._reach[procedure]

    def may_run(self, procedure: Procedure, other: Procedure) -> bool:
        """True if a call of the procedure may run the other: by name, or through unknown code."""
        reached = self.reach(procedure)
        return other in reached or not reached.isdisjoint(self._leading_out)

    def held_across(self, step: steps.Step) -> Registers:
        """The registers that keep their values over this CALL, though its result lands there."""
        return self._held.get(id(step), NOTHING)

    def facts(self, procedure: Procedure) -> Facts:
        if procedure not in self._facts:
            self._facts[procedure] = self._work_out(procedure)
        return self._facts[procedure]

    def writes(self, step: steps.Step) -> Registers:
        """The registers and flags that the step assigns, itself or through its callee."""
        mask = NOTHING
        match step:
            case steps.Assign(target=steps.Register(name=name)):
                mask = MASKS[name]
            case steps.Machine():
                mask = WRITES[step.opcode.code]
        if isinstance(step, steps.Assign | steps.Output):
            mask |= defines(step.value)
        if isinstance(callee := callee_of(step), Procedure):
            mask |= self._changes(callee) - self.held_across(step)
        return mask | (EVERYTHING if leaves_for_unknown_code(step) else NOTHING)

    def passed_through(self, routine: Procedure) -> Registers:
        """Those of B, C, D and E that a routine's RESULT line names and nothing in it assigns."""
        if routine not in self._passed_through:
            kept = NOTHING if routine.is_typed else BCDE & (declared_results(routine) or NOTHING)
            for step in routine.steps:
                if isinstance(callee := callee_of(step), Procedure):
                    kept &= self.passed_through(callee)
                else:
                    kept -= self.writes(step)
            self._passed_through[routine] = kept
        return self._passed_through[routine]

    def _changes(self, procedure: Procedure) -> Registers:
        if (results := declared_results(procedure)) is not None:
            return results
        if procedure not in self._written:
            self._written[procedure] = reduce(or_, map(self.writes, procedure.steps), NOTHING)
        return self._written[procedure]

    def _work_out(self, procedure: Procedure) -> Facts:
        body = procedure.steps
        following = steps.successors(body)
        names = NOTHING
        for step in body:
            typed = isinstance(callee := callee_of(step), Procedure) and callee.is_typed
            names |= NOTHING if typed else self.writes(step)
        placed = self._placed.get(procedure) or [NOTHING] * len(body)
        nodes = [
            self._node(step, successors, at_hand, names)
            for step, successors, at_hand in zip(body, following, placed, strict=True)
        ]
        if procedure in self._unbalanced:  # it may return to any code
            for node, at_hand in zip(nodes, placed, strict=True):
                node.reads |= BCDE | at_hand if node.exits else NOTHING
        if procedure.bank == UNDEFINED_BANK:
            for node in nodes:
                node.reads |= H - node.kills
        results = declared_results(procedure)
        if results is None:
            return Facts(nodes, summarise(nodes), self._changes(procedure), names)
        needs = NOTHING if procedure.is_typed else live_on_entry(nodes, results)
        return Facts(nodes, Summary(needs, results, is_balanced(nodes)), results, names)

    def _find_placed(self) -> None:
        """Find the scratch registers that may hold an argument for unknown code.

        Callers go first, since an argument may pass through several procedures on its way.
        """
        leading_out = self._leading_out
        for procedure in self._own:
            for step in procedure.steps:
                if leaves_for_unknown_code(step) or callee_of(step) in leading_out:
                    leading_out.add(procedure)
        on_entry: dict[object, Registers] = defaultdict(Registers)
        for procedure in reversed(self._own):
            if procedure in leading_out:
                given = NOTHING if procedure.is_typed else on_entry[procedure]
                placed = self._placed[procedure] = self._placed_in(procedure, given)
                for step, at_hand in zip(procedure.steps, placed, strict=True):
                    on_entry[callee_of(step)] |= at_hand

    def _placed_in(self, procedure: Procedure, given: Registers) -> list[Registers]:
        """Before each step, which of A, H, L and the flags may hold an argument for unknown code.

        Nearly every statement sets flags, so only those set by an instruction count.
        """
        body, following = procedure.steps, steps.successors(procedure.steps)
        placed = [NOTHING] * len(body)
        placed[0] = given | (H if procedure.bank == UNDEFINED_BANK else NOTHING)
        pending = list(reversed(range(len(body))))
        while pending:
            index = pending.pop()
            step = body[index]
            passed = SCRATCH | FLAGS if isinstance(step, steps.Machine) else SCRATCH
            written = self.writes(step)
            after = placed[index] - written | written & passed
            after = self._unknown_results if leaves_for_unknown_code(step) else after
            for successor in following[index]:
                if after - placed[successor]:
                    placed[successor] |= after
                    pending.append(successor)
        return placed

    def _node(
        self, step: steps.Step, successors: tuple[int, ...], placed: Registers, names: Registers
    ) -> Node:
        node = Node(successors)
        match step:
            case steps.TableJump(operand=steps.Expression() as index):
                node.reads = reads(index)
            case steps.Machine():
                node = instruction_node(step.opcode, successors)
                transfer = TRANSFER[step.opcode.code]
                node.exits |= transfer is Transfer.JUMP and not isinstance(step.target, StepLabel)
                node.reads |= names & BCDE if transfer is Transfer.HALT else NOTHING
            case steps.Assign() | steps.Output():
                node.reads, node.kills = reads(step.value), self.writes(step)
                if isinstance(step, steps.Assign) and not isinstance(step.target, steps.Register):
                    node.reads |= reads(step.target)
            case steps.Copy():
                node.reads = reads(step.target) | reads(step.source)
            case steps.LibraryCall():
                node.reads = reduce(or_, map(reads, step.operands), NOTHING)
            case steps.JumpOnFlag():
                node.reads = Registers(step.flag)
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
            if callee.parameters and isinstance(step, steps.Machine):
                last = callee.parameters[-1]  # the program has loaded this argument itself
                node.reads |= HL if last.by_reference else MASKS[last.type.accumulator]
        elif leaves_for_unknown_code(step):
            summary = Summary(BCDE | placed, SCRATCH | FLAGS, balanced=False)
        if summary:
            certain = not (isinstance(step, steps.Machine) and CONDITION[step.opcode.code])
            node.reads |= summary.reads
            node.flows = summary.flows
            node.kills |= summary.kills - self.held_across(step) if certain else NOTHING
            node.reach = 0 if summary.balanced else ANY_SLOT
        return node


def _stack_nodes(procedure: Procedure) -> list[Node]:
    """What the procedure itself does to the stack, whatever its callees do."""
    body = procedure.steps
    if not (procedure.name and any(map(_uses_stack, body))):
        return [Node(())]
    nodes = []
    for step, onward in zip(body, steps.successors(body), strict=True):
        node = (
            instruction_node(step.opcode, onward)
            if isinstance(step, steps.Machine)
            else Node(onward)
        )
        node.exits |= not onward and not isinstance(step, steps.Halt)
        nodes.append(node)
    return nodes


def _uses_stack(step: steps.Step) -> bool:
    return isinstance(step, steps.Machine) and (
        step.opcode.mnemonic in ("PUSH", "POP", "XTHL") or step.opcode == opcode("DAD SP")
    )
