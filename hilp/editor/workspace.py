"""The files that an editor has open, each analysed as part of the program that it belongs to."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from hilp.code.cost import Optimise
from hilp.editor.analysis import Analysis, analyse
from hilp.editor.names import Names
from hilp.library import LIBRARY_FOLDER, PROGRAM_FOLDER, is_shipped
from hilp.linker import Program
from hilp.syntax.sources import MAX_SOURCE_BYTES
from hilp.toolchain import Source, build, compile_modules

_MOST_NEIGHBOURS = 200
_FINISH = re.compile(r"^\s*FINISH\b", re.IGNORECASE | re.MULTILINE)


class Workspace:
    def __init__(self) -> None:
        self.real = 16
        self.optimise: Optimise = True
        self._texts: dict[str, str] = {}
        self._analyses: dict[str, Analysis] = {}

    @property
    def files(self) -> list[str]:
        return list(self._texts)

    def edit(self, file: str, text: str | None) -> None:
        """The file's text is now this. None closes it."""
        self._texts.pop(file, None)
        if text is not None:
            self._texts[file] = text
        self._analyses.clear()

    def analysis(self, file: str) -> tuple[Analysis, str]:
        """The analysis of the file or of a program that includes it, and its name in there."""
        root, name = self._root(file)
        if root not in self._analyses:
            real = 32 if is_shipped(root) and "real32" in Path(root).parts[-3:] else self.real
            self._analyses[root] = analyse(
                self._source(root), real=real, builder=lambda source: self._build(source, real)
            )
        return self._analyses[root], name

    def _source(self, file: str) -> Source:
        unsaved = {os.path.realpath(name): text for name, text in self._texts.items()}
        text = self._texts[file] if file in self._texts else read_text(file, MAX_SOURCE_BYTES)
        return Source(file, text, unsaved)

    def _root(self, file: str) -> tuple[str, str]:
        """A file without a FINISH is no program, but most likely a part of a neighbour."""
        if _FINISH.search(self._texts.get(file, "")):
            return file, file
        folders = [PROGRAM_FOLDER, LIBRARY_FOLDER] if is_shipped(file) else Path(file).parents[:2]
        candidates = list(self._texts)
        for folder in folders:
            with suppress(OSError, ValueError):
                candidates += map(str, sorted(folder.glob("*.hilp"))[:_MOST_NEIGHBOURS])
        for other in candidates:
            with suppress(InputError):
                source = self._source(other)
                if (
                    other != file
                    and _FINISH.search(source.text)
                    and "INCLUDE" in source.text.upper()
                ):
                    for name in Names(other, source.text, self.real, source.unsaved).tokens:
                        if os.path.realpath(name) == os.path.realpath(file):
                            return other, name
        return file, file

    def _build(self, source: Source, real: int) -> Program:
        try:
            return build(source, real=real, optimise=self.optimise)
        except InputError as error:
            # Names that another source of the program may define are not this file's fault.
            modules = compile_modules(source, real=real, optimise=False)
            open_places = {place for module in modules for place in module.imports.values()}
            raise InputError(
                replace(
                    each, severity="note", message=f"{each.message} (unless another source does)"
                )
                if each.position in open_places
                else each
                for each in error.diagnostics
            ) from None
