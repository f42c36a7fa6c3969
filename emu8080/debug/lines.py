"""From FILE:LINE to the addresses of that line's code."""

from __future__ import annotations

from bisect import bisect_right
from pathlib import PurePath

from emu8080.debug.info import SHARED, DebugInfo, Span
from emu8080.host.errors import InputError


def line_addresses(info: DebugInfo, name: str, line: int, pc: int) -> list[int]:
    """One address in each copy of the first code at or after a line.

    An empty `name` stands for the file that `pc` lies in.
    """
    code = [span for span in info.spans if span.code and span.line]
    if not code:
        raise InputError("no source lines are known; see --debug-info")
    if name:
        file = _file_named(name, line, code)
    else:
        current = info.span_at(pc)
        file = current.file if current and current.line else code[0].file
    spans = [span for span in code if span.file == file and span.line >= line]
    if not spans:
        raise InputError(f"{file} has no code at or after line {line}")
    first = min(span.line for span in spans)
    spans = [span for span in spans if span.line == first]
    own = [span for span in spans if span.procedure != SHARED] or spans

    def copy_of(span: Span) -> tuple[str, int]:
        return span.procedure, bisect_right(info.entries(span.procedure), span.address)

    return sorted({copy_of(span): span.address for span in reversed(own)}.values())


def _file_named(name: str, line: int, code: list[Span]) -> str:
    """The end of a path will do, in any case. Of two such files, one may be too short."""
    files = list(dict.fromkeys(span.file for span in code))
    tail = PurePath(name.lower()).parts
    matches = [name] if name in files else []
    matches = matches or [each for each in files if _same_tail(each.lower(), tail)]
    long_enough = {span.file for span in code if span.line >= line}
    matches = [each for each in matches if each in long_enough] or matches
    if len(matches) != 1:
        known = ", ".join(matches or (PurePath(each).name for each in files))
        raise InputError(f"{name} must name one of the sources: {known}")
    return matches[0]


def _same_tail(file: str, tail: tuple[str, ...]) -> bool:
    parts = PurePath(file).parts
    length = min(len(parts), len(tail))
    return parts[-length:] == tail[-length:]
