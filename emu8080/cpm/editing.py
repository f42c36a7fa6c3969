"""The BDOS's cooked console: echo, tab stops and the editing of a line."""

from __future__ import annotations

from collections.abc import Callable

from emu8080.cpm.keys import InputEnded, KeyQueue

CR, LF = 0x0D, 0x0A
_BACKSPACE, _TAB, _DELETE = 0x08, 0x09, 0x7F
_REBOOT, _NEW_ROW, _PRINTER, _RETYPE, _ABANDON, _ERASE_LINE = (ord(c) - 0x40 for c in "CEPRUX")
_TAB_STOPS = 8


class Reboot(Exception):
    """The program leaves for CP/M."""


class LineEditor:
    """Functions 1, 2, 9 and 10, which keep count of the column to expand tabs and erase."""

    def __init__(self, write: Callable[[bytes], object], keys: KeyQueue) -> None:
        self._write, self._keys = write, keys
        self._column = 0
        # These two are kept here, so that an interrupted call can be repeated.
        self._line: list[tuple[int, int]] = []  # each key, and the column that it was typed in
        self._margin: int | None = None

    def print(self, text: bytes) -> None:
        shown, column = bytearray(), self._column
        for byte in text:
            if byte == _TAB:
                blanks = _TAB_STOPS - column % _TAB_STOPS
                shown += b" " * blanks
                column += blanks
                continue
            shown.append(byte)
            if byte in (CR, LF):
                column = 0
            elif byte == _BACKSPACE:
                column = max(column - 1, 0)
            elif byte >= 0x20 and byte != _DELETE:
                column += 1
        self._column = column
        self._write(bytes(shown))

    def read_key(self) -> int:
        key = self._keys.take()
        if key >= 0x20 or key in (_BACKSPACE, _TAB, CR, LF):
            self.print(bytes([key]))
        return key

    def read_line(self, size: int) -> bytes:
        if self._margin is None:
            self._margin = self._column
        while len(self._line) < size:
            if not self._keys.wait():
                if self._keys.paced and not self._line:
                    raise InputEnded
                break
            if (key := self._keys.take()) in (CR, LF):
                break
            self._edit(key, self._margin)
        self.print(bytes([CR]))
        line, self._line, self._margin = bytes(key for key, _ in self._line), [], None
        return line

    def _edit(self, key: int, margin: int) -> None:
        line = self._line
        if key in (_BACKSPACE, _DELETE, _ERASE_LINE):
            if line:
                first = 0 if key == _ERASE_LINE else -1
                self.print(b"\b \b" * (self._column - line[first][1]))
                del line[first:]
        elif key in (_ABANDON, _RETYPE):
            kept, line[:] = line[:] if key == _RETYPE else [], []
            self.print(b"#\r\n" + b" " * margin)
            for again, _ in kept:
                self._append(again)
        elif key == _NEW_ROW:
            self.print(b"\r\n")
            line[:], self._margin = [(each, 0) for each, _ in line], 0
        elif key != _PRINTER:
            self._append(key)
            if key == _REBOOT and len(line) == 1:
                raise Reboot

    def _append(self, key: int) -> None:
        self._line.append((key, self._column))
        self.print(bytes([key] if key >= 0x20 or key == _TAB else [ord("^"), key + 0x40]))
