"""The worst-case stack depth of linked code.

The code is a graph whose edges weigh what they push, so the depth is its longest path. A cycle
whose weight is not zero (recursion, or a loop that pushes) has no bound. The time is linear.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from types import MappingProxyType

from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.instructions import OPCODES
from hilp.linker.components import components

_RETURN_ADDRESS = 2
_NEVER = -(1 << 30)  # what is left on the stack at the return of code that has none

_Edge = tuple[int, int, bool]  # the next address, the bytes pushed, whether this is a call


@dataclass(frozen=True, slots=True)
class Stack:
    """The use of one stack: from the `LXI SP` at `set_at`, or from the start if that is None."""

    depth: int
    top: int | None = None
    set_at: int | None = None


class UnknownDepthError(Exception):
    def __init__(self, reason: str, address: int) -> None:
        super().__init__(reason, address)
        self.reason, self.address = reason, address


def measure(
    memory: Mapping[int, int],
    instructions: Set[int],
    entry: int | None,
    routines: Iterable[int] = (),
    handlers: Iterable[int] = (),
    computed: Set[int] = frozenset(),
    listed: Mapping[int, Sequence[int]] = MappingProxyType({}),
) -> list[Stack]:
    """The stacks used from `entry`, or by calls of `routines`, with the deepest handler on top.

    `memory` holds the image's bytes, and `instructions` the addresses where instructions start.
    `computed` holds the addresses that a PCHL may go to, unless it has its own in `listed`.
    """
    routines, handlers = list(routines), list(handlers)
    graph = _Graph(memory, instructions, computed, listed)
    graph.explore([*([] if entry is None else [entry]), *routines, *handlers])
    peak, left = _longest_paths(graph.edges, graph.returns)
    for callee in graph.callees:
        if left[callee] > 0:
            raise UnknownDepthError("a routine returns to an address that it has pushed", callee)
    if graph.has_computed_jump:
        _refuse_returns_by_pchl(graph, memory)
    interrupt = max((_RETURN_ADDRESS + peak[handler] for handler in handlers), default=0)
    outer = [_RETURN_ADDRESS + peak[routine] for routine in routines]
    if entry is not None:
        if left[entry] > 0:
            raise UnknownDepthError("the program returns to an address that it has pushed", entry)
        outer.append(peak[entry])
    stacks = [Stack(max(outer, default=0) + interrupt)]
    for address, top in graph.tops.items():
        stacks.append(Stack(peak[(address + 3) & 0xFFFF] + interrupt, top, address))
    return stacks


def _refuse_returns_by_pchl(graph: _Graph, memory: Mapping[int, int]) -> None:
    """A routine that takes its return address off the stack may jump to it, which is no label."""
    for callee in graph.callees:
        heights = {callee: 0}
        pending = [callee]
        for address in pending:
            is_xthl = address in memory and OPCODES[memory[address]].mnemonic == "XTHL"
            if heights[address] < (_RETURN_ADDRESS if is_xthl else 0):
                raise UnknownDepthError("PCHL may use a return address", address)
            for target, pushed, is_call in graph.edges[address]:
                if not is_call and target not in heights:
                    heights[target] = heights[address] + pushed
                    pending.append(target)


class _Graph:
    """The reachable code. What follows a call is reached only once the callee can return."""

    def __init__(
        self,
        memory: Mapping[int, int],
        instructions: Set[int],
        computed: Set[int],
        listed: Mapping[int, Sequence[int]],
    ) -> None:
        self._computed, self._listed = sorted(computed), listed
        self.has_computed_jump = False
        self._memory, self._instructions = memory, instructions
        self.edges: dict[int, list[_Edge]] = {}
        self.returns: set[int] = set()
        self.callees: set[int] = set()
        self.tops: dict[int, int] = {}
        self._pending: list[int] = []
        self._can_return: set[int] = set()
        self._before: defaultdict[int, list[int]] = defaultdict(list)
        self._waiting: defaultdict[int, list[int]] = defaultdict(list)
        self._newly_returning: list[int] = []
        self._halts: list[int] = []
        self._enables_interrupts = False

    def explore(self, roots: Iterable[int]) -> None:
        self._pending += roots
        while True:
            if self._newly_returning:
                self._mark_returning(self._newly_returning.pop())
            elif self._pending:
                if (address := self._pending.pop()) not in self.edges:
                    self._visit(address)
            elif self._halts and self._enables_interrupts:
                self._wake(self._halts.pop())
            else:
                return

    def _visit(self, address: int) -> None:
        self.edges[address] = []
        if address not in self._memory:
            return  # the code runs off its end
        opcode = OPCODES[self._memory[address]]
        control, following = CONTROL[opcode.code], (address + opcode.size) & 0xFFFF
        target = control.target(self._operand(address))
        if control.loads_sp and opcode.immediate:
            self.tops[address] = self._operand(address)
            self._pending.append(following)
        elif control.transfer is Transfer.HALT:
            self._halts.append(address)
        elif control.transfer is Transfer.RETURN:
            self.returns.add(address)
            self._newly_returning.append(address)
        elif address in self._listed:
            for each in self._listed[address]:
                self._follow(address, each)
        elif control.computed and self._computed:
            self.has_computed_jump = True
            for each in self._computed:
                self._follow(address, each)
        elif control.computed or control.loads_sp:
            raise UnknownDepthError(f"{opcode.mnemonic} uses a computed address", address)
        elif target is None:
            self._enables_interrupts |= bool(control.interrupts)
            self._follow(address, following, control.pushed)
        elif control.transfer is Transfer.JUMP:
            self._jump(address, target)
        else:
            self._call(address, target)
        if control.condition:
            self._follow(address, following)

    def _operand(self, address: int) -> int:
        return self._memory.get(address + 1, 0) | self._memory.get(address + 2, 0) << 8

    def _follow(self, address: int, target: int, pushed: int = 0) -> None:
        self.edges[address].append((target, pushed, False))
        self._pending.append(target)
        self._before[target].append(address)
        if target in self._can_return:
            self._newly_returning.append(address)

    def _jump(self, address: int, target: int) -> None:
        if target in self._memory:
            self._follow(address, target)
        elif target != 0:  # a jump to 0 is how a program leaves for CP/M
            raise UnknownDepthError("a jump leaves the image", address)

    def _call(self, address: int, target: int) -> None:
        if target not in self._memory:
            raise UnknownDepthError("a call leaves the image", address)
        self.edges[address].append((target, _RETURN_ADDRESS, True))
        self._pending.append(target)
        self.callees.add(target)
        if target in self._can_return:
            self._resume(address)
        else:
            self._waiting[target].append(address)

    def _resume(self, call: int) -> None:
        following = call + OPCODES[self._memory[call]].size
        if following in self._memory and following not in self._instructions:
            raise UnknownDepthError("data follows a call", call)
        self._follow(call, following & 0xFFFF)

    def _wake(self, halt: int) -> None:
        # The last HLT of a main program is followed by data, or by the first procedure.
        if halt + 1 in self._instructions and halt + 1 not in self.callees:
            self._follow(halt, halt + 1)

    def _mark_returning(self, address: int) -> None:
        if address not in self._can_return:
            self._can_return.add(address)
            self._newly_returning += self._before.pop(address, ())
            for call in self._waiting.pop(address, ()):
                self._resume(call)


def _longest_paths(
    edges: Mapping[int, list[_Edge]], returns: Set[int]
) -> tuple[dict[int, int], dict[int, int]]:
    """For each address: the most that is pushed from there on, and the most left at a return."""
    peak: dict[int, int] = {}
    left: dict[int, int] = {}
    height: dict[int, int] = {}

    def onward(address: int) -> Iterator[int]:
        """Also notes the bytes pushed on the search's own path to each address."""
        height.setdefault(address, 0)
        for target, pushed, _ in edges[address]:
            height.setdefault(target, height[address] + pushed)
            yield target

    for component in components(edges, onward):
        most_pushed = most_left = _NEVER
        for address in component:
            here = height[address]
            most_pushed = max(most_pushed, here)
            if address in returns:
                most_left = max(most_left, here)
            for target, pushed, is_call in edges[address]:
                if target in peak:
                    most_pushed = max(most_pushed, here + pushed + peak[target])
                    if not is_call:
                        most_left = max(most_left, here + pushed + left[target])
                elif height[target] != here + pushed:
                    raise UnknownDepthError("recursion, or a loop that moves the stack", address)
        for address in component:
            peak[address] = most_pushed - height[address]
            left[address] = most_left - height[address]
    return peak, left
