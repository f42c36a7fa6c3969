"""Host files as records of 128 bytes. Nothing is buffered, so an interrupted run loses nothing."""

from __future__ import annotations

import codecs
import errno
import os
import re
from pathlib import Path

RECORD = 128
MAX_RECORDS = 0x10000
END_OF_TEXT = b"\x1a"

_BINARY_TYPES = frozenset(
    (".COM", ".BIN", ".OVL", ".OVR", ".REL", ".IRL", ".PRL", ".SPR", ".CRL", ".OBJ", ".ROM", ".LBR")
)
_CONTROL = re.compile(rb"[\x00-\x06\x08\x0e-\x1a\x1c-\x1f\x7f]")
# LF CR is not a line ending: MBASIC saves it where a program line goes on in the next row.
_BARE_LINE_FEED = re.compile(rb"(?<!\r)\n(?!\r(?!\n))")
_ASCII = bytes(range(0x80))
_MOST_ACCENTS = 0.1  # the share of bytes beyond ASCII in a text that is not UTF-8


def as_cpm_text(content: bytes) -> bytes | None:
    """A host's text with CR LF endings and no byte-order mark.

    None if there is nothing to change, or if the content is not text.
    """
    text, _, padding = content.partition(END_OF_TEXT)
    is_padded = text != content and not len(content) % RECORD
    if is_padded and b"\r" in text:
        return None  # a CP/M program wrote it, and meant any LF that stands alone
    if _CONTROL.search(text) or _CONTROL.search(padding.translate(None, b"\0" + END_OF_TEXT)):
        return None
    try:
        text.decode("utf-8")
    except UnicodeDecodeError:
        if len(text.translate(None, _ASCII)) > _MOST_ACCENTS * len(text):
            return None
    converted = _BARE_LINE_FEED.sub(b"\r\n", text.removeprefix(codecs.BOM_UTF8))
    return None if converted == text else converted + content[len(text) :].rstrip(END_OF_TEXT)


def _padded(content: bytes) -> bytes:
    return content + END_OF_TEXT * (-len(content) % RECORD)


class Records:
    """Reads and writes records. One serves all drives, since two drives may share a folder."""

    def __init__(self, convert_text: bool) -> None:
        self._convert_text = convert_text
        self._texts: dict[Path, bytes | None] = {}  # None for a file that is read as it is

    def count(self, path: Path) -> int:
        text = self._text(path)
        size = path.stat().st_size if text is None else len(text)
        return min(-(-size // RECORD), MAX_RECORDS)

    def read(self, path: Path, number: int) -> bytes:
        """Empty beyond the end of the file."""
        if (text := self._text(path)) is not None:
            return _padded(text[number * RECORD : (number + 1) * RECORD])
        with path.open("rb", buffering=0) as file:
            file.seek(number * RECORD)
            return _padded(file.read(RECORD))

    def write(self, path: Path, number: int, record: bytes) -> None:
        """Raises OSError, and leaves the file as the program last saw it, if the disk is full."""
        if (text := self._text(path)) is not None:
            _write_whole(path, 0, _padded(text))
            os.truncate(path, len(_padded(text)))
            self._texts[path] = None
        size = path.stat().st_size
        if size % RECORD and size < number * RECORD:
            _write_whole(path, size, END_OF_TEXT * (-size % RECORD))
        _write_whole(path, number * RECORD, record)

    def made(self, path: Path) -> None:
        """What a program writes, it reads back unchanged."""
        self._texts[path] = None

    def moved(self, old: Path, new: Path) -> None:
        self._texts.pop(new, None)
        if old in self._texts:
            self._texts[new] = self._texts.pop(old)

    def reopen(self, path: Path) -> None:
        """The host may have edited a text since it was last read."""
        if self._texts.get(path) is not None:
            del self._texts[path]

    def _text(self, path: Path) -> bytes | None:
        if path not in self._texts:
            text = None
            if self._convert_text and path.suffix.upper() not in _BINARY_TYPES:
                with path.open("rb") as file:
                    content = file.read(MAX_RECORDS * RECORD + 1)
                text = as_cpm_text(content) if len(content) <= MAX_RECORDS * RECORD else None
            self._texts[path] = text
        return self._texts[path]


def _write_whole(path: Path, offset: int, data: bytes) -> None:
    """Write all of the data or none. The part beyond the file's end can fail, so it goes first."""
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        inside = min(max(size - offset, 0), len(data))
        try:
            for start, part in ((offset + inside, data[inside:]), (offset, data[:inside])):
                file.seek(start)
                if file.write(part) != len(part):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError:
            file.truncate(size)
            raise
