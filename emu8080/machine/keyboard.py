"""The host's keyboard, as CP/M and a board's console both see it."""

from __future__ import annotations

from typing import Protocol


class Keyboard(Protocol):
    """A source of keys on the host, such as standard input."""

    @property
    def is_live(self) -> bool:
        """True if a person is typing, so that each key is meant for this moment."""

    def poll(self, seconds: float) -> bytes | None:
        """The keys that come within this time, with each line ending as Return. None if no more
        ever will."""


class LineEndings:
    """Turns LF and CR LF into the Return key, also where a CR LF is split between two reads."""

    def __init__(self) -> None:
        self._after_return = False

    def as_returns(self, keys: bytes) -> bytes:
        if not keys:
            return keys
        rest = keys.removeprefix(b"\n") if self._after_return else keys
        self._after_return = keys.endswith(b"\r")
        return rest.replace(b"\r\n", b"\r").replace(b"\n", b"\r")
