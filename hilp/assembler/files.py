"""The source and the files that it includes, each read once however many passes there are."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from emu8080.host.files import StrPath, clean_text, decode_text, read_bytes
from hilp.assembler.source import Field

MAX_FILE_BYTES = 1 << 20

_END_LINE = re.compile(rb"(?im)^(?:\w+:?)?[ \t]*END\b")
_DRIVE = re.compile(r"(?i)^(?::F\d:|[A-P]:(?![\\/]))")
_ENDINGS = {"INCLUDE": ("", ".MAC", ".ASM", ".INC", ".LIB"), "MACLIB": (".LIB", "", ".MAC")}


def read_source(path: StrPath) -> str:
    """A file's text. After END, a NUL starts the padding that tapes and disks left."""
    content = read_bytes(path, MAX_FILE_BYTES)
    text = content.partition(b"\0")[0]
    return decode_text(text if _END_LINE.search(text) else content, os.fspath(path))


class Files:
    def __init__(self, name: str, text: str, unsaved: Mapping[str, str]) -> None:
        """`unsaved` holds an editor's texts of files, by their real paths."""
        self.main, self._unsaved = name, unsaved
        self.texts = {name: clean_text(text)}

    def load(self, directive: str, operand: Field) -> str:
        """Read the file that an INCLUDE or MACLIB names, and return its path."""
        name = _DRIVE.sub("", operand.text.strip("()'\"<> \t"))
        if not name:
            raise operand.error(f"{directive} needs the name of a file")
        beside = dict.fromkeys(
            Path(each).parent for each in (operand.line.position.file, self.main)
        )
        for folder in beside:
            for ending in _ENDINGS[directive]:
                if path := _in_any_case(folder, name + ending):
                    if path not in self.texts:
                        edited = self._unsaved.get(os.path.realpath(path))
                        self.texts[path] = (
                            read_source(path) if edited is None else clean_text(edited)
                        )
                    return path
        wanted = name if "." in name else name + _ENDINGS[directive][0]
        raise operand.error(f"there is no file {wanted} beside this source")


def _in_any_case(folder: Path, name: str) -> str | None:
    """Period systems had one case of letters, so a source need not match the host's."""
    with suppress(OSError, ValueError):
        path = folder
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists():
                part = min(each for each in os.listdir(path) if each.lower() == part.lower())
            path /= part
        if path.is_file():
            return os.fspath(path)
    return None
