"""A sweep's results: a row for each run, and the median and spread at each point of the grid."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from emu8080.host.errors import Diagnostic, printable
from emu8080.host.tables import table_text
from emu8080.plants import Plant
from emu8080.plants.channels import label
from hilp.lab.bench.logs import csv_text
from hilp.lab.bench.scores import Scores
from hilp.lab.sweeps.dispatch import Case
from hilp.lab.sweeps.outcome import TIMING_FIGURES, Outcome, score_name

MEASURES = {
    "loss": "loss",
    "mean_loss": "mean loss",
    "evaluations": "evaluations",
    "seconds": "emulated seconds",
}
_FINAL = "final_"
_SPREAD = ("min", "q1", "median", "q3", "max")


def value_text(value: Any) -> str:
    """A varied value as the command line takes it."""
    if isinstance(value, dict):
        parts = (
            f"{value_text(k)}{'=' if isinstance(k, str) else ':'}{value_text(v)}"
            for k, v in value.items()
        )
        return ",".join(parts)
    if isinstance(value, tuple | list):
        return ":".join(map(value_text, value))
    return f"{value:.12g}" if isinstance(value, float) else printable(str(value))


def samples(case: Case, measure: str) -> list[float]:
    values = (_measured(outcome, measure) for outcome in case.outcomes.values())
    return [value for value in values if value is not None]


def overruns(case: Case) -> int:
    """How many of its runs lost ticks."""
    return sum(bool(each.interrupts.get("lost")) for each in case.outcomes.values())


def _measured(outcome: Outcome, measure: str) -> float | None:
    if measure in Outcome._fields:
        return cast(float | None, getattr(outcome, measure))
    if measure.startswith(_FINAL):
        return outcome.outputs.get(measure.removeprefix(_FINAL))
    return outcome.scores.get(measure)


def _own_measures(plant: Plant) -> dict[str, str]:
    """The keys and headings of the scores and named outputs that a plant's runs have."""
    found = {}
    units = {each.name: each.unit for each in plant.measured}
    for output in plant.set_points:
        area = units[output] and f"{units[output]}·s"
        for measure, unit in zip(Scores._fields, ("%", "s", area), strict=True):
            key = score_name(measure, output, plant)
            found[key] = label(key.replace("_", " "), unit)
    found |= {"score": "score"} if plant.score else {}
    return found | {_FINAL + c.name: label(f"final {c.name}", c.unit) for c in plant.sensors}


def spread(values: Sequence[float]) -> dict[str, float] | None:
    if not (values := sorted(values)):
        return None
    quartiles = statistics.quantiles(values, method="inclusive") if values[1:] else [*values] * 3
    return dict(zip(_SPREAD, (values[0], *quartiles, values[-1]), strict=True))


@dataclass(frozen=True, eq=False)
class SweepResults:
    """Results in the order of the grid and the seeds, however the work was shared out."""

    varied: tuple[str, ...]
    cases: Sequence[Case] = field(repr=False)
    total: int  # the runs asked for
    resumed: int  # how many of them came from the journal of an interrupted sweep
    warnings: tuple[Diagnostic, ...] = field(repr=False)  # of the builds, plants and ticks

    @property
    def finished(self) -> int:
        return sum(len(case.outcomes) for case in self.cases)

    @property
    def errors(self) -> Counter[str]:
        """How many runs failed with each message."""
        return Counter(row["error"] for row in self._rows() if row["error"])

    @property
    def measures(self) -> list[str]:
        """The names of the measures that tell these runs apart, and that some run has."""
        names = [*self.headings]
        if self._plants and all(plant.set_points or plant.sensors for plant in self._plants):
            names = [*self._own]
            names = [name for name in names if not name.startswith(_FINAL)] or names
        return [name for name in names if any(samples(case, name) for case in self.cases)]

    @property
    def headings(self) -> dict[str, str]:
        """Each measure's name in words, with its unit."""
        return MEASURES | self._own

    @cached_property
    def _plants(self) -> list[Plant]:
        return [c.experiment.plant for c in self.cases if c.experiment and c.experiment.plant]

    @cached_property
    def _own(self) -> dict[str, str]:
        return {key: text for plant in self._plants for key, text in _own_measures(plant).items()}

    @cached_property
    def _timing(self) -> dict[str, str]:
        """The rows' key for each figure on interrupts, if any run had some."""
        if any(each.interrupts for case in self.cases for each in case.outcomes.values()):
            return {f"interrupts_{name}": name for name in TIMING_FIGURES}
        return {}

    def rows(self) -> list[dict[str, Any]]:
        """One for each finished run, as `pandas.DataFrame` takes them."""
        return list(self._rows())

    def _rows(self) -> Iterator[dict[str, Any]]:
        for case in self.cases:
            point = self._point(case)
            for seed in sorted(case.outcomes):
                outcome = case.outcomes[seed]
                row = point | {"seed": seed} | outcome._asdict()
                del row["outputs"], row["scores"], row["interrupts"]
                row |= {key: outcome.interrupts.get(name) for key, name in self._timing.items()}
                yield row | {name: _measured(outcome, name) for name in self._own}

    def _point(self, case: Case) -> dict[str, Any]:
        return {"program": case.program, **dict(zip(self.varied, case.values, strict=True))}

    def summary(self) -> list[dict[str, Any]]:
        """One entry for each point of the grid that has finished runs."""
        entries = []
        for case in self.cases:
            if stops := Counter(outcome.stop for outcome in case.outcomes.values()):
                counts = {"runs": stops.total(), "failed": stops["failed"], "limit": stops["limit"]}
                size = {"bytes": max(samples(case, "bytes"), default=None)}
                if self._timing:
                    counts["overrun"] = overruns(case)
                if "overshoot" in self._own:
                    stepped, settled = (samples(case, n) for n in ("overshoot", "settling_time"))
                    counts["unsettled"] = len(stepped) - len(settled)
                spreads = {name: spread(samples(case, name)) for name in self.headings}
                entries.append(self._point(case) | counts | size | spreads)
        return entries

    def csv(self) -> str:
        inputs = max((len(row["x"]) for row in self._rows()), default=0)
        figures = ["seed", "stop", *MEASURES, "cycles", "bytes", *self._own, *self._timing]
        points = [f"x{number}" for number in range(1, inputs + 1)]
        return csv_text(
            ["program", *self.varied, *figures, *points, "error"],
            (
                [
                    row["program"],
                    *(value_text(row[name]) for name in self.varied),
                    *(row[name] for name in figures),
                    *row["x"],
                    *[None] * (inputs - len(row["x"])),
                    row["error"].partition("\n")[0],
                ]
                for row in self._rows()
            ),
        )

    def table(self) -> list[list[str]]:
        """The summary as text, headings first: each median, then its quartiles."""
        entries, measures = self.summary(), self.measures
        several = len({case.program for case in self.cases}) > 1
        keys = ["program"] * (several or not self.varied) + list(self.varied)
        counts = ["bytes"] * several + ["runs"]
        troubles = ("failed", "limit", "overrun", "unsettled")
        counts += [name for name in troubles if any(entry.get(name) for entry in entries)]
        return [
            [*map(printable, keys), *counts, *(self.headings[name] for name in measures)],
            *(
                [
                    *(value_text(entry[key]) for key in keys),
                    *("-" if entry[name] is None else f"{entry[name]:,}" for name in counts),
                    *(_spread_text(entry[name], name) for name in measures),
                ]
                for entry in entries
            ),
        ]

    def __str__(self) -> str:
        return table_text(self.table())


def _spread_text(found: dict[str, float] | None, measure: str) -> str:
    if not found:
        return "-"

    def text(value: float) -> str:
        if measure == "evaluations" or 999 <= value < 1e7:
            return f"{value:.0f}"
        # Near a minimum that is not zero, results differ only in a later digit.
        return f"{value:.4g}" if "loss" in measure and abs(value) >= 0.01 else f"{value:.3g}"

    low, median, high = (text(found[name]) for name in ("q1", "median", "q3"))
    return median if low == high else f"{median} ({low}..{high})"
