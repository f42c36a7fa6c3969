"""What the command line gives each new tab to start from."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from emu8080.board import load_board
from emu8080.host.errors import InputError, Position, did_you_mean
from emu8080.plants import load_plant
from hilp.lab.web.choices import Choices, OptionReader
from hilp.lab.web.documents import Documents

_FIRST_EXAMPLE = "motor-pi"


@dataclass(frozen=True)
class StartUp:
    documents: Documents
    key: str  # of the source to open
    given: Choices  # the plant and the board
    read_options: OptionReader

    @classmethod
    def checked(cls, source: str | None, given: Choices, read_options: OptionReader) -> StartUp:
        """Raises InputError for a source, plant or board that is not there."""
        documents, name = Documents(Path.cwd()), _FIRST_EXAMPLE if source is None else source
        if source and os.path.exists(source):
            path = Path(source).resolve()
            if not path.is_relative_to(documents.folder):
                documents = Documents(path.parent)
            key = f"file:{path.relative_to(documents.folder).as_posix()}"
        elif (key := f"example:{name}") not in documents.examples:
            hint = did_you_mean(name, [key.partition(":")[2] for key in documents.examples])
            raise InputError(f"this is neither a file nor an example{hint}", Position(name or '""'))
        documents.open(key)
        if given.plant and not os.path.isfile(given.plant):  # the page shows a file's faults
            load_plant(given.plant)
        load_board(given.board or None)
        return cls(documents, key, given, read_options)
