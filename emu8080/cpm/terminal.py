"""CP/M's console: the keys that a program is given, and what the BDOS prints and echoes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from emu8080.machine.waiting import Keyboard

CR, LF, END_OF_FILE = 0x0D, 0x0A, 0x1A
_BACKSPACE, _TAB, _DELETE = 0x08, 0x09, 0x7F
_REBOOT, _NEW_ROW, _PRINTER, _RETYPE, _ABANDON, _ERASE_LINE = (ord(c) - 0x40 for c in "CEPRUX")
_TAB_STOPS = 8
_PATIENCE = 1.0  # seconds; any would do, as the keyboard is then asked again


class InputEnded(Exception):
    """The program waits for a key that cannot come."""


class Reboot(Exception):
    """The program leaves for CP/M."""


@runtime_checkable
class KeyReader(Protocol):
    def read(self, wait: bool) -> bytes:
        """The bytes typed. Empty at the end of input or, without `wait`, if none has come."""


class _Reading:
    """A `KeyReader` as a keyboard."""

    is_live = False

    def __init__(self, reader: KeyReader) -> None:
        self._reader = reader

    def poll(self, seconds: float) -> bytes | None:
        return self._reader.read(wait=bool(seconds)) or (None if seconds else b"")


class Keys:
    """After the end of the input come ^Zs; if `paced`, only one."""

    def __init__(self, source: Keyboard | KeyReader | bytes | None, paced: bool) -> None:
        self.paced = paced
        self._typed: deque[int] = deque()
        self._last_typed = 0
        self._has_told_of_end = False
        self._keyboard: Keyboard | None = None
        if isinstance(source, bytes):
            self._accept(source)
        else:
            self._keyboard = _Reading(source) if isinstance(source, KeyReader) else source
        self._is_live = bool(self._keyboard and self._keyboard.is_live)
        self._offered = False  # once a program has been told of a key, the key stays

    @property
    def have_ended(self) -> bool:
        return not (self._typed or self._keyboard)

    def ready(self, waiting: bool, patience: float) -> bool:
        if waiting or self._is_live or not self.paced:
            self._look(patience if waiting and self.paced else 0.0)
            self._offered = bool(self._typed)
        return self._offered

    def wait(self) -> bool:
        """Wait until there is a key. False if none will come."""
        while self._keyboard and not self._typed:
            self._look(_PATIENCE)
        return bool(self._typed)

    def take(self) -> int:
        self._offered = False
        if self.wait():
            return self._typed.popleft()
        if self.paced and self._has_told_of_end:
            raise InputEnded
        self._has_told_of_end = True
        return END_OF_FILE

    def _look(self, seconds: float) -> None:
        if self._keyboard and not self._typed:
            if (typed := self._keyboard.poll(seconds)) is None:
                self._keyboard = None
            elif self._keyboard.is_live:
                self._typed.extend(typed)
            else:
                self._accept(typed)

    def _accept(self, typed: bytes) -> None:
        """Every kind of line ending becomes the Return key."""
        for byte in typed:
            if (self._last_typed, byte) != (CR, LF):
                self._typed.append(CR if byte == LF else byte)
            self._last_typed = byte


class Terminal:
    """Functions 1, 2, 9 and 10, which keep count of the column to expand tabs and erase."""

    def __init__(self, write: Callable[[bytes], object], keys: Keys) -> None:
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
