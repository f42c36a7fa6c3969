"""Reading files as people really save them, and writing so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from emu8080.host.errors import InputError, Position

StrPath = str | os.PathLike[str]

MAX_INPUT_BYTES = 4 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_NOT_TEXT = re.compile(r"^[\x80-\x9f]|[\x01-\x08\x0e-\x19]")


def read_bytes(path: StrPath, limit: int = MAX_INPUT_BYTES) -> bytes:
    """The file's content, refused without reading further once it passes `limit` bytes."""
    place = place_of(path)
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
    # In a binary file, such as any PNG, a ^Z may well come before the first NUL.
    hides_nul = b"\0" in content.partition(b"\x1a")[2]
    if sign := re.search("\0", text) or (hides_nul and _NOT_TEXT.search(text)):
        line = text.count("\n", 0, sign.start()) + 1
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
    try:
        for path, content in contents.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            with writing(path):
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
        for path, draft, target in staged:
            with writing(path):
                draft.replace(target)
    finally:
        for _, draft, _ in staged:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Report the system's refusal to write as a fault of this file. A closed pipe is not one."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        raise _write_error(path, error) from None


def _write_error(path: StrPath, cause: Exception | str) -> InputError:
    return InputError(f"cannot write this file: {_reason(cause)}", place_of(path))


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None]) -> None:
    """Refuse, before the work, an output that is unwritable, an input too, or named twice."""
    taken = {_identity(path): "an input" for path in inputs if path and os.path.isfile(path)}
    for path in outputs:
        if path is None:
            continue
        if cause := _obstacle(os.fspath(path)):
            raise _write_error(path, cause)
        if use := taken.get(_identity(path)):
            message = f"this file is already {use} of the command; choose another name"
            raise InputError(message, place_of(path))
        if os.path.isfile(path) or not os.path.exists(path):  # a device may be named twice
            taken[_identity(path)] = "an output"


def _identity(path: StrPath) -> object:
    """A key that is equal for all paths to one file, through links or differing in case."""
    with suppress(OSError):
        if (found := os.stat(path)).st_ino:
            return found.st_dev, found.st_ino
    return os.path.realpath(path)


def _obstacle(path: str) -> str | None:
    if not os.path.basename(path) or os.path.isdir(path):
        return "it is a folder"
    nearest = path if os.path.exists(path) else os.path.dirname(os.path.realpath(path))
    if nearest != path and not os.path.isdir(nearest):
        return "its folder does not exist"
    return None if os.access(nearest, os.W_OK) else "permission denied"


def cache_folder() -> Path:
    """Where compiled code and parser tables are kept. EMU8080_CACHE names another place."""
    if chosen := os.environ.get("EMU8080_CACHE"):
        return Path(chosen)
    import platformdirs  # a short run never needs it

    return platformdirs.user_cache_path("emu8080")


def place_of(path: StrPath) -> Position:
    if not (name := os.fspath(path)):
        raise InputError("a file's name cannot be empty")
    return Position(name)


def _reason(error: Exception | str) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
