"""What `--ranges` reports, and the choice of the format that would fit best."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import PurePath

from emu8080.formats import FORMATS
from emu8080.host.tables import shortened, table_text
from hilp.ir.types import BYTE, LONG, SBYTE, SLONG, SWORD, WORD, Type, fixed_type

_LONGEST_LINE = 60


@dataclass(frozen=True)
class VariableRange:
    """For an array, of all its elements. The wanted values count those that did not fit, too."""

    type: str
    least: float
    greatest: float
    least_wanted: float
    greatest_wanted: float
    best: str


@dataclass(frozen=True)
class Overflow:
    """A line that saturated or wrapped. `count` is of its executions that did."""

    file: str
    line: int
    text: str
    kind: str  # saturated or wrapped
    count: int
    least_wanted: float
    greatest_wanted: float


@dataclass(frozen=True)
class Ranges:
    """Printing it gives the tables. A variable that was never given a value is left out."""

    variables: Mapping[str, VariableRange]
    lines: Sequence[Overflow]
    note: str | None = None  # why a part of the run was not measured

    def as_dict(self) -> dict[str, object]:
        return {
            "variables": {name: asdict(each) for name, each in self.variables.items()},
            "lines": [asdict(each) for each in self.lines],
            "note": self.note,
        }

    def __str__(self) -> str:
        variables = [["variable", "type", "least", "greatest", "wanted", "best fit"]]
        for name, each in self.variables.items():
            held, wanted = (each.least, each.greatest), (each.least_wanted, each.greatest_wanted)
            beyond = _span(*wanted) if wanted != held else ""
            variables.append([name, each.type, *map(_shown, held), beyond, each.best])
        lines = [["line", "", "times", "wanted", "source"]]
        lines += (
            [
                f"{PurePath(each.file).name}:{each.line}",
                each.kind,
                f"{each.count:,}",
                _span(each.least_wanted, each.greatest_wanted),
                shortened(each.text, _LONGEST_LINE),
            ]
            for each in self.lines
        )
        parts = [
            table_text(variables, ("least", "greatest")) if self.variables else "",
            table_text(lines, ("times",)) if self.lines else "no line saturated or wrapped",
        ]
        return "\n\n".join(filter(None, parts))


def best_format(type_: Type, least: float, greatest: float) -> str:
    """The narrowest integer for an integer. Otherwise the finest Qm.n of the same size, or of
    a larger one if there is none. REAL if nothing else holds the values."""
    if type_.is_integer:
        integers = (BYTE, SBYTE, WORD, SWORD, LONG, SLONG)
        choices = sorted(integers, key=lambda each: (each.size, each.is_signed != type_.is_signed))
    elif least == greatest == 0:
        return type_.name
    else:
        sizes = (size for size in (1, 2, 4) if size >= type_.size)
        choices = [fixed_type(size, n) for size in sizes for n in reversed(range(8 * size))]
    fitting = (each for each in choices if all(map(FORMATS[each.code].fits, (least, greatest))))
    return next((each.name for each in fitting), "REAL")


def _shown(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def _span(least: float, greatest: float) -> str:
    return _shown(least) if least == greatest else f"{_shown(least)} to {_shown(greatest)}"
