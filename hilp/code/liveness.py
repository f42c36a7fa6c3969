"""Which registers and flags hold a value that will be read.

The same analysis serves statements, to find what generated code must keep, and
instructions, to find what the optimiser may change. It follows values through PUSH and
POP: saving A with PUSH PSW does not make the flags live.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from emu8080.isa.instructions import Opcode
from hilp.code.control import HANDLES_SP, TRANSFER, Transfer
from hilp.code.registers import (
    BC,
    CY,
    DE,
    EVERYTHING,
    FLAGS,
    HL,
    NAMES,
    NOTHING,
    READS,
    SETS,
    STACKED,
    TESTS_A,
    WRITES,
    A,
    Registers,
)

ANY_SLOT = 1 << 16

# A state holds the live registers in its low bits, and above them one field for each of the
# top stack slots: the registers that will pop it and then be read.
_WIDTH = len(NAMES)
_SLOTS = 6
_REGISTER_BITS, _DE_BITS, _HL_BITS = int(EVERYTHING), int(DE), int(HL)
_STACK_BITS = ((1 << _WIDTH * _SLOTS) - 1) << _WIDTH


Flows = tuple[tuple[Registers, Registers], ...]
"""Pairs of (results, sources): the sources are read only if a result is live afterwards."""

_TESTING_A = ((FLAGS - CY, A),)  # ORA A may be there just to clear the carry


@dataclass(slots=True)
class Node:
    """One statement or instruction, as liveness sees it."""

    successors: tuple[int, ...]
    reads: Registers = NOTHING
    kills: Registers = NOTHING
    exits: bool = False  # the routine's caller may come next
    pushes: Registers = NOTHING
    pops: Registers = NOTHING
    swaps: bool = False  # XCHG
    flows: Flows = ()
    exchanges: bool = False  # XTHL
    reach: int = 0  # how many slots from the top of the stack it may touch


@dataclass(frozen=True, slots=True)
class Summary:
    """What a call does to liveness."""

    reads: Registers
    kills: Registers
    balanced: bool = True  # it leaves its caller's stack slots alone
    flows: Flows = ()


def instruction_node(opcode: Opcode, successors: tuple[int, ...]) -> Node:
    """A node for the instruction by itself, with nothing of any routine that it calls."""
    code = opcode.code
    match opcode.mnemonic:
        case "PUSH":
            return Node(successors, pushes=STACKED[opcode.registers[0]])
        case "POP":
            return Node(successors, pops=STACKED[opcode.registers[0]])
        case "XCHG":
            return Node(successors, swaps=True)
    if TESTS_A[code]:
        return Node(successors, kills=FLAGS, flows=_TESTING_A)
    return Node(
        successors,
        READS[code],
        WRITES[code],
        exits=TRANSFER[code] is Transfer.RETURN,
        exchanges=opcode.mnemonic == "XTHL",
        reach=ANY_SLOT if HANDLES_SP[code] else int(opcode.mnemonic == "XTHL"),
    )


def live_after(nodes: Sequence[Node], at_exit: Registers) -> list[Registers]:
    """The registers live after each node, when the caller reads `at_exit`."""
    return [SETS[state & _REGISTER_BITS] for state in _solve(nodes, int(at_exit))[1]]


def live_on_entry(nodes: Sequence[Node], at_exit: Registers) -> Registers:
    return SETS[_solve(nodes, int(at_exit))[0] & _REGISTER_BITS]


def summarise(nodes: Sequence[Node]) -> Summary:
    """How a call to the routine that starts at the first node looks to its caller."""
    needed, surviving = live_on_entry(nodes, NOTHING), live_on_entry(nodes, EVERYTHING)
    movable = NOTHING  # values that may come back in another register
    for node in nodes:
        movable |= node.pushes | (DE | HL if node.swaps else NOTHING)
        for _, source in node.flows:
            movable |= source
    flows = []
    for group in (A, FLAGS - CY, CY, BC, DE, HL) if movable & surviving - needed else ():
        if sources := live_on_entry(nodes, group) - group - needed:
            flows.append((group, sources))
    return Summary(needed, EVERYTHING - surviving, is_balanced(nodes), tuple(flows))


def is_balanced(nodes: Sequence[Node]) -> bool:
    """Whether every path pops just what it has pushed, and touches nothing deeper."""
    depths = stack_depths(nodes)
    return depths is not None and not any(
        depth < nodes[index].reach or (nodes[index].exits and depth)
        for index, depth in depths.items()
    )


def stack_depths(nodes: Sequence[Node]) -> dict[int, int] | None:
    """The slots in use after each node, unless they depend on the path, as when a loop pushes."""
    before, after = {0: 0}, {}
    pending = [0]
    while pending:
        index = pending.pop()
        node = nodes[index]
        after[index] = depth = before[index] + bool(node.pushes) - bool(node.pops)
        for successor in node.successors:
            if successor not in before:
                pending.append(successor)
            if before.setdefault(successor, depth) != depth:
                return None
    return after


def _solve(nodes: Sequence[Node], at_exit: int) -> tuple[int, list[int]]:
    """The packed liveness on entry and after each node, by backward iteration."""
    before = [0] * len(nodes)
    after = [0] * len(nodes)
    loop_heads = {s for index, node in enumerate(nodes) for s in node.successors if s <= index}
    changed = True
    while changed:
        changed = False
        for index in range(len(nodes) - 1, -1, -1):
            node = nodes[index]
            state = at_exit | _STACK_BITS if node.exits else 0
            for successor in node.successors:
                state |= before[successor]
            after[index] = state
            if node.pushes:
                state = _before_push(state, int(node.pushes))
            elif node.pops:
                slots = (state & _STACK_BITS) << _WIDTH & _STACK_BITS
                state = (
                    slots | (state & int(node.pops)) << _WIDTH | state & _REGISTER_BITS & ~node.pops
                )
            elif node.swaps:
                state = (
                    state & ~(_DE_BITS | _HL_BITS)
                    | (state & _DE_BITS) << 2
                    | (state & _HL_BITS) >> 2
                )
            else:
                state = state & ~node.kills | int(node.reads)
                for results, sources in node.flows:
                    if after[index] & int(results):
                        state |= int(sources)
                if node.reach:
                    state |= _REGISTER_BITS << _WIDTH if node.exchanges else _STACK_BITS
            if state & ~before[index]:
                before[index] |= state
                changed = changed or index in loop_heads
    return before[0], after


def _before_push(state: int, pushed: int) -> int:
    wanted = state >> _WIDTH & _REGISTER_BITS
    # Popped into another pair, either half may hold either byte.
    reads = pushed if wanted & ~pushed else wanted
    deepest = _STACK_BITS & ~(_STACK_BITS >> _WIDTH)
    return state & _REGISTER_BITS | reads | state >> _WIDTH & _STACK_BITS | deepest
