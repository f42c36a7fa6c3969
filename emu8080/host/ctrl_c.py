"""Holding Ctrl-C back until the CPU is between two instructions."""

from __future__ import annotations

# `signal` wraps these functions in conversions that take longer than a single step.
import _signal as signal  # type: ignore[import-not-found]
import threading
from collections.abc import Callable

_GRACE_SECONDS = 0.5


class DeferredCtrlC:
    """Within this context Ctrl-C calls `wind_up`, and KeyboardInterrupt is raised on leaving.

    A device that blocks would hold it back for ever, so after a moment it is raised in any
    case. A program that has its own SIGINT handler keeps it.
    """

    __slots__ = ("_installed", "_timer", "_wind_up")

    def __init__(self, wind_up: Callable[[], None]) -> None:
        self._wind_up = wind_up
        self._timer: threading.Timer | None = None
        self._installed = False

    def __enter__(self) -> None:
        if (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ):
            self._installed = True
            signal.signal(signal.SIGINT, self._on_signal)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._timer:
            self._timer.cancel()
            if kind is None:
                raise KeyboardInterrupt

    def _on_signal(self, *_: object) -> None:
        if self._timer:
            raise KeyboardInterrupt
        self._wind_up()
        self._timer = threading.Timer(_GRACE_SECONDS, _insist)
        self._timer.start()


def _insist() -> None:
    if hasattr(signal, "pthread_kill") and (main := threading.main_thread().ident):
        signal.pthread_kill(main, signal.SIGINT)  # this also breaks a blocking read
    else:
        signal.raise_signal(signal.SIGINT)
