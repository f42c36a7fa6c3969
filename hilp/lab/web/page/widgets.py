"""The page's own elements. Their scripts draw what they are given, and always as text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from nicegui import ui

# Naming these classes makes NiceGUI serve its CodeMirror and uPlot, which our scripts import.
_LIBRARIES = ui.codemirror, ui.uplot


class Editor(ui.element, component="scripts/editor.js"):
    """Owns the text, and keeps what is unsaved in the tab's storage."""


class Scope(ui.element, component="scripts/scope.js"):
    """Signals in time, one above the other."""


class PathMap(ui.element, component="scripts/path_map.js"):
    """An optimiser's path over the plant's contours."""


class Divider(ui.element, component="scripts/divider.js"):
    """Drag it to share the page's width between the source and the panels."""


class TabState(ui.element, component="scripts/tab_state.js"):
    """The tab's storage, and its keys."""


class Line(NamedTuple):
    """A row of a table. `tags` are what it may be marked by, and a click reports the first."""

    cells: Sequence[str]
    style: str = ""
    tags: Sequence[str] = ()


class Table(ui.element, component="scripts/table.js"):
    """Rows of text that may change many times a second. The style sheet lays out the cells."""

    def __init__(self, name: str, on_pick: Callable[[str], Any] | None = None) -> None:
        super().__init__()
        self.classes(f"table {name}")
        self._lines: list[Line] = []
        self._marks: dict[str, str | None] = {}
        if on_pick:
            self.on("pick", lambda event: on_pick(str(event.args)))

    def show(self, lines: Iterable[Line]) -> None:
        if (lines := list(lines)) != self._lines:
            self._lines = lines
            self.run_method("show", [tuple(line) for line in lines])

    def dim(self, is_dim: bool) -> None:
        """By a call, since a changed class would render the whole page before errors are marked."""
        self.run_method("dim", is_dim)

    def forget(self) -> None:
        """The browser no longer has the rows."""
        self._lines = []

    def highlight(self, style: str, tag: str | None) -> None:
        """Give this style to the rows with this tag alone, and bring the first into view."""
        if self._marks.get(style) != tag:
            self._marks[style] = tag
            self.run_method("mark", style, tag)


class Gauge(ui.element):
    """A figure, over a bar that shows how much of its limit it takes."""

    def __init__(self, name: str) -> None:
        super().__init__()
        with self.classes(f"gauge gauge-{name.lower()}"):
            ui.label(name).classes("caption")
            self._figure = ui.label("–").classes("figure")
            with box("bar"):
                self._fill = box("fill")
        self._share = -1.0

    def show(self, text: str, share: float = 0.0) -> None:
        self._figure.set_text(text)
        if share != self._share:
            self._share = share
            level = "over" if share > 1 else "tight" if share > 0.9 else ""
            self._fill.classes(replace=f"fill {level}").style(f"width: {min(share, 1):.1%}")


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def set_class(element: ui.element, name: str, is_wanted: bool) -> None:
    if is_wanted != (name in element.classes):
        element.classes(toggle=name)


def card(title: str, classes: str = "") -> ui.element:
    with box(f"card {classes}") as whole:
        ui.label(title).classes("caption card-title")
    return whole


def button(name: str, icon: str, action: Callable[[], Any] | None, key: str = "") -> ui.button:
    """One that shows only its icon, and names itself and its key on hover."""
    made = ui.button(icon=icon, on_click=action, color=None).props("flat dense")
    made.props["aria-label"] = name
    made.props["title"] = f"{name} ({key})" if key else name
    return made


def text_button(name: str, action: Callable[[], Any] | None, icon: str | None = None) -> ui.button:
    made = ui.button(name, icon=icon, on_click=action, color=None)
    return made.props("flat dense no-caps no-wrap").classes("worded")


def choice(
    label: str, options: dict[Any, str] | list[str], value: Any, act: Callable[[Any], Any]
) -> ui.select:
    made = ui.select(options, label=label, value=value, on_change=lambda event: act(event.value))
    return made.props("dense outlined options-dense stack-label")


def number(label: str, value: float | None, act: Callable[[Any], Any], **limits: Any) -> ui.number:
    made = ui.number(label, value=value, on_change=lambda event: act(event.value), **limits)
    return made.props("dense outlined stack-label debounce=400")


def text_field(label: str, example: str) -> ui.input:
    return ui.input(label, placeholder=f"such as {example}").props(
        "dense outlined stack-label spellcheck=false"
    )


def percent(share: float) -> str:
    """A small share gets a further digit, since a controller sleeps for most of its time."""
    return f"{share:.2%}" if share < 0.00995 else f"{share:.1%}"
