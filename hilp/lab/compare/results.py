"""What a comparison of HILP with PL/M finds, as data, as tables and as Markdown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Self

from emu8080.host.errors import Diagnostic, printable
from emu8080.host.tables import shortened, table_text
from hilp.code.cost import Level, Optimise

PLM, PLAIN, OPTIMISED, FOR_SPEED = "PL/M-like", "HILP -O0", "HILP", "HILP -O2"
COMPILERS: Mapping[str, Optimise] = {PLAIN: False, OPTIMISED: True, FOR_SPEED: "speed"}

COUNTING = (
    "Bytes leave out the run-time routines on both sides: PL/M's multiply and divide, and what "
    "HILP takes from its library. Linked bytes include them, and so do states."
)

_WIDEST_STATEMENT = 60

Table = list[list[str]]  # headings first


@dataclass(frozen=True)
class StatementSize:
    file: str
    line: int  # 0 for code that belongs to no statement
    column: int
    text: str
    bytes: int


@dataclass(frozen=True)
class Build:
    """One program as one compiler made it."""

    compiler: str  # PLM, PLAIN, OPTIMISED or FOR_SPEED
    file: str
    bytes: int  # without the run-time routines
    linked_bytes: int
    procedures: Mapping[str, int]  # these sum to `bytes`, and so do the statements
    statements: tuple[StatementSize, ...]
    states: int | None = None  # None if it was not run to its end
    level: str = ""
    published_bytes: int | None = None  # in 1976, for the thesis's own program
    published_linked_bytes: int | None = None

    @property
    def title(self) -> str:
        return f"{self.compiler}, {self.level}" if self.level else self.compiler


@dataclass(frozen=True)
class Comparison:
    name: str
    builds: tuple[Build, ...]  # the PL/M one first
    same: bool | None  # None if there were no results to compare
    verdict: str
    faults: tuple[Diagnostic, ...] = ()

    def ratio(self, build: Build) -> float:
        return build.bytes / self.builds[0].bytes

    def linked_ratio(self, build: Build) -> float:
        return build.linked_bytes / self.builds[0].linked_bytes


@dataclass(frozen=True)
class ComparisonResults:
    comparisons: tuple[Comparison, ...]
    notes: tuple[str, ...] = (COUNTING,)
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def faults(self) -> list[Diagnostic]:
        """Results that differ, and runs that did not end."""
        return [fault for comparison in self.comparisons for fault in comparison.faults]

    def at_level(self, optimise: Optimise) -> Self:
        """The same results, with HILP at one level only."""
        wanted = Level.named(optimise)
        others = {name for name, level in COMPILERS.items() if Level.named(level) is not wanted}
        comparisons = (
            replace(each, builds=tuple(b for b in each.builds if b.compiler not in others))
            for each in self.comparisons
        )
        return replace(self, comparisons=tuple(comparisons))

    def as_dict(self) -> dict[str, object]:
        """What `hilp compare --json` prints."""
        comparisons = [
            {
                "name": each.name,
                "same": each.same,
                "verdict": each.verdict,
                "faults": [fault.message for fault in each.faults],
                "builds": [
                    asdict(build)
                    | {"ratio": each.ratio(build), "linked_ratio": each.linked_ratio(build)}
                    for build in each.builds
                ],
            }
            for each in self.comparisons
        ]
        return {"comparisons": comparisons, "notes": list(self.notes)}

    def sections(self, detail: bool = False) -> Iterator[tuple[str, Table]]:
        """Captions and their tables. `detail` adds the bytes of each procedure and statement."""
        for comparison in self.comparisons:
            yield printable(f"{comparison.name}: {comparison.verdict}"), _summary(comparison)
            for builds in _by_program(comparison) if detail else ():
                name = printable(builds[0].file)
                yield f"Bytes of each procedure in {name}", _procedures(builds)
                yield f"Bytes of each statement in {name}", _statements(builds)

    def markdown(self, detail: bool = False) -> str:
        parts = []
        for caption, (headings, *rows) in self.sections(detail):
            rule = [":--" if _is_text(heading) else "--:" for heading in headings]
            lines = [map(_escaped, headings), rule, *(map(_escaped, row) for row in rows)]
            parts += [_escaped(caption), "\n".join(f"| {' | '.join(line)} |" for line in lines)]
        return "\n\n".join([*parts, *map(_escaped, self.notes)]) + "\n"

    def text(self, detail: bool = False) -> str:
        parts = [f"{caption}\n{_aligned(table)}" for caption, table in self.sections(detail)]
        return "\n\n".join([*parts, *(textwrap.fill(note, 88) for note in self.notes)])

    def __str__(self) -> str:
        return self.text()


def _count(number: int | None) -> str:
    return "" if number is None else f"{number:,}"


def _summary(comparison: Comparison) -> Table:
    builds = comparison.builds
    columns = [
        ["compiler", *(build.title for build in builds)],
        ["bytes", *(_count(build.bytes) for build in builds)],
        ["of PL/M", *(f"{comparison.ratio(build):.0%}" for build in builds)],
        ["linked", *(_count(build.linked_bytes) for build in builds)],
        ["of PL/M", *(f"{comparison.linked_ratio(build):.0%}" for build in builds)],
        ["states", *(_count(build.states) for build in builds)],
        ["published bytes", *(_count(build.published_bytes) for build in builds)],
        ["published linked", *(_count(build.published_linked_bytes) for build in builds)],
    ]
    filled = [column for column in columns if any(column[1:])]
    return [list(row) for row in zip(*filled, strict=True)]


def _by_program(comparison: Comparison) -> list[list[Build]]:
    programs: dict[str, list[Build]] = {}
    for build in comparison.builds:
        programs.setdefault(build.file, []).append(build)
    return list(programs.values())


def _procedures(builds: list[Build]) -> Table:
    names = dict.fromkeys(name for build in builds for name in build.procedures)
    return [
        ["procedure", *(build.compiler for build in builds)],
        *(
            [printable(name), *(_count(b.procedures.get(name, 0)) for b in builds)]
            for name in names
        ),
    ]


def _statements(builds: list[Build]) -> Table:
    sizes: dict[tuple[bool, str, int, int, str], list[int]] = {}
    for index, build in enumerate(builds):
        for each in build.statements:
            key = (each.file != build.file, each.file, each.line, each.column, each.text)
            sizes.setdefault(key, [0] * len(builds))[index] = each.bytes
    table = [["line", *(build.compiler for build in builds), "statement"]]
    for (included, file, line, _, text), counts in sorted(sizes.items()):
        place = f"{re.split(r'[/:]', file)[-1]}:{line}" if included else str(line or "")
        text = shortened(text, _WIDEST_STATEMENT)
        table.append([printable(place), *map(_count, counts), printable(text)])
    return table


def _is_text(heading: str) -> bool:
    return heading in ("compiler", "procedure", "statement")


def _aligned(table: Table) -> str:
    return table_text(table, right=[heading for heading in table[0] if not _is_text(heading)])


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", text)
