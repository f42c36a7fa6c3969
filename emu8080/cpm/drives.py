"""A host folder as a drive.

This is the only place where a name becomes a path. A name is looked up among the folder's own
entries, and a new one must pass `names.to_host`, so no bytes in an FCB can lead anywhere else.
"""

from __future__ import annotations

import os
from pathlib import Path

from emu8080.cpm import names
from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath

LETTERS = "ABCDEFGHIJKLMNOP"


class Drive:
    """Shows the folder's plain files that have 8.3 names, and links to files within it."""

    def __init__(self, folder: StrPath, read_only: bool = False) -> None:
        self.folder, self.read_only = Path(os.path.realpath(folder)), read_only
        if not self.folder.is_dir():
            raise InputError("a drive must be a folder, and this is not one", Position(str(folder)))
        self._entries: dict[bytes, tuple[Path, Path]] = {}  # each entry, and where it leads
        self._spellings: dict[bytes, str] = {}  # kept for a file that is deleted and made again

    def search(self, pattern: bytes) -> list[bytes]:
        """The names that match now, in order."""
        with os.scandir(self.folder) as entries:
            spellings = sorted((entry.name for entry in entries), reverse=True)
        found = {}
        for spelling in spellings:  # of two that differ only in case, the upper comes last and wins
            if (name := names.from_host(spelling)) and names.matches(pattern, name):
                target = Path(os.path.realpath(self.folder / spelling))
                if target.is_relative_to(self.folder) and os.path.isfile(target):
                    found[name] = self.folder / spelling, target
        others = {n: each for n, each in self._entries.items() if not names.matches(pattern, n)}
        self._entries = others | found
        return sorted(found)

    def path(self, name: bytes) -> Path | None:
        """Where the content of the file with exactly this name is."""
        if name not in self._entries or not os.path.isfile(self._entries[name][0]):
            self.search(name)
        return self._entries[name][1] if name in self._entries else None

    def create(self, name: bytes) -> None:
        """Make an empty file, where there is none. Raises OSError if that cannot be."""
        self._free_entry(name).touch(exist_ok=False)

    def delete(self, name: bytes) -> None:
        """A link is removed, and not what it leads to."""
        if self.path(name):
            entry, _ = self._entries.pop(name)
            self._spellings[name] = entry.name
            entry.unlink()

    def rename(self, old: bytes, new: bytes) -> None:
        entry = self._free_entry(new)
        if not self.path(old):
            raise FileNotFoundError(names.spelled(old))
        source, _ = self._entries.pop(old)
        self._spellings[old] = source.name
        source.rename(entry)

    def _free_entry(self, name: bytes) -> Path:
        spelling = self._spellings.get(name) or names.to_host(name)
        if spelling is None or self.path(name) or os.path.lexists(self.folder / spelling):
            raise FileExistsError(names.spelled(name))
        return self.folder / spelling
