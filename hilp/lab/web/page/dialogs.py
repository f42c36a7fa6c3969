"""Questions and complaints."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from nicegui import ui

from emu8080.host.errors import InputError
from hilp.lab.web.page.widgets import box, text_button


async def ask(question: str, *answers: str) -> str | None:
    """The answer that was chosen; None for Cancel."""
    with ui.context.client.content, ui.dialog() as dialog, box("card dialog"):
        ui.label(question)
        with box("answers"):
            text_button("Cancel", dialog.close).props("autofocus")
            for answer in answers:
                text_button(answer, lambda answer=answer: dialog.submit(answer))  # type: ignore[misc]
    return await _answer(dialog)


async def ask_name(question: str, suggestion: str) -> str | None:
    def submit() -> None:
        dialog.submit((name.value or "").strip())

    with ui.context.client.content, ui.dialog() as dialog, box("card dialog"):
        ui.label(question)
        name = ui.input("File name", value=suggestion).props("dense outlined autofocus")
        name.on("keydown.enter", submit)
        with box("answers"):
            text_button("Cancel", dialog.close)
            text_button("OK", submit).classes("primary")
    return await _answer(dialog)


async def _answer(dialog: ui.dialog) -> str | None:
    answer: str | None = await dialog
    dialog.delete()
    return answer


def show_error(error: InputError) -> None:
    first = error.diagnostics[0]
    place = f"{first.position}: " if first.position else ""
    ui.notify(place + first.message, type="negative", position="top")


@contextmanager
def errors_shown() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        show_error(error)
