"""What is known of the machine at one place in the code, and the longest way to get there."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from operator import or_

from hilp.code.registers import NAMES
from hilp.linker.timing.paths import Path
from hilp.linker.timing.values import ANY, ANY_FLAGS, FOLLOWED, either, only

REGISTERS = {name: number for number, name in enumerate(NAMES[:7])}

_MOST_CASES = 32  # at one place
_is_zero = only(0).__eq__

IN_MEMORY = len(REGISTERS)
"""A place is a register's number, or an address plus this."""


@dataclass(slots=True)
class State:
    registers: list[int]
    flags: int
    memory: dict[int, int]  # only what is known; it is shared, so it is replaced and never changed
    stack: tuple[int, ...] = ()  # the bytes that the running routine has pushed
    copy_of_a: int | None = None  # a place that holds the same as A, so a test of A tests both
    exposed: int = 0  # how many of the first bytes of `stack` a pointer may reach
    time: int = 0
    path: Path | None = None
    splits_cases: bool = False  # see `States`
    long_loop: object = None  # the latest loop that it has gone round many times

    @classmethod
    def unknown(cls) -> State:
        return cls([ANY] * len(REGISTERS), ANY_FLAGS, {})

    def copy(self) -> State:
        return State(
            self.registers.copy(),
            self.flags,
            self.memory,
            self.stack,
            self.copy_of_a,
            self.exposed,
            self.time,
            self.path,
            self.splits_cases,
            self.long_loop,
        )

    def facts(self) -> Hashable:
        memory = frozenset(self.memory.items())
        return *self.registers, self.flags, memory, self.stack, self.copy_of_a, self.exposed

    def keep_only(self, live: int) -> None:
        """Forget the registers and flags that nothing reads, so that more states are alike."""
        flags, registers = _unknown_unless(live)
        self.flags |= flags
        self.registers = list(map(or_, self.registers, registers))

    def allow_for_stray_store(self) -> None:
        """Something was stored at an address that is not known."""
        if self.exposed:
            self.stack = (ANY,) * len(self.stack[: self.exposed]) + self.stack[self.exposed :]

    def covers(self, other: State) -> bool:
        """True if this state allows all that the other does, whatever their times."""
        return (
            self.flags | other.flags == self.flags
            and list(map(or_, self.registers, other.registers)) == self.registers
            and len(self.stack) == len(other.stack)
            and tuple(map(or_, self.stack, other.stack)) == self.stack
            and self.copy_of_a in (None, other.copy_of_a)
            and self.exposed >= other.exposed
            and (
                self.memory is other.memory
                or all(own | other.memory.get(at, ANY) == own for at, own in self.memory.items())
            )
        )

    def join(self, other: State, merge: Callable[[int, int], int] = or_) -> None:
        """Take in the values of a state with the same flags and as deep a stack."""
        self.registers = list(map(merge, self.registers, other.registers))
        if self.stack is not other.stack:
            self.stack = tuple(map(merge, self.stack, other.stack))
        if self.memory is not other.memory:
            self.memory = {
                address: values
                for address, own in self.memory.items()
                if (values := merge(own, other.memory.get(address, ANY))) != ANY
            }
        if self.copy_of_a != other.copy_of_a:
            self.copy_of_a = None
        self.exposed = max(self.exposed, other.exposed)
        if other.time > self.time:
            self.time, self.path = other.time, other.path


@cache
def _unknown_unless(live: int) -> tuple[int, list[int]]:
    registers = [0 if live >> number & 1 else ANY for number in REGISTERS.values()]
    return ANY_FLAGS & ~either(live & FOLLOWED), registers


class States(dict[Hashable, State]):
    """The states at one place. Those with other flags stay apart until a jump has tested them.

    So do those of different cases: with other bytes known to be zero, or from another long loop.
    Arithmetic needs that. A product takes one shift to normalise unless a factor was zero, and a
    sum takes few if its alignment took many.
    """

    def add(self, state: State, merge: Callable[[int, int], int] = or_) -> None:
        key: Hashable = state.flags, len(state.stack)
        if state.splits_cases:
            case = key, state.long_loop, *map(_is_zero, (*state.registers[1:], *state.stack))
            key = case if len(self) < _MOST_CASES or case in self else key
        alike = self.setdefault(key, state)
        if alike is not state:
            alike.join(state, merge)

    def worth_following(self) -> list[State]:
        """The states, without those that a slower one covers."""
        if len(self) == 1:
            return list(self.values())
        kept: list[State] = []
        for state in sorted(self.values(), key=lambda state: -state.time):
            if not any(slower.covers(state) for slower in kept):
                kept.append(state)
        return kept

    def facts(self) -> Hashable:
        return frozenset(state.facts() for state in self.values())

    def latest(self) -> State:
        return max(self.values(), key=lambda state: state.time)
