"""Telling a terminal how a long calculation is getting on."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_REDRAWS = 0.1


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that replaces the line's text. The line is gone afterwards."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda text: status.update(Text(text))


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """Yields a function to tell how many runs are done and of how many; None off a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    # Redrawn from this thread: another would be unsafe while worker processes are forked.
    with Progress(
        BarColumn(),
        MofNCompleteColumn(),
        "runs",
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task, drawn = bar.add_task(""), 0.0

        def show(done: int, total: int) -> None:
            nonlocal drawn
            if time.monotonic() - drawn > _SECONDS_BETWEEN_REDRAWS:
                bar.update(task, completed=done, total=total, refresh=True)
                drawn = time.monotonic()

        yield show
