"""Standard input as the keyboard of a CP/M program or of a board."""

from __future__ import annotations

import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack


class StandardInput(ExitStack):
    """Nothing is touched until the program first asks for a key. From then until this
    context ends, a terminal passes on each key at once, and leaves echoing to the program."""

    def __init__(self, before_reading: Callable[[], object]) -> None:
        super().__init__()
        self._before_reading = before_reading
        self._started = self._after_return = False

    @property
    def is_live(self) -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

    def poll(self, seconds: float) -> bytes | None:
        """For a board: the keys that come within this time, with every line ending as Return.
        None once the input has ended."""
        descriptor = self._descriptor()
        if descriptor is not None and not _has_input(descriptor, seconds):
            self._before_reading()
            return b""
        if not (keys := self.read(wait=True)):
            return None
        rest = keys.removeprefix(b"\n") if self._after_return else keys
        self._after_return = keys.endswith(b"\r")
        return rest.replace(b"\r\n", b"\r").replace(b"\n", b"\r")

    def read(self, wait: bool) -> bytes:
        self._before_reading()
        if (descriptor := self._descriptor()) is None:
            return sys.stdin.buffer.read(1) if sys.stdin else b""  # no real file, so no blocking
        return _read_keys(descriptor) if wait or _has_input(descriptor) else b""

    def _descriptor(self) -> int | None:
        try:
            descriptor = sys.stdin.fileno()
        except (OSError, ValueError, AttributeError):
            return None
        if not self._started:
            self._started = True
            self._take_terminal(descriptor)
        return descriptor

    def _take_terminal(self, descriptor: int) -> None:
        if sys.platform != "win32" and os.isatty(descriptor):
            import termios
            import tty

            settings = termios.tcgetattr(descriptor)
            self.callback(termios.tcsetattr, descriptor, termios.TCSADRAIN, settings)
            tty.setcbreak(descriptor, termios.TCSANOW)


def _read_keys(descriptor: int) -> bytes:
    if sys.platform == "win32" and os.isatty(descriptor):
        import msvcrt

        # Reading the console as a file would echo, and wait for a whole line. NUL also claims to
        # be a terminal, but Python gives only a real console this kind of stream.
        if type(getattr(sys.stdin.buffer, "raw", None)).__name__ == "_WindowsConsoleIO":
            if (key := msvcrt.getch()) == b"\x03":
                raise KeyboardInterrupt
            return key
    return os.read(descriptor, 256)


def _has_input(descriptor: int, seconds: float = 0.0) -> bool:
    if sys.platform == "win32":
        import msvcrt

        if os.isatty(descriptor) and not msvcrt.kbhit():
            time.sleep(seconds)
        return not os.isatty(descriptor) or msvcrt.kbhit()
    return bool(select.select([descriptor], [], [], seconds)[0])
