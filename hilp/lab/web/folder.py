"""The files that truly lie in a folder, and the folder of examples."""

from __future__ import annotations

import os
from collections.abc import Container, Iterator
from itertools import islice
from pathlib import Path

_MOST_FILES = 500
_MOST_FOLDERS = 500

# A wheel has the manual's examples beside this file, and a checkout has them in docs.
_HERE = Path(__file__).resolve().parent
EXAMPLES = (
    _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parents[2] / "docs/examples"
)


def files_in(folder: Path, endings: Container[str]) -> dict[str, Path]:
    """The files with these endings, by their names within the folder."""
    found = (path for path in _walk(folder) if path.suffix.lower() in endings)
    shown = (path for path in found if _is_plain_file(path, folder))
    return {path.relative_to(folder).as_posix(): path for path in islice(shown, _MOST_FILES)}


def as_typed(path: Path) -> str:
    """The file as a command started in the same folder would name it."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def _walk(folder: Path) -> Iterator[Path]:
    """Hidden files and folders are left out, and so are Python's environments."""
    for parent, folders, names in islice(os.walk(folder), _MOST_FOLDERS):
        is_environment = "pyvenv.cfg" in names
        folders[:] = sorted(f for f in folders if not (f.startswith(".") or is_environment))
        for name in sorted(names):
            if name.isprintable() and not name.startswith("."):
                yield Path(parent, name)


def _is_plain_file(path: Path, folder: Path) -> bool:
    """False for a link that leads out of the folder, or to another kind of file."""
    target = Path(os.path.realpath(path))
    return os.path.isfile(path) and target.is_relative_to(folder) and target.suffix == path.suffix
