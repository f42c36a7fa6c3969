"""Telling a program that waits for a key from one that only polls the keyboard as it works.

Period programs look for ^C between statements and discard any other key, so keys from a pipe are
offered only to a program that waits. `PollWatch` also says for how long native code may answer
"no key" by itself. A poll that reaches Python is called a look.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

# A program that polls this often in a row, and so closely, is doing little else.
_CLOSE_POLLS = 8
_STATES_BETWEEN_POLLS = 300
# A wait without a time-out is told from one with by its length, in states.
_ENDLESS_WAIT = 4_000_000
_ENDLESS_POLLS = 0x10100  # more polls than a loop with a 16-bit counter makes
# The time between two looks at the program grows with the time since it last did anything.
_SHORTEST_HOLD, _LONGEST_HOLD, _LONGEST_HOLD_WHILE_IDLE = 4_000, 4_000_000, 20_000
_LONGEST_CYCLE = 64  # in looks


class Machine(Protocol):
    cycles: int

    def registers_and_memory(self) -> bytes: ...


@dataclass
class PollWatch:
    """Sees the polls that reach Python, and is told how many native code answered in between."""

    # The fields down to `is_cycling` count from the last key or output.
    looks: int = 0
    first: int = 0  # the cycle counts at the first look and at the last
    last: int = 0
    close_polls: int = 0  # how many in a row have come soon after one another
    close_since: int = 0  # the cycle count at the first of those
    even_polls: int = 0  # how many in a row have had exactly `period` states between them
    period: float = 0
    sample: bytes = b""  # the registers and memory at an earlier look
    is_cycling: bool = False  # the machine has come back to that very state

    waiting_period: float = 0  # the period of a loop that was once found to be waiting

    def restart(self) -> None:
        """The program has printed something or got a key."""
        self.looks = self.close_polls = self.even_polls = 0
        self.is_cycling, self.sample = False, b""

    def note(self, machine: Machine, unseen: int) -> None:
        now, polls = machine.cycles, unseen + 1
        period = (now - self.last) / polls
        if self.looks and period <= _STATES_BETWEEN_POLLS:
            self.close_polls += polls
        else:
            self.close_polls, self.close_since = 1, now
        self.even_polls = self.even_polls + polls if self.looks and period == self.period else 0
        if self.even_polls > _ENDLESS_POLLS:
            self.waiting_period = period
        self.first = self.first if self.looks else now
        self.looks, self.last, self.period = self.looks + 1, now, period
        if self.looks >= 4:
            # As in Brent's algorithm, one earlier state is kept, and renewed ever less often.
            sample = machine.registers_and_memory()
            self.is_cycling |= sample == self.sample
            if self.looks.bit_count() == 1 or self.looks % _LONGEST_CYCLE == 0:
                self.sample = sample

    @property
    def is_waiting(self) -> bool:
        """True if only a key can end the program's loop, even if the loop updates a random seed."""
        known_loop = self.even_polls > 1 and self.period == self.waiting_period
        return self.is_cycling or known_loop or self.close_polls > _ENDLESS_POLLS

    @property
    def polls_closely(self) -> bool:
        return self.close_polls >= _CLOSE_POLLS

    @property
    def has_waited_long(self) -> bool:
        return self.last - self.close_since > _ENDLESS_WAIT

    @property
    def quiet_states(self) -> int:
        """For how many states native code may answer the next polls."""
        if self.looks < 2 or 1 < self.close_polls < _CLOSE_POLLS:
            return 0
        longest = (
            _LONGEST_HOLD_WHILE_IDLE if self.polls_closely or self.is_waiting else _LONGEST_HOLD
        )
        return min(max(2 * (self.last - self.first), _SHORTEST_HOLD), longest)
