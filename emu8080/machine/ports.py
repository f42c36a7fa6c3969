"""What is connected to the 256 ports, and which of them need Python's attention."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from emu8080.machine.state import view

OutputHandler = Callable[[int], object]
InputHandler = Callable[[], int]

_Handler = TypeVar("_Handler", OutputHandler, InputHandler)


class Direction(Generic[_Handler]):
    """The ports as IN or as OUT sees them.

    Native code leaves for Python at a port that is `served`. At any other it only moves a byte
    between A and the port's latch. The handlers describe every port in full, latches included,
    for the engines that always leave.
    """

    def __init__(self, buffer: bytearray, name: str) -> None:
        self.handlers: dict[int, _Handler] = {}
        self._served = view(buffer, f"{name}_served")
        self._latches = view(buffer, f"{name}_latches")

    def connect(self, port: int, handler: _Handler | None) -> _Handler | None:
        previous = self.handlers.pop(check_port(port), None)
        self._served[port] = True
        if handler is not None:
            self.handlers[port] = handler
        return previous

    def serve_the_rest(self) -> None:
        served = bytearray(b"\1" * len(self._served))
        for port in self.handlers:
            served[port] = self._served[port]
        self._served[:] = served

    def latch(self, port: int, access: Callable[[memoryview], _Handler]) -> memoryview:
        cell = self._latches[check_port(port) : port + 1]
        self.handlers[port] = access(cell)
        self._served[port] = False
        cell[0] = 0
        return cell


def reader(cell: memoryview) -> InputHandler:
    return partial(cell.__getitem__, 0)


def writer(cell: memoryview) -> OutputHandler:
    return partial(cell.__setitem__, 0)


def check_port(port: int) -> int:
    if not 0 <= port <= 0xFF:
        raise ValueError(f"{port} is not a port: they run from 0 to 255")
    return port
