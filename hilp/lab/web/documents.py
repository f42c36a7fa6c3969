"""The sources that a page may open: examples, the library, and the files of one folder.

The browser names a source by a key such as `file:pid/loop.hilp`, and never by a path.
"""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from emu8080.host.errors import InputError, Position
from emu8080.host.files import decode_text, read_bytes, read_text, write_file
from hilp.editor.stated import first_sentence, stated_options
from hilp.lab.compare.built_in import PROGRAMS
from hilp.lab.web.folder import EXAMPLES, as_typed, files_in
from hilp.library import LIBRARY_FOLDER, built_in_programs
from hilp.toolchain import LANGUAGES

LONGEST_SOURCE = 250_000  # so that any text fits in one message from the browser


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
        """The file's name in builds and messages."""
        return as_typed(self.path) if self.is_own else str(self.path)

    @property
    def command_name(self) -> str:
        """The SRC of a command that builds it."""
        name = self.key.partition(":")[2]
        return name if name in built_in_programs() else as_typed(self.path)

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
        paths = files_in(EXAMPLES, LANGUAGES) | built_in_programs()
        self.shipped = {f"example:{name}": path.resolve() for name, path in paths.items()}
        texts = {key: read_text(path) for key, path in self.shipped.items()}
        # What each of those that can run by itself is about, by its key.
        self.examples = {
            key: first_sentence(text)
            for key, text in texts.items()
            if includes_a_method(text) or stated_options(text) is not None
        }
        # This one is too large for the board, and serves only to be compared.
        self.shipped["example:absolute_bias.plm"] = PROGRAMS / "absolute_bias.plm"
        self._roots = {"file": self.folder, "library": LIBRARY_FOLDER.resolve()}

    def files(self) -> list[str]:
        """The keys of the folder's sources."""
        return [f"file:{name}" for name in files_in(self.folder, LANGUAGES)]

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
        content = read_bytes(as_typed(path), LONGEST_SOURCE)
        text = decode_text(content, as_typed(path))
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


def includes_a_method(text: str) -> bool:
    """True for the source of an optimiser, which needs a plant even if it names none."""
    return 'INCLUDE "methods/' in text


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
