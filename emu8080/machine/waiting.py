"""Telling a program that waits for a key from one that only glances at the keyboard as it works.

Period programs look for ^C between statements and discard any other key, so keys from a pipe are
offered only to a program that waits. The same watch says for how long "no key" can be the answer
without Python being asked.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

# A program that looks this often in a row, and so closely, is doing nothing else.
_POLLS_OF_WAITING = 8
_STATES_BETWEEN_POLLS = 300
# A wait without a time-out is told from one with by its length, in states.
_ENDLESS_WAIT = 4_000_000
# The time between two looks at the program grows with the time since it last did anything.
_SHORTEST_HOLD, _LONGEST_HOLD, _LONGEST_HOLD_OF_WAITING = 4_000, 4_000_000, 20_000
_LONGEST_ROUND = 64  # in looks


class Keyboard(Protocol):
    """A source of keys on the host, such as standard input."""

    @property
    def is_live(self) -> bool:
        """True if a person is typing, so that each key is meant for this moment."""

    def poll(self, seconds: float) -> bytes | None:
        """The keys that come within this time, if any. None if no more ever will."""


class Machine(Protocol):
    cycles: int

    def imprint(self) -> bytes: ...


@dataclass
class PollWatch:
    """Sees some of the polls, and is told how many others there were."""

    is_going_round: bool = False  # registers and memory are as they were at an earlier poll
    polls: int = 0  # since the last key or output
    since: int = 0
    close_polls: int = 0
    close_since: int = 0
    last: int = 0
    looks: int = 0
    imprint: bytes = b""  # of the machine at an earlier look

    def restart(self) -> None:
        """The program has printed something or got a key."""
        self.polls = self.close_polls = self.looks = 0
        self.is_going_round, self.imprint = False, b""

    def note(self, machine: Machine, unseen: int) -> None:
        now = machine.cycles
        if not self.polls:
            self.since, self.last, unseen = now, now, 0
        if now - self.last > _STATES_BETWEEN_POLLS * (unseen + 1):
            self.close_polls = unseen = 0
        if not self.close_polls:
            self.close_since = now
        self.polls += unseen + 1
        self.close_polls += unseen + 1
        self.last = now
        self.looks += 1
        if self.looks > _POLLS_OF_WAITING:
            # As in Brent's algorithm, one earlier state is kept, and renewed ever less often.
            imprint = machine.imprint()
            self.is_going_round |= imprint == self.imprint
            if self.looks.bit_count() == 1 or self.looks % _LONGEST_ROUND == 0:
                self.imprint = imprint

    @property
    def polls_closely(self) -> bool:
        return self.close_polls >= _POLLS_OF_WAITING

    @property
    def is_waiting(self) -> bool:
        return self.is_going_round or self.polls_closely

    @property
    def has_waited_long(self) -> bool:
        return self.last - self.close_since > _ENDLESS_WAIT

    @property
    def quiet_states(self) -> int:
        """How long the next polls can go unseen."""
        if self.polls < 2 or 1 < self.close_polls < _POLLS_OF_WAITING:
            return 0
        longest = _LONGEST_HOLD_OF_WAITING if self.is_waiting else _LONGEST_HOLD
        return min(max(2 * (self.last - self.since), _SHORTEST_HOLD), longest)
