"""The keys that a CP/M program is given, and when it may see them."""

from __future__ import annotations

from collections import deque
from typing import Protocol, runtime_checkable

from emu8080.machine.keyboard import Keyboard, LineEndings

END_OF_FILE = 0x1A
_WAIT_SECONDS = 1.0  # any time would do, as the keyboard is then asked again


class InputEnded(Exception):
    """The program waits for a key that cannot come."""


@runtime_checkable
class KeyReader(Protocol):
    def read(self, wait: bool) -> bytes:
        """The bytes typed. Empty at the end of input or, without `wait`, if none has come."""


class _ReaderAsKeyboard:
    is_live = False

    def __init__(self, reader: KeyReader) -> None:
        self._reader, self._line_endings = reader, LineEndings()

    def poll(self, seconds: float) -> bytes | None:
        keys = self._reader.read(wait=bool(seconds))
        return None if seconds and not keys else self._line_endings.as_returns(keys)


class KeyQueue:
    """After the end of the input come ^Zs for ever or, if `paced`, only one.

    With `paced`, a poll sees a piped key only if the program is waiting for one.
    """

    def __init__(self, source: Keyboard | KeyReader | bytes | None, paced: bool) -> None:
        self.paced = paced
        self._typed: deque[int] = deque()
        self._has_given_end_of_file = False
        self._keyboard: Keyboard | None = None
        if isinstance(source, bytes):
            self._typed.extend(LineEndings().as_returns(source))
        else:
            self._keyboard = _ReaderAsKeyboard(source) if isinstance(source, KeyReader) else source
        self._is_live = bool(self._keyboard and self._keyboard.is_live)
        self._offered = False  # once a program has been told of a key, the key stays

    @property
    def have_ended(self) -> bool:
        return not (self._typed or self._keyboard)

    def ready(self, waiting: bool, patience: float) -> bool:
        """The answer to a poll. A `waiting` program lets the host sleep for `patience` seconds."""
        if waiting or self._is_live or not self.paced:
            self._fetch(patience if waiting and self.paced else 0.0)
            self._offered = bool(self._typed)
        return self._offered

    def wait(self) -> bool:
        """Wait until there is a key. False if none will come."""
        while self._keyboard and not self._typed:
            self._fetch(_WAIT_SECONDS)
        return bool(self._typed)

    def take(self) -> int:
        self._offered = False
        if self.wait():
            return self._typed.popleft()
        if self.paced and self._has_given_end_of_file:
            raise InputEnded
        self._has_given_end_of_file = True
        return END_OF_FILE

    def _fetch(self, seconds: float) -> None:
        if self._keyboard and not self._typed:
            if (typed := self._keyboard.poll(seconds)) is None:
                self._keyboard = None
            else:
                self._typed.extend(typed)
