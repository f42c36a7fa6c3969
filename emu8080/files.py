"""Reading files as people really save them, and writing so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from emu8080.errors import InputError, Position

StrPath = str | os.PathLike[str]

MAX_INPUT_BYTES = 4 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath, limit: int = MAX_INPUT_BYTES) -> bytes:
    """The file's content, refused without reading further once it passes `limit` bytes."""
    place = Position(os.fspath(path))
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read this file: {_reason(error)}", place) from None
    if len(content) > limit:
        raise InputError(f"this file is too large: the limit is {limit:,} bytes", place)
    return content


def read_text(path: StrPath, limit: int = MAX_INPUT_BYTES) -> str:
    """The file's text with plain newlines, whatever its encoding."""
    return decode_text(read_bytes(path, limit), os.fspath(path))


def decode_text(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Latin-1. A ^Z ends the text, as under CP/M and DOS."""
    text = clean_text(_decode(content))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("this is a binary file, not text", Position(name, line))
    return text


def clean_text(text: str) -> str:
    """Text without byte order marks, ^Z or trailing NUL padding, and with plain newlines."""
    text = text.partition("\x1a")[0].replace("\ufeff", "")
    if text.strip("\0"):
        text = text.rstrip("\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = content[0:256:2], content[1:256:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return content.decode(encoding, errors="replace")
    content = content.partition(b"\x1a")[0].removeprefix(codecs.BOM_UTF8)
    # Line by line, because a UTF-8 file can gain a Latin-1 comment in another editor.
    return "".join(map(_decode_line, content.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1")


def write_file(path: StrPath, content: str | bytes) -> None:
    """Replace a file in one step: it holds the old content or the new, never a part."""
    write_files({path: content})


def write_files(contents: Mapping[StrPath, str | bytes]) -> None:
    """Write several files. None is replaced until all the new contents are on disk."""
    staged: list[tuple[StrPath, Path, Path]] = []
    path: StrPath = ""
    try:
        for path, content in contents.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            if os.path.exists(path) and not os.path.isfile(path):
                Path(path).write_bytes(data)  # a device or a pipe cannot be replaced
                continue
            target = Path(os.path.realpath(path))
            draft = target.with_name(f".{os.urandom(6).hex()}.part")
            staged.append((path, draft, target))
            draft.write_bytes(data)
            if target.exists():
                target.open("ab").close()  # honour a read-only file
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
        for path, draft, target in staged:  # noqa: B007 - the handler names `path`
            draft.replace(target)
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        place = Position(os.fspath(path))
        raise InputError(f"cannot write this file: {_reason(error)}", place) from None
    finally:
        for _, draft, _ in staged:
            with suppress(OSError):
                draft.unlink()


def refuse_overwrite(outputs: list[StrPath | None], inputs: list[StrPath]) -> None:
    """Refuse an output that is also an input, or that is named twice."""
    taken = {os.path.realpath(path): "an input" for path in inputs if os.path.isfile(path)}
    for path in filter(None, outputs):
        real = os.path.realpath(path)
        if real in taken:
            message = f"this file is already {taken[real]} of the command; choose another name"
            raise InputError(message, Position(os.fspath(path)))
        if os.path.isfile(path) or not os.path.exists(path):
            taken[real] = "an output"


def cache_folder() -> Path:
    """Where compiled code and parser tables are kept. EMU8080_CACHE names another place."""
    if chosen := os.environ.get("EMU8080_CACHE"):
        return Path(chosen)
    import platformdirs  # a short run never needs it

    return platformdirs.user_cache_path("emu8080")


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
