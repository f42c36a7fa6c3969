"""An object in a process of its own, so that nothing it does can hold up the server."""

from __future__ import annotations

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from emu8080.host.errors import InputError

_Subject = TypeVar("_Subject")
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

if sys.platform == "win32":
    _CONTEXT = multiprocessing.get_context("spawn")
else:
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["hilp.lab.web.jobs.preload"])


def warm_up() -> None:
    """Start what workers are forked from, so that the first page need not wait for it."""
    if sys.platform != "win32":
        # It inherits this, so a Ctrl-C while it is still importing leaves no traceback.
        former = signal.signal(signal.SIGINT, signal.SIG_IGN)
        forkserver.ensure_running()
        signal.signal(signal.SIGINT, former)


class Worker(Generic[_Subject]):
    """Calls are answered in order. Between them the process calls `idle`, if that is given,
    which returns the seconds until it should be called again, or None for not until the next call.
    """

    def __init__(
        self, make: Callable[[], _Subject], idle: Callable[[_Subject], float | None] | None = None
    ) -> None:
        self._make, self._idle = make, idle
        self._thread = ThreadPoolExecutor(1)
        self._process: BaseProcess | None = None
        self._pipe: Connection | None = None
        self._asked: float | None = None

    @property
    def waited(self) -> float:
        """For how many seconds the present call has gone unanswered."""
        return time.monotonic() - asked if (asked := self._asked) else 0.0

    async def call(
        self,
        method: Callable[Concatenate[_Subject, _Arguments], _Result],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Result:
        """Raises InputError if the method fails, or the process ends."""
        request = method, arguments, keywords
        loop = asyncio.get_running_loop()
        answer: _Result = await loop.run_in_executor(self._thread, self._ask, request)
        return answer

    def kill(self) -> None:
        """End the process. The next call starts another."""
        if process := self._process:
            process.kill()

    def abandon(self, after: float) -> None:
        """End the process if it has been at one call for more than so many seconds."""
        if self.waited > after:
            self.kill()

    def close(self) -> None:
        self._thread.submit(self.kill)  # for a process that is only now starting
        self._thread.shutdown(wait=False)
        self.kill()

    def _ask(self, request: object) -> Any:
        if not (self._pipe and self._process and self._process.is_alive()):
            self._pipe, theirs = _CONTEXT.Pipe()
            arguments = theirs, self._make, self._idle
            process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
            process.start()
            self._process = process
            theirs.close()
        self._asked = time.monotonic()
        try:
            self._pipe.send(request)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self._pipe = None
            raise InputError("the process that did this work has ended") from None
        finally:
            self._asked = None
        if isinstance(answer, InputError):
            raise answer
        return answer


def _serve(pipe: Connection, make: Callable[[], Any], idle: Callable[[Any], float] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    subject = make()
    with suppress(EOFError, OSError):
        while True:
            if pipe.poll(idle(subject) if idle else None):
                method, arguments, keywords = pipe.recv()
                try:
                    answer = method(subject, *arguments, **keywords)
                except InputError as error:
                    answer = InputError(error.diagnostics)
                except Exception as error:  # a fault of ours must not take the page with it
                    answer = InputError(f"the lab failed: {error!r}")
                pipe.send(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
