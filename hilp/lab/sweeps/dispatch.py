"""Getting a sweep's runs done: each ROM is built once, and seeds go out in small batches."""

from __future__ import annotations

import copy
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from emu8080.host.errors import Diagnostic, InputError
from emu8080.image import Image
from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.session import Session
from hilp.lab.sweeps.outcome import Journal, Outcome, digest, failure, outcome_of
from hilp.lab.sweeps.workers import Inline, LocalPool
from hilp.linker import Program

# Long enough to hide the cost of a task, short enough that Ctrl-C loses little.
_SECONDS_A_BATCH = 0.2
_TASKS_A_WORKER = 2

# An image with its warnings and assertions, or the text of the error if the build failed.
_Built = tuple[Image, tuple[Diagnostic, ...], dict[int, str]] | str


@dataclass(eq=False)
class Case:
    """One point of the grid."""

    program: str
    values: tuple[Any, ...]
    experiment: Experiment | None  # None if its settings were refused
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    fingerprint: str = ""


@dataclass(frozen=True)
class _Task:
    """Some seeds to run for a case. A task without seeds builds the case's firmware."""

    case: Case
    experiment: Experiment
    seeds: tuple[int, ...] = ()


def _build(experiment: Experiment) -> _Built:
    try:
        firmware = experiment.build()
    except InputError as error:
        return str(error)
    if not isinstance(firmware, Program):
        return firmware, (), {}
    info = firmware.debug
    assertions = {at + 1: str(info.failed_assertion(at + 1)) for at in info.assertions}
    return firmware.image, firmware.warnings, assertions


def _run_batch(experiment: Experiment, seeds: Sequence[int]) -> tuple[dict[int, Outcome], float]:
    began = time.perf_counter()
    outcomes = {seed: _run_one(experiment, seed) for seed in seeds}
    return outcomes, time.perf_counter() - began


def _run_one(experiment: Experiment, seed: int) -> Outcome:
    try:
        # A plant file may keep state, which must not pass from one run to the next.
        plant = experiment.plant
        if plant and any(hasattr(f, "__self__") for f in (plant.loss, plant.outputs, plant.score)):
            experiment = replace(experiment, plant=copy.deepcopy(plant))
        session = Session(experiment, seed)
        run = session.finish(session.advance())
        failed = run.stop == "halt" and experiment.assertions.get(run.board.cpu.pc)
        return failure(failed) if failed else outcome_of(run)
    except InputError as error:
        return failure(error)
    except Exception as error:  # from a plant made in Python, whose faults are not located
        return failure(f"error: {error!r}")


@cache
def _release() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("hilp8080")
    except PackageNotFoundError:
        return ""


def pickled(value: object) -> bytes | None:
    """The value's pickle, or None if it has none, like a plant made from a lambda."""
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def _fingerprint(experiment: Experiment) -> str:
    plant = pickled(experiment.plant) or ascii(experiment.plant).encode()
    return digest(ascii((_release(), replace(experiment, plant=None))).encode() + plant)


def _build_key(case: Case, experiment: Experiment) -> str:
    """All that a sweep can vary and that the firmware depends on."""
    options = experiment.real, experiment.rom, experiment.constants
    return repr((case.program, options, experiment.facts, experiment.spec))


class Dispatcher:
    """Fills in the cases' outcomes. Without an executor it starts processes of its own."""

    def __init__(
        self,
        seeds: Sequence[int],
        executor: Executor | None,
        workers: int,
        journal: Journal | None,
        advance: Callable[[int], None],
    ) -> None:
        self.resumed = 0
        self.warnings: dict[Diagnostic, None] = {}
        self._seeds, self._workers, self._journal, self._advance = seeds, workers, journal, advance
        self._earlier = journal.read() if journal else {}
        self._executor = executor or LocalPool(workers)
        self._pending: dict[Future[Any], _Task] = {}
        self._built: dict[str, _Built] = {}
        self._awaiting_build: dict[str, list[_Task]] = {}
        self._ready: deque[tuple[_Task, deque[int]]] = deque()
        self._suspects: deque[_Task] = deque()
        self._batch = 1

    def run(self, cases: Iterable[Case]) -> None:
        unbuilt = deque(_Task(case, case.experiment) for case in cases if case.experiment)
        try:
            while unbuilt or self._ready or self._pending or self._suspects:
                if self._suspects and not self._pending:
                    self._do_alone(self._suspects.popleft())
                elif self._suspects or len(self._pending) >= _TASKS_A_WORKER * self._workers:
                    self._collect(timeout=None)
                elif self._ready:
                    self._submit(self._next_batch())
                    self._collect(timeout=0)
                elif unbuilt:
                    self._begin(unbuilt.popleft())
                else:
                    self._collect(timeout=None)
        finally:
            if isinstance(self._executor, LocalPool):
                self._executor.dismiss()
            else:
                for future in self._pending:
                    future.cancel()

    def _begin(self, task: _Task) -> None:
        key = _build_key(task.case, task.experiment)
        if key in self._built:
            self._make_ready(task, self._built[key])
        elif key in self._awaiting_build:
            self._awaiting_build[key].append(task)
        else:
            self._awaiting_build[key] = [task]
            self._submit(task)
            self._collect(timeout=0)

    def _next_batch(self) -> _Task:
        task, seeds = self._ready[0]
        # The last batches shrink, so that the workers finish together.
        share = len(seeds) // self._workers if len(self._ready) == 1 else len(seeds)
        batch = tuple(seeds.popleft() for _ in range(max(1, min(self._batch, share))))
        if not seeds:
            self._ready.popleft()
        return replace(task, seeds=batch)

    def _submit(self, task: _Task) -> Future[Any]:
        future: Future[Any]
        try:
            if task.seeds:
                future = self._executor.submit(_run_batch, task.experiment, task.seeds)
            else:  # the caller's executor may run on machines that lack the source files
                is_local = isinstance(self._executor, LocalPool)
                future = (self._executor if is_local else Inline()).submit(_build, task.experiment)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._pending[future] = task
        return future

    def _collect(self, timeout: float | None) -> None:
        for future in wait(self._pending, timeout, FIRST_COMPLETED).done:
            task = self._pending.pop(future)
            if not future.cancelled() and not isinstance(future.exception(), BrokenExecutor):
                self._accept(task, future)
            elif not isinstance(self._executor, LocalPool):
                raise InputError("the executor stopped before the sweep was finished")
            else:
                # A dead worker takes all tasks down. Each is done again alone, to find the cause.
                singles = [replace(task, seeds=(seed,)) for seed in task.seeds]
                self._suspects += singles or [task]
        if self._suspects and not self._pending:
            self._replace_pool()

    def _do_alone(self, task: _Task) -> None:
        future = self._submit(task)
        died = isinstance(future.exception(), BrokenExecutor)
        del self._pending[future]
        if not died:
            self._accept(task, future)
        elif task.seeds:
            self._finish(task.case, {task.seeds[0]: failure("error: the worker process died")})
        else:
            raise InputError("a worker process died before it could build the program")
        if died:
            self._replace_pool()

    def _replace_pool(self) -> None:
        if isinstance(self._executor, LocalPool):
            self._executor.dismiss()
            self._executor = LocalPool(self._workers)

    def _accept(self, task: _Task, future: Future[Any]) -> None:
        error = future.exception()
        if not task.seeds:
            key = _build_key(task.case, task.experiment)
            self._built[key] = f"error: {error!r}" if error else future.result()
            for waiting in self._awaiting_build.pop(key):
                self._make_ready(waiting, self._built[key])
        elif error:  # the executor's fault and not the run's, so the journal does not keep it
            self._finish(task.case, dict.fromkeys(task.seeds, failure(f"error: {error!r}")))
        else:
            outcomes, seconds = future.result()
            fitting = int(_SECONDS_A_BATCH * len(outcomes) / max(seconds, 1e-6))
            self._batch = min(fitting, 4 * len(outcomes))
            if self._journal:
                self._journal.add(task.case.fingerprint, outcomes)
            self._finish(task.case, outcomes)

    def _make_ready(self, task: _Task, built: _Built) -> None:
        case = task.case
        if isinstance(built, str):
            self._finish(case, dict.fromkeys(self._seeds, failure(built)))
            return
        image, warnings, assertions = built
        self.warnings |= dict.fromkeys(warnings)
        experiment = replace(task.experiment, sources=(image,), constants={}, assertions=assertions)
        if self._journal:
            case.fingerprint = _fingerprint(experiment)
        earlier = self._earlier.get(case.fingerprint, {})
        self._finish(case, {seed: earlier[seed] for seed in self._seeds if seed in earlier})
        self.resumed += len(case.outcomes)
        if left := deque(seed for seed in self._seeds if seed not in earlier):
            self._ready.append((_Task(case, experiment), left))

    def _finish(self, case: Case, outcomes: dict[int, Outcome]) -> None:
        case.outcomes |= outcomes
        self._advance(len(outcomes))
