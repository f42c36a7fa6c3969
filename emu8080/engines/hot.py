"""Translating the code that a program spends its time in, wherever in memory that is.

The native loop samples PC whenever it turns to the interpreter. Once that has run for long enough,
the sampled code is translated and its bytes are marked. A store that changes one of them drops
the translation at once; the next one leaves that byte out, or reads it as it runs.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from emu8080.engines.flow import HotCode, hot_code
from emu8080.host.cache import CacheEntry
from emu8080.image import ADDRESS_SPACE
from emu8080.machine.memory import Memory
from emu8080.machine.state import COPIED, MIRROR_SIZE, NOWHERE, SAMPLES, State

REVIEW_STATES = 20_000_000
# The states that the interpreter runs in about half the time that compiling takes. Each further
# translation waits twice as long, so code that keeps changing costs a bounded share of the run.
COMPILE_STATES = 800_000_000


class Compiled(Protocol):
    address: int
    entries: int


Loader = Callable[[HotCode, bool], Compiled | None]
"""Gets code from the cache or, if the last argument allows, compiles it."""


class HotSpots:
    """One machine's samples and translation. `program` names them in the cache for later runs."""

    def __init__(self, state: State, memory: Memory, program: bytes = b"") -> None:
        self._state, self._memory = state, memory
        self._program, self._has_looked = program, not program
        self._patience = COMPILE_STATES
        self._code: HotCode | None = None
        self._compiled: Compiled | None = None
        self._rewritten: set[int] = set()  # the addresses whose change dropped a translation
        self._samples: Counter[int] = Counter()
        self._sampled = state.sample_count
        self._before: int | None = None  # memory as one number, at the last review
        self._changes = 0  # the bits of it that have changed between reviews
        state.interpreted = 0

    def review(self, load: Loader) -> None:
        state, image = self._state, bytes(self._memory)
        self._gather(image)
        if not self._has_looked:
            self._has_looked = True
            self._recall(load)
        if state.interpreted >= self._patience:
            self._translate(image, load)
        if not state.hot:
            self._install(image)

    def _gather(self, image: bytes) -> None:
        state, now = self._state, int.from_bytes(image, "little")
        ring, fresh = state.samples[:], min(state.sample_count - self._sampled, SAMPLES)
        oldest = state.sample_count % SAMPLES
        self._samples.update((ring[oldest:] + ring[:oldest])[SAMPLES - fresh :])
        self._sampled = state.sample_count
        if self._before is not None:
            self._changes |= now ^ self._before
        self._before = now
        if state.rewritten != NOWHERE:
            self._rewritten.add(state.rewritten)
            state.rewritten = NOWHERE

    def _translate(self, image: bytes, load: Loader) -> None:
        changes = self._changes.to_bytes(ADDRESS_SPACE, "little")
        changing = self._rewritten | {address for address, bits in enumerate(changes) if bits}
        self._state.hot = self._state.interpreted = self._changes = 0
        self._code = hot_code(image, self._samples, changing, self._code)
        self._compiled = load(self._code, True)
        self._samples.clear()
        self._patience *= 2
        if self._program:
            CacheEntry("hot", self._program).write(json.dumps(self._code).encode())

    def _recall(self, load: Loader) -> None:
        with suppress(ValueError, TypeError):  # written by another version
            content, starts, entries = json.loads(CacheEntry("hot", self._program).read() or b"")
            self._code = HotCode(tuple(map(tuple, content)), tuple(starts), tuple(entries))
            self._compiled = load(self._code, False)

    def _install(self, image: bytes) -> None:
        """An overlay's translation comes back when the overlay does."""
        memory, code = self._memory, self._code
        if code is None:
            return
        memory._mark(MIRROR_SIZE, ADDRESS_SPACE, 0, clear=COPIED)
        if self._compiled and code.is_in(image):
            for address, _ in code.content:
                self._state.marks[address] |= COPIED
            self._state.hot, self._state.hot_entries = (
                self._compiled.address,
                self._compiled.entries,
            )
