"""Standard input as the keyboard of a CP/M program."""

from __future__ import annotations

import os
import select
import sys
from collections.abc import Callable
from contextlib import ExitStack


class StandardInput(ExitStack):
    """Nothing is touched until the program first asks for a key. From then until this
    context ends, a terminal passes on each key at once, and leaves echoing to the program."""

    def __init__(self, before_reading: Callable[[], object]) -> None:
        super().__init__()
        self._before_reading = before_reading
        self._started = False

    def read(self, wait: bool) -> bytes:
        self._before_reading()
        if sys.stdin is None:
            return b""
        try:
            descriptor = sys.stdin.fileno()
        except (OSError, ValueError):
            return sys.stdin.buffer.read(1)  # not a real file, so it cannot block
        if not self._started:
            self._started = True
            self._take_terminal(descriptor)
        return _read_keys(descriptor) if wait or _has_input(descriptor) else b""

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


def _has_input(descriptor: int) -> bool:
    if sys.platform == "win32":
        import msvcrt

        return not os.isatty(descriptor) or msvcrt.kbhit()
    return bool(select.select([descriptor], [], [], 0)[0])
