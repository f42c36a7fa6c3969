"""The engines, and the choice between them."""

from __future__ import annotations

from collections.abc import Callable

from emu8080.engines import python
from emu8080.memory import Memory
from emu8080.state import State


class Engine:
    def __init__(self, choice: str, buffer: bytearray, state: State, memory: Memory) -> None:
        self._buffer, self._state = buffer, state

    def prepare(self, probing: bool) -> tuple[Callable[[int], int], int]:
        return python.runner(self._buffer, self._state, probing), 200_000

    def account(self, states: int) -> None:
        pass
