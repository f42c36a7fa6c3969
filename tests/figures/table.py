"""The checked-in table of figures, and the lines of the manual that quote it."""

import re
import tomllib
from pathlib import Path

from tests.benchmarks.codegen import LEVELS, own_benchmarks
from tests.figures.measure import (
    FORMULAS,
    HANDLERS,
    INTEGER_ROUTINES,
    PRINTED,
    PROGRAMS,
    REAL_FUNCTIONS,
    REAL_OPERATIONS,
)
from tests.support import biquad
from tests.support.routines import VERSIONS

TABLE = Path(__file__).with_name("table.toml")


def _row(title, *figures):
    return f"| {title} |" + "".join(f" <{figure}> |" for figure in figures)


def _real_row(bits, version):
    names = (f"REAL{bits} {version} {name}" for name in (*REAL_OPERATIONS, *REAL_FUNCTIONS))
    return _row(f"REAL{bits}, {version}", *names)


def _integer_row(name, version):
    sizes = ("ROM", "bytes") if name.startswith("BYTE") else ("ROM", "bytes", "word, byte", "words")
    return _row(f"`{name}`, {version}", *(f"{name} {version}, {size}" for size in sizes))


_COLUMNS = [f"{level} {unit}" for level in LEVELS for unit in ("bytes", "states")]


def _benchmark(name):
    return _row(f"`{name}`", *(f"{name} {column}" for column in _COLUMNS))


def _compared(title, name, suffix=""):
    plm, top = f"{name}, PL/M-like{suffix}", f"{name}, HILP, top level{suffix}"
    return _row(title, plm, f"{name}, HILP -O0, top level{suffix}", top, f"{top} % {plm}")


# How each quoting line begins. <NAME> stands for a figure, and <A % B> for A as a share of B.
QUOTES = {
    "README.md": [
        "| Fletcher-Reeves, with its arithmetic | <fletcher-reeves REAL16> bytes |",
        "| Absolute Bias | <absolute-bias REAL16> bytes |",
        "| 16-bit floating point, correctly rounded for every pair of operands | <real16> bytes |",
        "| a bubble sort in top-level HILP | <Bubble sort, HILP, top level> bytes "
        "| <Bubble sort, PL/M-like> in PL/M-like code |",
    ],
    "docs/figures.md": [
        _row("`real16`", "real16"),
        *(_row(f"`{name}`", f"{name} REAL16", f"{name} REAL32") for name in PROGRAMS),
        _row("`FADD`, `FMULT`, `FDIV`", "FADD", "FMULT", "FDIV"),
        *(_real_row(bits, version) for bits in (16, 32) for version in VERSIONS),
        *(_integer_row(name, version) for name in INTEGER_ROUTINES for version in VERSIONS),
        *(_row(n, f"{n}, bytes", f"{n}, mean", f"{n}, most") for n in (*biquad.SOURCES, *FORMULAS)),
        *(_row(n, f"{n}, bound", f"{n}, run", f"{n}, bound % {n}, run") for n in HANDLERS),
        _row("a program that prints one", *(f"PRINT {type_}" for type_ in PRINTED)),
        *(_benchmark(each.path.stem) for each in own_benchmarks()),
        _row("geometric mean", *(f"mean {c} % mean -O0 {c.split()[1]}" for c in _COLUMNS)),
        _compared("FORTRAN fragment", "FORTRAN fragment"),
        _compared("FLOAT and IFIX", "FLOAT and IFIX") + " <FLOAT and IFIX, HILP, register level> |",
        _compared("bubble sort", "Bubble sort") + " <Bubble sort, HILP, register level> |",
        _compared("Absolute Bias", "Absolute Bias"),
        _compared("the same, whole ROM", "Absolute Bias", ", linked"),
    ],
}

_FIGURE = re.compile(r"<(.*?)>")


def read_table():
    return tomllib.loads(TABLE.read_text(encoding="utf-8"))


def write_table(table):
    lines = ["# Written by `python -m tests.figures`. tests/figures/measure.py has the methods."]
    for section, figures in table.items():
        lines += ["", f'["{section}"]', *(f'"{name}" = {n}' for name, n in figures.items())]
    TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8")


def requoted(text, quotes, table):
    """A page's text with the table's figures in its quoting lines, each of which must be there."""
    figures = {name: value for section in table.values() for name, value in section.items()}

    def shown(figure):
        part, _, whole = figure[1].partition(" % ")
        return f"{figures[part] / figures[whole]:.0%}" if whole else f"{figures[part]:,}"

    for quote in quotes:
        pattern = "^" + r"[\d,]+%?".join(map(re.escape, _FIGURE.split(quote)[::2]))
        text, count = re.subn(pattern, _FIGURE.sub(shown, quote), text, flags=re.MULTILINE)
        assert count == 1, f"{count} lines begin like {quote}"
    return text
