"""Telling a program that waits for a key from one that only glances at the keyboard as it works.

Period programs look for ^C between statements and discard any other key, so keys from a pipe are
offered only to a program that waits. The same watch says for how long "no key" can be the answer
without Python being asked.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

# A program that polls this often in a row, and so closely, is doing little else.
_CLOSE_POLLS = 8
_STATES_BETWEEN_POLLS = 300
# A wait without a time-out is told from one with by its length, in states.
_ENDLESS_WAIT = 4_000_000
_BEYOND_A_COUNTER = 0x10100  # more polls than a loop with a 16-bit counter makes
# The time between two looks at the program grows with the time since it last did anything.
_SHORTEST_HOLD, _LONGEST_HOLD, _LONGEST_HOLD_WHILE_IDLE = 4_000, 4_000_000, 20_000
_LONGEST_ROUND = 64  # in looks


class Machine(Protocol):
    cycles: int

    def imprint(self) -> bytes: ...


@dataclass
class PollWatch:
    """Has a look at some of the polls, and is told how many others there were."""

    # All of these count from the last key or output.
    looks: int = 0
    first: int = 0  # the states at the first poll, and at the last
    last: int = 0
    close_polls: int = 0  # in a row, and the states at the first of them
    close_since: int = 0
    even_polls: int = 0  # in a row, with exactly `period` states between them
    period: float = 0
    imprint: bytes = b""  # of the machine at an earlier look
    is_going_round: bool = False  # its registers and memory have come back to that

    waiting_period: float = 0  # that of a loop which was once found to be waiting

    def restart(self) -> None:
        """The program has printed something or got a key."""
        self.looks = self.close_polls = self.even_polls = 0
        self.is_going_round, self.imprint = False, b""

    def note(self, machine: Machine, unseen: int) -> None:
        now, polls = machine.cycles, unseen + 1
        period = (now - self.last) / polls
        if self.looks and period <= _STATES_BETWEEN_POLLS:
            self.close_polls += polls
        else:
            self.close_polls, self.close_since = 1, now
        self.even_polls = self.even_polls + polls if self.looks and period == self.period else 0
        if self.even_polls > _BEYOND_A_COUNTER:
            self.waiting_period = period
        self.first = self.first if self.looks else now
        self.looks, self.last, self.period = self.looks + 1, now, period
        if self.looks >= 4:
            # As in Brent's algorithm, one earlier state is kept, and renewed ever less often.
            imprint = machine.imprint()
            self.is_going_round |= imprint == self.imprint
            if self.looks.bit_count() == 1 or self.looks % _LONGEST_ROUND == 0:
                self.imprint = imprint

    @property
    def is_waiting(self) -> bool:
        """Only a key can end its loop, which may stir a random number but counts nothing."""
        known_loop = self.even_polls > 1 and self.period == self.waiting_period
        return self.is_going_round or known_loop or self.close_polls > _BEYOND_A_COUNTER

    @property
    def polls_closely(self) -> bool:
        return self.close_polls >= _CLOSE_POLLS

    @property
    def has_waited_long(self) -> bool:
        return self.last - self.close_since > _ENDLESS_WAIT

    @property
    def quiet_states(self) -> int:
        """How long the next polls can go unseen."""
        if self.looks < 2 or 1 < self.close_polls < _CLOSE_POLLS:
            return 0
        longest = (
            _LONGEST_HOLD_WHILE_IDLE if self.polls_closely or self.is_waiting else _LONGEST_HOLD
        )
        return min(max(2 * (self.last - self.first), _SHORTEST_HOLD), longest)
