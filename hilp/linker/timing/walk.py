"""Follows all paths through a routine at once, with the values that each byte may have.

Where paths meet, their values are joined and the longer time is kept. A loop is followed pass by
pass until no path stays in it, or its stated limit is reached; a call is followed with what its
caller knows. A long loop with a limit forgets the values that change, so that all its passes are
alike, and one is multiplied. The first attempt keeps some cases apart where paths meet. If that
takes too much work, a second one joins them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from dataclasses import dataclass, field, replace

from emu8080.isa.control import Transfer
from hilp.code.registers import CONDITIONS, WRITES
from hilp.linker.timing.blocks import Block, Blocks, NoBoundError
from hilp.linker.timing.execution import Executor
from hilp.linker.timing.loops import Loop, in_order
from hilp.linker.timing.paths import Path
from hilp.linker.timing.state import State, States
from hilp.linker.timing.values import ANY, FOLLOWED, clear, either

# Work is counted in instructions followed.
_EXACT_WORK = 4_000  # for one run of a loop with a limit, before its passes are made alike
_EXACT_WORK_IN_ALL = 100_000  # for a procedure; after that, they are made alike at once
_WORK_OF_OPEN_LOOP = 20_000  # for a loop with no limit, which some path has already left
_MOST_WORK = 1_000_000  # for a procedure, while it is in a loop with no limit
_WORK_WITH_CASES = 150_000  # for the attempt that keeps cases apart
_DEEPEST_STACK = 1024
_MANY_PASSES = 4  # from this pass on, a loop counts as long

_SETS_FLAGS = tuple(int(written) & FOLLOWED for written in WRITES)
_HOLDS = {
    condition: (int(flag), int(flag) if is_set else clear(int(flag)))
    for flag, conditions in CONDITIONS.items()
    for is_set, condition in enumerate(conditions)
}


class _TooLongError(NoBoundError):
    """The analysis gave up, though there may be a bound."""


@dataclass
class _Run:
    """One run of a routine. Times and paths count from its start."""

    wanted: int  # the registers and flags that its caller reads
    region: Set[Block] | None = None  # for inlined code, which ends where it leaves these
    pending: defaultdict[Block, States] = field(default_factory=lambda: defaultdict(States))
    returns: States = field(default_factory=States)
    ends: States = field(default_factory=States)  # without a return, as at a HALT
    has_stray_store: bool = False  # somewhere, to an address that is not known
    arrivals: int = 0  # counts the states that have ended or returned

    def contains(self, block: Block) -> bool:
        return self.region is None or block in self.region

    def send(self, state: State, block: Block) -> None:
        if self.contains(block):
            state.keep_only(block.live.given(self.wanted))
            self.pending[block].add(state)
        else:
            self.end(state)

    def end(self, state: State) -> None:
        self.arrivals += 1
        self.ends.add(state)


class Walker:
    def __init__(
        self, blocks: Blocks, executor: Executor, limit_of: Callable[[Loop], int | None]
    ) -> None:
        self._blocks, self.executor, self._limit_of = blocks, executor, limit_of
        self._orders: dict[Block, list[Block | Loop]] = {}
        self._calls: dict[Hashable, _Run | NoBoundError] = {}
        self._callers: list[Block] = []
        self._work = self._most_work = 0

    def forget_calls(self) -> None:
        """What is remembered saves work, and so can change where passes are made alike."""
        self._calls.clear()

    def longest(self, starts: Sequence[Block], region: Set[Block] | None = None) -> State:
        """The end of the longest path, when nothing is known at the start."""
        try:
            return self._longest(starts, region, splits_cases=True)
        except _TooLongError:
            return self._longest(starts, region, splits_cases=False)

    def _longest(
        self, starts: Sequence[Block], region: Set[Block] | None, splits_cases: bool
    ) -> State:
        self._work, self._most_work = 0, _WORK_WITH_CASES if splits_cases else 2 * _MOST_WORK
        run = _Run(0, region)
        for start in starts:
            state = replace(State.unknown(), splits_cases=splits_cases)
            if region is not None:
                state.stack = (ANY,) * 32  # inlined code may pop what its caller has pushed
            run.send(state, start)
        parts = in_order(starts, run.contains)
        for part in parts:
            if isinstance(part, Loop):
                self._refuse_endless(part)  # at once, as a main program may do much before it
        try:
            self._follow(parts, run)
        except RecursionError:
            raise NoBoundError("its calls nest too deeply to follow", starts[0].position) from None
        if not (ends := [*run.returns.values(), *run.ends.values()]):
            raise NoBoundError("no path ends within the stated passes", starts[0].position)
        return max(ends, key=lambda state: state.time)

    def _follow(self, parts: Sequence[Block | Loop], run: _Run) -> None:
        for part in parts:
            if isinstance(part, Block):
                if part in run.pending:
                    self._block(part, run)
            elif not part.blocks.isdisjoint(run.pending):
                if (limit := self._limit_of(part)) is None:
                    self._until_left(part, run)
                else:
                    self._up_to(limit, part, run)

    # Loops

    def _refuse_endless(self, loop: Loop) -> None:
        if loop.is_endless:
            raise NoBoundError("this loop never ends", loop.top.position)

    def _until_left(self, loop: Loop, run: _Run) -> None:
        self._refuse_endless(loop)
        seen: set[Hashable] = set()
        start, outside = self._work, (len(run.pending.keys() - loop.blocks), run.arrivals)
        while not loop.blocks.isdisjoint(run.pending):
            facts = run.pending.get(loop.top, States()).facts()
            is_open = outside != (len(run.pending.keys() - loop.blocks), run.arrivals)
            most = start + _WORK_OF_OPEN_LOOP if is_open else _MOST_WORK
            if facts in seen or self._work > most:
                error = NoBoundError if facts in seen else _TooLongError
                raise error("this loop has no bound", loop.top.position)
            seen.add(facts)
            self._go_round(loop, run, len(seen))

    def _up_to(self, limit: int, loop: Loop, run: _Run) -> None:
        start, earlier, left = self._work, States(), limit
        while left and loop.top in run.pending:
            states = run.pending[loop.top]
            is_long = self._work > min(start + _EXACT_WORK, _EXACT_WORK_IN_ALL)
            if is_long and left > 3:
                for state in earlier.values():
                    states.add(state.copy(), _widened)
            if left > 2 and states.facts() == earlier.facts():
                self._repeat(left - 1, loop, run)
                left = 1
            else:
                earlier = States({key: state.copy() for key, state in states.items()})
                left -= 1
                self._go_round(loop, run, limit - left)
        run.pending.pop(loop.top, None)

    def _go_round(self, loop: Loop, run: _Run, count: int) -> None:
        if count == _MANY_PASSES and loop.top in run.pending:
            for state in run.pending[loop.top].values():
                state.long_loop = loop
        self._follow(loop.body, run)

    def _repeat(self, times: int, loop: Loop, run: _Run) -> None:
        """Take the longest pass many times. No later pass can meet a value that this one does not,
        if the states at the top are the same after it; so they are joined until they are."""
        states = run.pending[loop.top]
        latest = states.latest()
        time, path = latest.time, latest.path
        while True:
            trial = _Run(run.wanted, run.region)
            for state in states.values():
                state.time, state.path = 0, None
                trial.pending[loop.top].add(state.copy())
            self._follow(loop.body, trial)
            facts, after = states.facts(), trial.pending[loop.top]
            longest = after.latest().copy() if after else State.unknown()
            for state in after.values():
                states.add(state, _widened)
            if states.facts() == facts:
                break
        for state in states.values():
            state.time = time + times * longest.time
            state.path = Path(path, inner=longest.path, times=times)

    # Blocks

    def _block(self, block: Block, run: _Run) -> None:
        if block in self._blocks.changed:
            raise self._blocks.changed[block]
        states = run.pending.pop(block).worth_following()
        self._work += len(block.instructions) * len(states)
        if self._work > self._most_work:
            raise _TooLongError("this takes too long to follow", block.position)
        live, execute = block.leaving.given(run.wanted), self.executor.run
        for operation in block.operations:
            wanted = _SETS_FLAGS[operation.code] & operation.after.given(live)
            if len(states) == 1:
                states = execute(states[0], operation, wanted) or states
                continue
            after = States()
            for state in states:
                for fork in execute(state, operation, wanted) or (state,):
                    after.add(fork)
            states = list(after.values())
        control = block.control
        for state in states:
            if len(state.stack) > _DEEPEST_STACK:
                raise NoBoundError("this loop keeps pushing", block.position)
            if control.transfer is Transfer.NONE and not block.obstacle:
                if control.loads_sp:
                    self._start_stack(state, block)
                self._go_on(_after(state, block), block, run)
                continue
            if control.condition:
                flag, holds = _HOLDS[control.condition]
                if state.flags & either(flag) & ~holds:
                    untaken = state.copy()
                    untaken.flags &= ~holds
                    self._go_on(_after(untaken, block), block, run)
                if not state.flags & holds:
                    continue
                state.flags &= ~either(flag) | holds
            opcode = block.last.opcode
            self._transfer(_after(state, block, opcode.taken_states - opcode.states), block, run)

    def _start_stack(self, state: State, block: Block) -> None:
        if self._callers or state.stack:
            raise NoBoundError("this changes to another stack", block.last.site.position)
        state.stack = (ANY,)  # no return can follow

    def _go_on(self, state: State, block: Block, run: _Run) -> None:
        if block.following is None:
            raise NoBoundError("no code follows this", block.last.site.position)
        run.send(state, block.following)

    def _transfer(self, state: State, block: Block, run: _Run) -> None:
        if block.obstacle:
            raise block.obstacle
        if block.callee:
            for returned in self._call(state, block, block.callee, run):
                self._go_on(returned, block, run)
        elif block.targets:
            for target in block.targets[1:]:
                run.send(state.copy(), target)
            run.send(state, block.targets[0])
        elif block.control.transfer is not Transfer.RETURN or run.region is not None:
            run.end(state)
        elif state.stack:
            raise NoBoundError("this returns to a computed address", block.last.site.position)
        else:
            state.keep_only(run.wanted)
            state.long_loop = None
            run.arrivals += 1
            run.returns.add(state)

    def _call(self, state: State, block: Block, callee: Block, run: _Run) -> Iterator[State]:
        if callee in self._callers:
            raise NoBoundError("this call is recursive", block.last.site.position)
        wanted = block.following.live.given(run.wanted) if block.following else 0
        entry = State(state.registers, state.flags, state.memory, copy_of_a=state.copy_of_a)
        entry.splits_cases = state.splits_cases
        entry.keep_only(callee.live.given(wanted))
        key = callee, wanted, entry.splits_cases, entry.facts()
        if key not in self._calls:
            self._calls[key] = self._run_callee(entry, callee, wanted)
        called = self._calls[key]
        if isinstance(called, NoBoundError):
            raise called
        if called.has_stray_store:
            self.executor.stray_stores += 1
            state.allow_for_stray_store()

        def onward(end: State) -> State:
            end = end.copy()
            end.stack, end.exposed, end.long_loop = state.stack, state.exposed, state.long_loop
            end.time += state.time
            end.path = Path(state.path, inner=end.path)
            return end

        if called.ends:
            run.end(onward(called.ends.latest()))
        return map(onward, called.returns.worth_following())

    def _run_callee(self, entry: State, callee: Block, wanted: int) -> _Run | NoBoundError:
        run = _Run(wanted)
        if callee not in self._orders:
            self._orders[callee] = in_order([callee], run.contains)
        run.send(entry, callee)
        self._callers.append(callee)
        stray_stores = self.executor.stray_stores
        try:
            self._follow(self._orders[callee], run)
        except _TooLongError:  # that depends on the work done before the call
            raise
        except NoBoundError as error:
            return error
        finally:
            self._callers.pop()
        run.has_stray_store = self.executor.stray_stores > stray_stores
        return run


def _after(state: State, block: Block, extra: int = 0) -> State:
    state.time += block.states + extra
    state.path = Path(state.path, block.instructions, extra)
    return state


def _widened(values: int, other: int) -> int:
    return values if values == other else ANY
