"""A sweep's results: a row for each run, and the median and spread at each point of the grid."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import Diagnostic, printable
from emu8080.host.tables import table_text
from hilp.lab.bench.logs import csv_text
from hilp.lab.sweeps.dispatch import Case

MEASURES = {
    "loss": "loss",
    "mean_loss": "mean loss",
    "evaluations": "evaluations",
    "seconds": "emulated seconds",
}
_SPREAD = ("min", "q1", "median", "q3", "max")


def value_text(value: Any) -> str:
    """A varied value as the command line takes it."""
    if isinstance(value, tuple | list):
        return ":".join(map(value_text, value))
    return f"{value:.12g}" if isinstance(value, float) else printable(str(value))


def samples(case: Case, measure: str) -> list[float]:
    values = (getattr(outcome, measure) for outcome in case.outcomes.values())
    return [value for value in values if value is not None]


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
    warnings: tuple[Diagnostic, ...] = field(repr=False)  # from the compiler

    @property
    def finished(self) -> int:
        return sum(len(case.outcomes) for case in self.cases)

    @property
    def errors(self) -> Counter[str]:
        """How many runs failed with each message."""
        return Counter(row["error"] for row in self._rows() if row["error"])

    @property
    def measures(self) -> list[str]:
        """The names of the measures for which at least one run has a value."""
        return [name for name in MEASURES if any(samples(case, name) for case in self.cases)]

    def rows(self) -> list[dict[str, Any]]:
        """One for each finished run, as `pandas.DataFrame` takes them."""
        return list(self._rows())

    def _rows(self) -> Iterator[dict[str, Any]]:
        for case in self.cases:
            point = self._point(case)
            for seed in sorted(case.outcomes):
                yield point | {"seed": seed} | case.outcomes[seed]._asdict()

    def _point(self, case: Case) -> dict[str, Any]:
        return {"program": case.program, **dict(zip(self.varied, case.values, strict=True))}

    def summary(self) -> list[dict[str, Any]]:
        """One entry for each point of the grid that has finished runs."""
        entries = []
        for case in self.cases:
            if stops := Counter(outcome.stop for outcome in case.outcomes.values()):
                counts = {"runs": stops.total(), "failed": stops["failed"], "limit": stops["limit"]}
                size = {"bytes": max(samples(case, "bytes"), default=None)}
                spreads = {name: spread(samples(case, name)) for name in MEASURES}
                entries.append(self._point(case) | counts | size | spreads)
        return entries

    def csv(self) -> str:
        inputs = max((len(row["x"]) for row in self._rows()), default=0)
        figures = ["seed", "stop", *MEASURES, "cycles", "bytes"]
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
        counts += [name for name in ("failed", "limit") if any(entry[name] for entry in entries)]
        return [
            [*map(printable, keys), *counts, *(MEASURES[name] for name in measures)],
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
