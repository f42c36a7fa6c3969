"""The files that an editor has open, each analysed as part of the program that it belongs to."""

from __future__ import annotations

import os
import re
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from hilp.code.cost import Optimise
from hilp.editor.analysis import Analysis, analyse, names_in
from hilp.editor.names import Names
from hilp.editor.stated import LEVELS, stated_options
from hilp.library import LIBRARY_FOLDER, PROGRAM_FOLDER, is_shipped
from hilp.linker import Program
from hilp.syntax.sources import MAX_SOURCE_BYTES
from hilp.toolchain import Source, build, compile_modules

_MOST_NEIGHBOURS = 200
_FINISH = re.compile(r"^\s*FINISH\b", re.IGNORECASE | re.MULTILINE)


class Workspace:
    """Names are read at once. Builds take longer, so they run in a thread, one at a time."""

    def __init__(self) -> None:
        self.real = 16
        self.optimise: Optimise = True
        self._texts: dict[str, str] = {}
        self._names: dict[str, tuple[Names, str]] = {}
        self._analyses: dict[str, Future[Analysis]] = {}
        self._builder = ThreadPoolExecutor(1)

    @property
    def files(self) -> list[str]:
        return list(self._texts)

    def edit(self, file: str, text: str | None) -> None:
        """The file's text is now this. None closes it."""
        self._texts.pop(file, None)
        if text is not None:
            self._texts[file] = text
        self._names.clear()
        self._analyses.clear()

    def names(self, file: str) -> tuple[Names, str]:
        """The names of the file or of a program that includes it, and what it is called there."""
        if file not in self._names:
            self._names[file] = self._includer(file) or (self._read(self._source(file)), file)
        return self._names[file]

    def analysis(self, file: str) -> Future[Analysis]:
        """Of the same program as `names`."""
        root = self.names(file)[0].file
        if root not in self._analyses:
            source = self._source(root)
            real, optimise = self._options(source)
            builder = partial(_build, real=real, optimise=optimise)
            self._analyses[root] = self._builder.submit(analyse, source, real=real, builder=builder)
        return self._analyses[root]

    def _read(self, source: Source) -> Names:
        return names_in(source, self._options(source)[0])

    def _options(self, source: Source) -> tuple[int, Optimise]:
        """The width of a REAL and the optimiser's level. What the source states comes first."""
        stated = dict(stated_options(source.text) or ())
        is_real32 = is_shipped(source.name) and "real32" in Path(source.name).parts[-3:]
        real = {"16": 16, "32": 32}.get(stated.get("--real", ""), 32 if is_real32 else self.real)
        return real, LEVELS.get(f"-O{stated.get('-O')}", self.optimise)

    def _source(self, file: str) -> Source:
        """A file that cannot be read is empty."""
        unsaved = {os.path.realpath(name): text for name, text in self._texts.items()}
        with suppress(InputError):
            text = self._texts[file] if file in self._texts else read_text(file, MAX_SOURCE_BYTES)
            return Source(file, text, unsaved)
        return Source(file, "")

    def _includer(self, file: str) -> tuple[Names, str] | None:
        """A file without a FINISH is no program, but most likely a part of a neighbour."""
        if _FINISH.search(self._source(file).text):
            return None
        folders = [PROGRAM_FOLDER, LIBRARY_FOLDER] if is_shipped(file) else Path(file).parents[:2]
        candidates = list(self._texts)
        for folder in folders:
            with suppress(OSError, ValueError):
                candidates += map(str, sorted(folder.glob("*.hilp"))[:_MOST_NEIGHBOURS])
        for other in (self._source(each) for each in candidates if each != file):
            if _FINISH.search(other.text) and "INCLUDE" in other.text.upper():
                names = self._read(other)
                for name in names.tokens:
                    if os.path.realpath(name) == os.path.realpath(file):
                        return names, name
        return None


def _build(source: Source, real: int, optimise: Optimise) -> Program:
    """A name that another source of the program may define is not this file's fault."""
    try:
        return build(source, real=real, optimise=optimise)
    except InputError as error:
        modules = compile_modules(source, real=real, optimise=False)
        open_places = {place for module in modules for place in module.imports.values()}
        raise InputError(
            replace(each, severity="note", message=f"{each.message} (unless another source does)")
            if each.position in open_places
            else each
            for each in error.diagnostics
        ) from None
