"""The monitor's prompt, with history and completion."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory

from emu8080.debug.info import WIDTHS, DebugInfo
from emu8080.debug.monitor import COMMANDS, Monitor, find_command
from emu8080.host.errors import InputError
from emu8080.host.files import cache_folder

PROMPT = "(8080) "


def converse(monitor: Monitor, info: DebugInfo, write: Callable[[str], object]) -> None:
    files = {f"{PurePath(span.file).name}:" for span in info.spans if span.line}
    session: PromptSession[str] = PromptSession(
        history=_History(cache_folder() / "monitor-history"),
        completer=_Completer([*monitor.names, *sorted(files), *WIDTHS]),
        complete_while_typing=False,
    )
    again = ""
    while not monitor.finished:
        try:
            line, again = session.prompt(PROMPT).strip() or again, ""
            monitor.execute(line)
            if line[:1].isalpha() and find_command(line.split()[0]).repeats:
                again = line
        except InputError as error:
            write(str(error))
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


class _History(FileHistory):
    """The command history, which is saved in the cache folder if that can be written."""

    def load_history_strings(self) -> Iterable[str]:
        with suppress(OSError):
            return list(super().load_history_strings())
        return []

    def store_string(self, string: str) -> None:
        with suppress(OSError, UnicodeError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            super().store_string(string)


class _Completer(Completer):
    """Completes the first word as a command, and later ones as names or files."""

    def __init__(self, names: list[str]) -> None:
        self._names = [name for name in names if name.isprintable()]

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        text = document.text_before_cursor.lstrip()
        word = re.split(r"[^\w.?@]", text)[-1]
        first = word == text or text.lower().startswith("help ")
        for choice in [command.name for command in COMMANDS] if first else self._names:
            if choice.lower().startswith(word.lower()):
                yield Completion(choice, -len(word))
