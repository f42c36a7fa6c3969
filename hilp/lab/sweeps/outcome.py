"""What a sweep keeps of each run, and the journal from which an interrupted sweep resumes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from emu8080.host.files import cache_folder
from emu8080.plants import Plant
from hilp.lab.bench.record import RunRecord

_JOURNAL_FORMAT = 1

TIMING_FIGURES = ("served", "lost", "worst_states", "worst_latency", "load")


class Outcome(NamedTuple):
    stop: str  # as a Run's, or "failed"
    loss: float | None = None
    mean_loss: float | None = None
    evaluations: int | None = None
    seconds: float | None = None
    cycles: int | None = None
    bytes: int | None = None
    x: tuple[float, ...] = ()
    error: str = ""
    outputs: Mapping[str, float] = {}  # of a plant whose outputs are named
    scores: Mapping[str, float | None] = {}  # under the names that `score_name` gives
    interrupts: Mapping[str, float] = {}  # the `TIMING_FIGURES` of a run that had any


def score_name(measure: str, output: str, plant: Plant) -> str:
    """`overshoot`, say, for the first set point, and `current_overshoot` for another."""
    return measure if output == next(iter(plant.set_points)) else f"{output}_{measure}"


def outcome_of(run: RunRecord) -> Outcome:
    plant, timing = run.plant, run.board.timing()
    scores: dict[str, float | None] = {}
    if plant:
        for output, found in run.scores.items():
            scores |= {score_name(name, output, plant): y for name, y in found._asdict().items()}
        scores |= {"score": run.score} if plant.score else {}
    return Outcome(
        run.stop,
        run.loss,
        run.mean_loss() if run.is_live else None,
        run.evaluations,
        run.seconds,
        run.cycles,
        run.bytes,
        run.x,
        outputs=run.outputs if plant and plant.sensors else {},
        scores=scores,
        interrupts={name: getattr(timing, name) for name in TIMING_FIGURES} if timing else {},
    )


def failure(error: object) -> Outcome:
    return Outcome("failed", error=str(error))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


class Journal:
    """Finished runs, one checked line a batch, under the fingerprint of all that decided them.

    It lives in the cache folder. A damaged line or a folder that cannot be written only costs
    the runs concerned their place in it.
    """

    def __init__(self, request: str) -> None:
        self.path: Path = cache_folder() / "sweeps" / f"{digest(ascii(request).encode())}.jsonl"
        self.is_sound = True

    def read(self) -> dict[str, dict[int, Outcome]]:
        finished: dict[str, dict[int, Outcome]] = {}
        with suppress(OSError), self.path.open("rb") as file:
            for line in file:
                check, _, entry = line.strip().partition(b" ")
                if check == digest(entry).encode():
                    version, *content = json.loads(entry)
                    if version == _JOURNAL_FORMAT:
                        fingerprint, runs = content
                        finished.setdefault(fingerprint, {}).update(
                            (seed, Outcome(**fields | {"x": tuple(fields["x"])}))
                            for seed, fields in runs
                        )
        return finished

    def add(self, fingerprint: str, outcomes: Mapping[int, Outcome]) -> None:
        runs = [(seed, outcome._asdict()) for seed, outcome in outcomes.items()]
        entry = json.dumps([_JOURNAL_FORMAT, fingerprint, runs])
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="ascii") as file:
                file.write(f"\n{digest(entry.encode())} {entry}")  # ends a line that was cut short
        except OSError:
            self.is_sound = False

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()
