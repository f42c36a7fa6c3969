"""Standard input as the keyboard of a CP/M program or of a board."""

from __future__ import annotations

import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from emu8080.machine.keyboard import LineEndings

LEAVE_KEY, _LEAVE = "Ctrl-]", b"\x1d"


class StandardInput(ExitStack):
    """Nothing is touched until the program first asks for a key. From then until this
    context ends, a terminal passes on each key at once, and leaves echoing to the program."""

    def __init__(self, before_reading: Callable[[], object]) -> None:
        super().__init__()
        self._before_reading = before_reading
        self._started = False
        self._line_endings = LineEndings()
        self._interrupt_key = b"\x03"

    @property
    def is_live(self) -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

    def pass_on_every_key(self) -> bool:
        """From now Ctrl-C, Ctrl-S, Ctrl-Z and the like are the program's, and LEAVE_KEY raises
        KeyboardInterrupt. False for a job in the background, which may not touch the terminal."""
        with suppress(OSError):
            if sys.platform != "win32" and os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp():
                return False
        self._interrupt_key = _LEAVE
        return self._descriptor() is not None

    def poll(self, seconds: float) -> bytes | None:
        """The keys that come within this time, with every line ending as Return. None once the
        input has ended."""
        self._before_reading()
        if (descriptor := self._descriptor()) is None:
            keys = sys.stdin.buffer.read(1) if sys.stdin else b""  # no real file, so no blocking
        elif _has_input(descriptor, seconds):
            keys = self._read(descriptor)
        else:
            return b""
        return self._line_endings.as_returns(keys) if keys else None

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

            settings, mode = termios.tcgetattr(descriptor), termios.tcgetattr(descriptor)
            self.callback(termios.tcsetattr, descriptor, termios.TCSADRAIN, settings)
            keys = mode[6]
            mode[3] &= ~(termios.ECHO | termios.ICANON)
            keys[termios.VMIN], keys[termios.VTIME] = 1, 0
            if self._interrupt_key == _LEAVE:
                # It is a signal, so that even a program that never reads can be left.
                mode[0] &= ~termios.IXON
                mode[3] &= ~termios.IEXTEN
                keys[termios.VINTR] = _LEAVE
                keys[termios.VSUSP] = keys[termios.VQUIT] = os.fpathconf(descriptor, "PC_VDISABLE")
            termios.tcsetattr(descriptor, termios.TCSANOW, mode)

    def _read(self, descriptor: int) -> bytes:
        if sys.platform == "win32" and os.isatty(descriptor):
            import msvcrt

            # Reading the console as a file would echo, and wait for a whole line. NUL also claims
            # to be a terminal, but Python gives only a real console this kind of stream.
            if type(getattr(sys.stdin.buffer, "raw", None)).__name__ == "_WindowsConsoleIO":
                if (key := msvcrt.getch()) == self._interrupt_key:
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
