"""The sources that a page may open: examples, the library, and the files of one folder.

The browser names a source by a key such as `file:pid/loop.hilp`, and never by a path.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from emu8080.host.errors import InputError, Position
from emu8080.host.files import decode_text, read_bytes, read_text, write_file
from emu8080.plants import BUILT_IN
from hilp.lab.compare.built_in import PROGRAMS
from hilp.library import LIBRARY_FOLDER, built_in_programs
from hilp.toolchain import LANGUAGES

LONGEST_SOURCE = 250_000  # so that any text fits in one message from the browser

_EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
_MOST_FILES = 500
_MOST_FOLDERS = 500
_NAMED_PLANT = re.compile(r"plant `([\w./-]+)`")
_PLANT_FILE = re.compile(r"^(OUTPUTS|FULL_SCALE|PLANT)\b", re.MULTILINE)
_SEARCH_PLANT = "rosenbrock"


class ChangedOnDiskError(Exception):
    """Saving would overwrite something that the page has not seen."""


@dataclass
class Document:
    key: str
    path: Path
    saved: str  # the text that the file had when it was last read or written
    stamp: str  # a digest of that file; empty if there was none
    text: str
    breakpoints: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        """The file as a command started in the same folder would name it."""
        here = Path.cwd()
        is_near = self.is_own and self.path.is_relative_to(here)
        return str(self.path.relative_to(here) if is_near else self.path)

    @property
    def title(self) -> str:
        return self.path.name if self.key.startswith("example:") else self.key.partition(":")[2]

    @property
    def is_own(self) -> bool:
        return self.key.startswith("file:")

    @property
    def is_changed(self) -> bool:
        return self.text != self.saved


class Documents:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        shipped = sorted(path for path in _EXAMPLES.iterdir() if path.suffix in LANGUAGES)
        programs = {name: path for name, path in built_in_programs().items() if _can_run(path)}
        paths = programs | {path.name: path for path in shipped}
        self.examples = {f"example:{name}": path.resolve() for name, path in paths.items()}
        # This one is too large for the board, and serves only to be compared.
        self.shipped = self.examples | {"example:absolute_bias.plm": PROGRAMS / "absolute_bias.plm"}
        self._roots = {"file": self.folder, "library": LIBRARY_FOLDER.resolve()}

    def files(self) -> list[str]:
        """The keys of the folder's sources."""
        found = (path for path in self._walk() if path.suffix.lower() in LANGUAGES)
        return [f"file:{self._relative(path)}" for path in islice(found, _MOST_FILES)]

    def plants(self) -> dict[str, str]:
        """The built-in plants and the folder's plant files: what to load, by the name shown."""
        plants = {name: name for name in BUILT_IN}
        for path in islice((path for path in self._walk() if path.suffix == ".py"), _MOST_FILES):
            with suppress(InputError):
                if _PLANT_FILE.search(read_text(path)):
                    plants[self._relative(path)] = os.path.relpath(path)
        return plants

    def key_of(self, file: str) -> str | None:
        """The key of a file that a build has named; None if the page may not open it."""
        path = Path(os.path.realpath(file))
        for key, example in self.shipped.items():
            if example == path:
                return key
        for kind, root in reversed(self._roots.items()):
            if path.is_relative_to(root) and path.suffix.lower() in LANGUAGES:
                return f"{kind}:{path.relative_to(root).as_posix()}"
        return None

    def open(self, key: str) -> Document:
        path = self._path(key)
        content = read_bytes(path, LONGEST_SOURCE)
        text = decode_text(content, path.name)
        return Document(key, path, text, _digest(content), text)

    def blank(self, key: str) -> Document:
        """A document that no file is behind yet."""
        return Document(key, self._path(key), "", "", "")

    def save(self, document: Document, *, overwrite: bool = False) -> None:
        """Write one of the folder's files, with the line endings that it had."""
        if not document.is_own:
            raise InputError("examples and the library stay as they are; save a copy")
        path, text = self._path(document.key), document.text
        before = read_bytes(path) if os.path.exists(path) else None
        if before is not None and _digest(before) != document.stamp and not overwrite:
            raise ChangedOnDiskError
        content = text.replace("\n", "\r\n" if b"\r\n" in (before or b"") else "\n")
        write_file(path, data := content.encode(errors="replace"))
        document.saved, document.stamp = text, _digest(data)

    def _path(self, key: str) -> Path:
        if key in self.shipped:
            return self.shipped[key]
        kind, _, name = key.partition(":")
        if kind not in self._roots or "\0" in name:
            raise InputError("there is no such source", Position(name))
        path = Path(os.path.realpath(self._roots[kind] / name))
        if not path.is_relative_to(self._roots[kind]):
            raise InputError("this lies outside the lab's folder", Position(name))
        if path.suffix.lower() not in LANGUAGES:
            raise InputError(f"a source's name ends in {', '.join(LANGUAGES)}", Position(name))
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError("this is not a file", Position(name))
        return path

    def _is_what_it_seems(self, path: Path) -> bool:
        """False for a link that leads out of the folder, or to another kind of file."""
        target = path.resolve()
        return target.is_relative_to(self.folder) and target.suffix == path.suffix

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _walk(self) -> Iterator[Path]:
        """The files that truly lie in the folder, leaving out hidden ones and environments."""
        for parent, folders, names in islice(os.walk(self.folder), _MOST_FOLDERS):
            is_environment = "pyvenv.cfg" in names
            folders[:] = sorted(f for f in folders if not (f.startswith(".") or is_environment))
            for name in sorted(names):
                path = Path(parent, name)
                is_shown = name.isprintable() and not name.startswith(".") and os.path.isfile(path)
                if is_shown and self._is_what_it_seems(path):
                    yield path


def plant_for(text: str) -> str | None:
    """The plant that a source names in a comment; for an optimiser, the usual one."""
    if named := _NAMED_PLANT.search(text):
        return named[1]
    return _SEARCH_PLANT if 'INCLUDE "methods/' in text else None


def _can_run(path: Path) -> bool:
    """False for a built-in program that only offers procedures to others."""
    text = read_text(path)
    return bool(plant_for(text)) or not re.search("^GLOBAL ", text, re.MULTILINE)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
