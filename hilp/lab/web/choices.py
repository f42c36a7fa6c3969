"""The options of `hilp run` as the page's controls hold them.

Plant and board files run Python, so the browser chooses among names that the server has listed,
and never gives a path.
"""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from emu8080.plants import BUILT_IN
from emu8080.plants.signal_files import split_choices
from hilp.editor.stated import LEVELS, stated_options
from hilp.lab.web.documents import Document, includes_a_method
from hilp.lab.web.folder import EXAMPLES, as_typed, files_in
from hilp.lab.web.jobs.recipe import Recipe

# Turns options into the keywords of `hilp.lab.run`. Raises InputError.
OptionReader = Callable[[Sequence[str]], dict[str, Any]]

_BUILT_IN_BOARDS = ("altair", "imsai")
_PLANT_FILE = re.compile(r"^(OUTPUTS|FULL_SCALE|PLANT)\b", re.MULTILINE)
_BOARD_FILE = re.compile(r"^\[*(base|clock|rom|ram|device|dac|adc|timer|ports)\b", re.MULTILINE)
_LONGEST_DESCRIPTION = 1_000_000  # bytes in a plant or board file that is listed
_SEARCH_PLANT = "rosenbrock"

_HAS_A_CONTROL = ("plant", "board", "optimise", "real", "seconds")
_SIGNALS = ("set_point", "disturbance", "feed")
_SIGNAL = re.compile(r"([\w ]+=)?(.*)", re.DOTALL)
_NUMBERS = re.compile(r"[-+.,:\deE\s]*")
_SIGNAL_ENDINGS = (".csv", ".tsv", ".txt", ".wav")
# On the page it is the user who ends a run, types on its console and downloads its results.
_NOT_FOR_THE_PAGE = """--seconds --max-cycles --input --keys --score --plot --csv --vcd --record
    --follow --profile --ranges --debug --script --json""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Choices:
    plant: str = ""  # empty for none
    board: str = ""  # empty for the default board
    level: str = "-O1"
    real: int = 16
    seed: int = 1
    seconds: float | None = None
    options: str = ""  # any others, as on the command line


class Catalogue:
    """The plants and boards that may be chosen: what to load, by the name that is shown."""

    def __init__(self, folder: Path, given: Choices, read_options: OptionReader) -> None:
        """`given` has the plant and board that the command line named, which may lie anywhere."""
        self._folder, self._given, self._read_options = folder, given, read_options
        self.plants: dict[str, str] = {}
        self.boards: dict[str, str] = {}

    def refresh(self) -> None:
        self.plants = self._listed([*BUILT_IN], ".py", _PLANT_FILE, self._given.plant)
        self.boards = self._listed(_BUILT_IN_BOARDS, ".toml", _BOARD_FILE, self._given.board)

    def _listed(
        self, built_in: Sequence[str], ending: str, sign: re.Pattern[str], given: str
    ) -> dict[str, str]:
        listed = {name: name for name in (*built_in, given) if name}
        for folder, remark in ((self._folder, ""), (EXAMPLES, " (example)")):
            for name, path in files_in(folder, [ending]).items():
                with suppress(InputError):
                    is_new = not _shown_as(listed, path)
                    if is_new and sign.search(read_text(path, _LONGEST_DESCRIPTION)):
                        listed.setdefault(name + remark, as_typed(path))
        return listed

    def stated(self, document: Document, given: Choices) -> Choices:
        """What the source's opening comment asks for, except for a plant or board that is given.

        Raises InputError if it names a file that is not on offer.
        """
        usual = _SEARCH_PLANT if includes_a_method(document.text) else ""
        chosen = Choices(given.plant or usual, given.board)
        others: list[str] = []
        for option, value in stated_options(document.text) or ():
            if option == "--plant":
                plant = given.plant or self._find(self.plants, value, document)
                chosen = replace(chosen, plant=plant)
            elif option == "--board":
                board = given.board or self._find(self.boards, value, document)
                chosen = replace(chosen, board=board)
            elif option + value in LEVELS:
                chosen = replace(chosen, level=option + value)
            elif option == "--real" and value in ("16", "32"):
                chosen = replace(chosen, real=int(value))
            elif option == "--seed" and re.fullmatch("[0-9]{1,15}", value):
                chosen = replace(chosen, seed=int(value))
            elif option not in _NOT_FOR_THE_PAGE:
                others += filter(None, (option, value))
        return replace(chosen, options=shlex.join(others))

    def _find(self, listed: Mapping[str, str], name: str, document: Document) -> str:
        places = (_shown_as(listed, folder / name) for folder in self._folders(document))
        if found := next(filter(None, places), name if name in listed else None):
            return found
        raise InputError(f"{document.title} names {name}, which is not in the lab's folder")

    def _folders(self, document: Document) -> tuple[Path, ...]:
        """Where a source's files are looked for. A copy of an example still finds the example's."""
        return document.path.parent, self._folder, EXAMPLES

    def checked(self, chosen: Choices) -> Choices:
        """What the browser has remembered, without anything that is not on offer."""
        return Choices(
            chosen.plant if chosen.plant in self.plants else "",
            chosen.board if chosen.board in self.boards else "",
            chosen.level if chosen.level in LEVELS else Choices.level,
            int(chosen.real),
            int(chosen.seed),
            None if chosen.seconds is None else float(chosen.seconds),
            str(chosen.options),
        )

    def recipe(self, chosen: Choices, document: Document) -> Recipe:
        """Raises InputError for options that are wrong, or that the page does not take."""
        return Recipe(
            document.name,
            document.text,
            plant=self.plants.get(chosen.plant),
            board=self.boards.get(chosen.board),
            optimise=LEVELS[chosen.level],
            real=chosen.real,
            seed=chosen.seed,
            seconds=chosen.seconds,
            settings=self._settings(chosen.options, document),
        )

    def command(self, chosen: Choices, document: Document) -> str:
        """The command line that gives the same run."""
        options = {
            "--plant": self.plants.get(chosen.plant),
            "--board": self.boards.get(chosen.board),
            "--real": chosen.real != Choices.real and str(chosen.real),
            "--seed": chosen.seed != Choices.seed and str(chosen.seed),
            "--seconds": chosen.seconds and f"{chosen.seconds:.12g}",
        }
        words = ["hilp", "run", document.command_name]
        words += [word for option, value in options.items() if value for word in (option, value)]
        words += [chosen.level] if chosen.level != Choices.level else []
        return f"{shlex.join(words)} {chosen.options}".strip()

    def _settings(self, options: str, document: Document) -> dict[str, Any]:
        try:
            settings = self._read_options(shlex.split(options))
        except ValueError:
            raise InputError("a quote in the options is not closed") from None
        if "score" in settings:
            raise InputError("the page takes no --score; define score in the plant file")
        if settings.keys() & _HAS_A_CONTROL:
            raise InputError(
                "--plant, --board, --real, --seconds and -O have controls of their own"
            )
        for name in settings.keys() & _SIGNALS:
            settings[name] = tuple(self._signal(each, document) for each in settings[name])
        return settings

    def _signal(self, signal: float | str, document: Document) -> float | str:
        """A signal's file must lie in the lab's folder, or among the examples."""
        parts = _SIGNAL.fullmatch(signal) if isinstance(signal, str) else None
        if not parts or _NUMBERS.fullmatch(parts[2]):
            return signal
        readable = [files_in(folder, _SIGNAL_ENDINGS) for folder in (self._folder, EXAMPLES)]
        for folder in self._folders(document):
            file, columns = split_choices(parts[2], str(folder))
            path = Path(os.path.normpath(file))
            if any(path in files.values() for files in readable):
                return (parts[1] or "") + ":".join([as_typed(path), *columns])
        raise InputError(f"{parts[2]} is neither numbers nor a table or WAV in the lab's folder")


def _shown_as(listed: Mapping[str, str], path: Path) -> str | None:
    real = os.path.realpath(path)
    return next((name for name, file in listed.items() if os.path.realpath(file) == real), None)
