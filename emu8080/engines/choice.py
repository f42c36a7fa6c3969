"""The engines, and the choice between them.

An engine is a function of the states that it may use, its fuel. It runs at least one
instruction, and returns `fuel left << 16 | port << 8 | signal`.

Faster code costs time to get, so a process moves up only once it has spent about that much on
the slower engine: first it looks in the cache, and later it compiles.
"""

from __future__ import annotations

import ctypes
import sys
import threading
import warnings
from collections.abc import Callable
from functools import cache, lru_cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar

from emu8080.engines import hot, python
from emu8080.image import ERASED, Image
from emu8080.machine.memory import Fixed, Memory
from emu8080.machine.state import State

if TYPE_CHECKING:
    from emu8080.engines.native import Core, Translated

ENGINES = ("auto", "python", "native", "translated")

# States between two looks at Ctrl-C: some milliseconds' worth.
_PYTHON_SLICE = 100_000
NATIVE_SLICE = 30_000_000

_Code = TypeVar("_Code")
_compiling = threading.RLock()


@cache
def _native() -> ModuleType | None:
    """The native engines, or None after a warning. A fault in our own modules is raised."""
    if obstacle := _obstacle():
        cause = obstacle.partition("\n")[0]
        message = f"llvmlite cannot be used ({cause}), so the slower Python engine is running"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return None
    from emu8080.engines import native

    return native


def _obstacle() -> str:
    """Why llvmlite cannot generate code here; empty if it can."""
    if sys.byteorder != "little":
        return "the host is big-endian"
    try:
        import llvmlite.binding  # noqa: F401
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == "llvmlite"
        return "it is not installed" if missing else str(error) or repr(error)
    from emu8080.engines import jit

    try:
        jit.check_host()
    except (OSError, RuntimeError) as error:
        return str(error) or repr(error)
    return ""


def native_available() -> bool:
    """Whether llvmlite works here. If not, the first call warns."""
    with _compiling:
        return _native() is not None


class _Upgrade(Generic[_Code]):
    """Faster code that is loaded or compiled once enough states have run without it."""

    def __init__(
        self, load: Callable[[ModuleType, bool], _Code | None], look_at: int, compile_at: int
    ) -> None:
        self.code: _Code | None = None
        self.states = 0
        self._load, self._due, self._compile_at = load, look_at, compile_at

    @property
    def is_due(self) -> bool:
        return self.code is None and self.states >= self._due

    def get(self, now: bool) -> _Code | None:
        if self.is_due or (now and self.code is None):
            with _compiling:
                if self.code is None and (native := _native()):
                    self.code = self._load(native, now or self.states >= self._compile_at)
                    self._due = self._compile_at
        return self.code


def _core(probing: bool) -> _Upgrade[Core]:
    return _Upgrade(lambda native, may: native.load_core(probing, may), 500_000, 8_000_000)


_PLAIN, _PROBING = _core(False), _core(True)


@lru_cache(maxsize=32)
def _translation(fixed: Fixed, routine: int | None) -> _Upgrade[Translated]:
    size = sum(len(data) - data.count(0) - data.count(ERASED) for _, data in fixed.rom.segments)
    # The states that the interpreter runs in about half the time that compiling would take.
    cost = 50_000 * min(size, 8000 if routine is None else 500) ** 1.5
    return _Upgrade(
        lambda native, may: native.load_translation(fixed, routine, may),
        look_at=20_000_000,
        compile_at=max(int(cost), 100_000_000),
    )


class NativeEntry(NamedTuple):
    """Native code runs the machine by calling `enter(state, fuel)`. Both are addresses."""

    enter: int
    state: int


class PortServer(Protocol):
    """Native code of a device's own, which stands between the CPU and a native engine."""

    def run(self, entry: NativeEntry, engine: Callable[[int], int], fuel: int) -> int:
        """Do what `engine(fuel)` does, and what the handlers of some ports would have done."""


class Engine:
    """Finds the best engine for one machine, each time that it starts to run."""

    def __init__(self, choice: str, buffer: bytearray, state: State, memory: Memory) -> None:
        if choice not in ENGINES:
            raise ValueError(f"{choice!r} is not an engine: choose from {', '.join(ENGINES)}")
        self.choice = choice
        self._prepared: tuple[Callable[[int], int], int] | None = None
        self._reasons: object = None  # what that choice rests on
        self.server: PortServer | None = None
        self._buffer, self._state, self._memory = buffer, state, memory
        self._fixed: Fixed | None = None
        self._routine: int | None = None
        self._rom: _Upgrade[Translated] | None = None  # this keeps the code in memory
        self._wanted: _Upgrade[Core] | _Upgrade[Translated] | None = None
        self._hot: hot.HotSpots | None = None
        self._states_to_review = hot.REVIEW_STATES
        self._program: Image | None = None
        self.translates_hot_code = choice != "python"

    def loaded(self, program: Image) -> None:
        """Hot code is kept in the cache under the program that was loaded last."""
        self._program, self._hot, self._state.hot = program, None, 0
        self._states_to_review = hot.REVIEW_STATES

    def prepare(self, probing: bool) -> tuple[Callable[[int], int], int]:
        """The engine, and the most fuel that it should be given at once."""
        wanted = self._wanted
        if (
            self._prepared
            and self._reasons == (probing, self.server, wanted and wanted.code)
            and self._memory._fixed is self._fixed
            and not (wanted and wanted.is_due)
        ):
            return self._prepared
        self._prepared = self._choose(probing)
        self._reasons = probing, self.server, self._wanted and self._wanted.code
        return self._prepared

    def _choose(self, probing: bool) -> tuple[Callable[[int], int], int]:
        if core := self.native(probing):
            run: Callable[[int], int] = partial(core.enter, ctypes.byref(self._state))
            if self.server and not probing:
                entry = NativeEntry(core.enter_address, ctypes.addressof(self._state))
                run = partial(self.server.run, entry, run)
            return run, NATIVE_SLICE
        return python.runner(self._buffer, self._state, probing), _PYTHON_SLICE

    def native(self, probing: bool, routine: int | None = None) -> Core | None:
        """The native core, if it is time for it. Also puts the translation, of one routine
        or of the whole ROM, in place if it is time for that."""
        self._prepared = None
        if self.choice == "python":
            return None
        self._wanted = _PROBING if probing else _PLAIN
        core = self._wanted.get(now=self.choice != "auto")
        if core:
            self._state.dispatch = core.dispatch
        if core and not probing:
            fixed = self._memory._fixed_part()
            if fixed is not self._fixed or routine != self._routine:
                self._fixed, self._routine = fixed, routine
                self._rom = _translation(fixed, routine) if fixed.rom.segments else None
            self._wanted = self._rom
            translated = self._rom and self._rom.get(now=self.choice == "translated")
            self._state.translation = translated.address if translated else 0
        return core

    def account(self, states: int) -> None:
        """Count states towards the next faster engine."""
        if self._wanted:
            self._wanted.states += states
        self._states_to_review -= states
        if self._states_to_review <= 0:
            self._states_to_review = hot.REVIEW_STATES
            if self.translates_hot_code and self._state.interpreted:
                self._review_hot_code()

    def _review_hot_code(self) -> None:
        if self._hot is None:
            segments = self._program.segments if self._program else ()
            name = b"".join(data for _, data in segments)
            self._hot = hot.HotSpots(self._state, self._memory, name)
        with _compiling:
            if native := _native():
                self._hot.review(native.load_hot)

    def expect(self, states: int, routine: int) -> None:
        """Count states that a batch of calls is about to run, so that it starts well."""
        if self.choice == "auto":
            _PLAIN.states += states
        if self.native(False, routine):
            self.account(states)
