"""What all the lab's pictures share: their look, and the way they are saved."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu8080.host.errors import InputError, Position, printable
from emu8080.host.files import StrPath, write_file

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56B4E9", "#000000")
GREY = "#707780"


@contextmanager
def own_style() -> Iterator[None]:
    """Draw with matplotlib's defaults. A user's matplotlibrc may ask for LaTeX or missing fonts."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hilp"})
        yield


class _NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return figure_content(self, "figure.png")


def new_figure(width: float, height: float, title: str) -> Figure:
    figure = _NotebookFigure(figsize=(width, height), dpi=100, layout="constrained")
    figure.suptitle(plain(title, 140), fontweight="bold")
    return figure


def plain(text: str, longest: int = 60) -> str:
    """A user's text, kept from being read as mathematics."""
    text = printable(text)
    return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)
    return axes


def picture_format(path: StrPath) -> str:
    ending = os.path.splitext(path)[1].lower()
    if ending not in (".png", ".svg"):
        raise InputError("a plot's name must end in .png or .svg", Position(os.fspath(path)))
    return ending[1:]


def figure_content(figure: Figure, path: StrPath) -> bytes:
    """The picture as a file of this name: the same bytes each time, and SVG text as text."""
    kind, content = picture_format(path), io.BytesIO()
    with (
        own_style(),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def saved(figure: Figure, path: StrPath | None) -> Figure:
    if path is not None:
        write_file(path, figure_content(figure, path))
    return figure
