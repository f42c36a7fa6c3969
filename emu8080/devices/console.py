"""The terminal at the other end of a board's console: its screen, and the keys typed on it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from emu8080.machine.keyboard import Keyboard

MAX_OUTPUT = 1 << 20


class Console:
    """Keys reach the firmware in three ways: ahead of time, at a time, or from a keyboard.

    Those given ahead of time (`keys`, or a pipe) wait until the firmware is ready for them.
    """

    def __init__(self, keys: bytes = b"") -> None:
        self.output = bytearray()  # the first MAX_OUTPUT bytes
        self.screen: Callable[[bytes], object] | None = None  # is given each byte in its place
        self.keyboard: Keyboard | None = None
        self.ends_run = False  # a run stops when the firmware waits for a key that cannot come
        self.listeners: list[Callable[[], object]] = []  # are told of new keys
        self.timed: deque[tuple[float, int]] = deque()
        self._ahead = deque(keys)
        self._live: deque[int] = deque()

    def read(self) -> int:
        """The next key, or 0 when there is none."""
        return self.next_key(ready=True) or 0

    def write(self, value: int) -> None:
        if self.screen:
            self.screen(bytes([value]))
        elif len(self.output) < MAX_OUTPUT:
            self.output.append(value)

    def type(self, keys: bytes) -> None:
        """Type now. Each key is sent once the firmware has read the one before."""
        self._live.extend(keys)
        self._announce()

    def follow(self, script: Iterable[tuple[float, bytes]]) -> None:
        """Type at these times, in seconds since reset, whether or not the firmware is ready."""
        keys = [*self.timed, *((time, key) for time, text in script for key in text)]
        self.timed = deque(sorted(keys, key=lambda each: each[0]))
        self._announce()

    def listen(self, keyboard: Keyboard) -> None:
        """Take keys from the host as they come."""
        self.keyboard = keyboard
        self._announce()

    def _announce(self) -> None:
        for listener in self.listeners:
            listener()

    @property
    def has_untimed_keys(self) -> bool:
        """True if `next_key` has a key, or may get one from the keyboard."""
        return bool(self._live or self._ahead or self.keyboard)

    def has_key(self, ready: bool) -> bool:
        """True if `next_key` has a key without asking the keyboard."""
        return bool(self._live or (ready and self._ahead))

    def next_key(self, ready: bool, patience: float = 0.0) -> int | None:
        """The next key that has no time. `patience` is how long to wait for the keyboard."""
        if (keyboard := self.keyboard) and not (self._live or self._ahead):
            if (keys := keyboard.poll(patience)) is None:
                self.keyboard = None
            else:
                (self._live if keyboard.is_live else self._ahead).extend(keys)
        if self._live:
            return self._live.popleft()
        return self._ahead.popleft() if ready and self._ahead else None

    def save(self) -> dict[str, Any]:
        keys = {"ahead": bytes(self._ahead), "live": bytes(self._live), "timed": list(self.timed)}
        return {"output": bytes(self.output), **keys}

    def restore(self, state: dict[str, Any]) -> None:
        self.output[:] = state["output"]
        self._ahead, self._live = deque(state["ahead"]), deque(state["live"])
        self.timed = deque(state["timed"])
