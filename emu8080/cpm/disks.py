"""The BDOS's disk functions. Each takes DE, and returns HL."""

from __future__ import annotations

import errno
import shutil
import stat
import struct
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from emu8080.cpm import fcb as fields
from emu8080.cpm.drives import LETTERS, Drive
from emu8080.cpm.fcb import EXTENT_RECORDS, Fcb, deposit, extent_fields, extents_of, fetch
from emu8080.cpm.names import NAME_SIZE, spelled
from emu8080.cpm.records import MAX_RECORDS, RECORD, Records
from emu8080.host.errors import InputError
from emu8080.machine.memory import Memory

DEFAULT_DMA = 0x80

_OK, _FAILED = 0, 0xFF
_NO_RECORD, _DISK_FULL, _NO_EXTENT, _PAST_THE_DISK = 1, 2, 4, 6
_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_ANY, _ALL_NAMES, _UNUSED = ord("?"), b"?" * NAME_SIZE, b"\xe5"

# What programs are told of a disk: 2 MiB in blocks of 2 KiB, so that a directory entry is one
# extent. Only the host limits what can be written.
_BLOCK_RECORDS, _BLOCKS, _DIRECTORY_BLOCKS = 16, 1024, 16
_PARAMETERS = struct.pack("<HBBBHHBBHH", 64, 4, 15, 0, _BLOCKS - 1, 1023, 0xFF, 0xFF, 0, 0)
_ALLOCATION = 16  # where that vector lies, after the parameters


class Disks:
    """`tables` is the address of 144 bytes for the disk parameters and the allocation vector."""

    def __init__(
        self, memory: Memory, drives: Mapping[str, Drive], convert_text: bool, tables: int
    ) -> None:
        self._memory, self._tables = memory, tables
        self._drives = {LETTERS.index(letter.upper()): drive for letter, drive in drives.items()}
        self._records = Records(convert_text)
        self._system_files: set[Path] = set()
        self._found: Iterator[bytes] = iter(())
        self._user = 0
        self._reset(0)
        on_fcb: dict[int, Callable[[Fcb], int]] = {
            15: self._open,
            16: self._close,
            17: self._search,
            19: self._delete,
            20: self._read_next,
            21: self._write_next,
            22: self._make,
            23: self._rename,
            30: self._set_attributes,
            33: self._read_random,
            34: self._write_random,
            35: self._file_size,
            36: self._set_random_record,
            40: self._write_random,  # the host fills every gap with zeros
        }
        self.functions: dict[int, Callable[[int], int]] = {
            13: self._reset,
            14: self._select,
            18: lambda _: self._search_next(),
            24: lambda _: self._logged_in,
            25: lambda _: self._current,
            26: self._set_dma,
            27: self._allocation_vector,
            28: self._protect,
            29: self._read_only_vector,
            31: self._parameters,
            32: self._user_code,
            37: self._reset_drives,
            **{number: partial(self._on_fcb, function) for number, function in on_fcb.items()},
        }

    def _on_fcb(self, function: Callable[[Fcb], int], address: int) -> int:
        fcb = Fcb(self._memory, address)
        try:
            return function(fcb)
        except OSError as error:
            cause = f"{spelled(fcb.name())}: {error.strerror or error}"
            raise _bdos_error(self._drive_number(fcb), "Bad Sector", cause) from error

    # Drives

    def _reset(self, _: int) -> int:
        self._current, self._dma, self._logged_in, self._protected = 0, DEFAULT_DMA, 1, 0
        return _OK

    def _reset_drives(self, vector: int) -> int:
        self._logged_in &= ~vector
        self._protected &= ~vector
        return _OK

    def _select(self, de: int) -> int:
        self._log_in(de & 0xFF)
        self._current = de & 0xFF
        return _OK

    def _set_dma(self, address: int) -> int:
        self._dma = address
        return _OK

    def _protect(self, _: int) -> int:
        self._protected |= 1 << self._current
        return _OK

    def _read_only_vector(self, _: int = 0) -> int:
        return self._protected | sum(each.read_only << n for n, each in self._drives.items())

    def _user_code(self, de: int) -> int:
        """Every user sees the same files."""
        if de & 0xFF == 0xFF:
            return self._user
        self._user = de & 0x1F
        return _OK

    def _parameters(self, _: int) -> int:
        self._memory[self._tables :] = _PARAMETERS
        return self._tables

    def _allocation_vector(self, _: int) -> int:
        """A large folder leaves half of the disk free, unless the host has less."""
        drive, block = self._log_in(self._current), _BLOCK_RECORDS * RECORD
        try:
            used = sum(-(-path.stat().st_size // block) for _, path in _files(drive, _ALL_NAMES))
            room = shutil.disk_usage(drive.folder).free // block
        except OSError as error:
            raise _bdos_error(self._current, "Bad Sector", str(error.strerror)) from error
        free = min(max(_BLOCKS - _DIRECTORY_BLOCKS - used, _BLOCKS // 2), room)
        vector = (1 << _BLOCKS) - (1 << free)
        self._memory[self._tables + _ALLOCATION :] = vector.to_bytes(_BLOCKS // 8)
        return self._tables + _ALLOCATION

    def _log_in(self, number: int) -> Drive:
        if number not in self._drives:
            hint = f"; --drive {_letter(number)}=FOLDER makes one" * (number < len(LETTERS))
            raise _bdos_error(number, "Select", f"there is no such drive{hint}")
        self._logged_in |= 1 << number
        return self._drives[number]

    def _drive_number(self, fcb: Fcb) -> int:
        code = fcb[fields.DRIVE] & 0x1F
        return self._current if code in (0, _ANY & 0x1F) else code - 1

    def _drive(self, fcb: Fcb) -> Drive:
        return self._log_in(self._drive_number(fcb))

    def _drive_to_change(self, fcb: Fcb) -> Drive:
        drive, number = self._drive(fcb), self._drive_number(fcb)
        if self._read_only_vector() >> number & 1:
            cause = f"the drive is read-only, and the program would change {spelled(fcb.name())}"
            raise _bdos_error(number, "R/O", cause)
        return drive

    def _check_writable(self, fcb: Fcb, path: Path) -> None:
        if _is_read_only(path):
            raise _bdos_error(self._drive_number(fcb), "File R/O", f"{path.name} is read-only")

    # The directory

    def _entry(self, name: bytes, path: Path, extent: int) -> bytes:
        """Programs count the blocks to find a file's size; their numbers mean nothing."""
        entry = bytearray([self._user, *name, *extent_fields(extent, self._records.count(path))])
        entry[fields.READ_ONLY] |= _is_read_only(path) << 7
        entry[fields.SYSTEM] |= (path in self._system_files) << 7
        blocks = range(-(-entry[fields.COUNT] // _BLOCK_RECORDS))
        entry += b"".join(struct.pack("<H", _DIRECTORY_BLOCKS + block) for block in blocks)
        return bytes(entry).ljust(32, b"\0")

    def _entries(self, drive: Drive, pattern: bytes, wanted: int) -> list[bytes]:
        return [
            self._entry(name, path, extent)
            for name, path in _files(drive, pattern)
            for extent in extents_of(self._records.count(path))
            if wanted in (extent, _ANY)
        ]

    def _search(self, fcb: Fcb) -> int:
        if fcb[fields.DRIVE] == _ANY:
            self._found = iter(self._entries(self._drive(fcb), _ALL_NAMES, _ANY))
        else:
            self._found = iter(self._entries(self._drive(fcb), fcb.name(), _first_extent(fcb)))
        return self._search_next()

    def _search_next(self) -> int:
        if (entry := next(self._found, None)) is None:
            return _FAILED
        deposit(self._memory, self._dma, entry.ljust(RECORD, _UNUSED))
        return _OK

    def _open(self, fcb: Fcb) -> int:
        drive = self._drive(fcb)
        for _, path in _files(drive, fcb.name()):
            self._records.reopen(path)
        entries = self._entries(drive, fcb.name(), _first_extent(fcb))
        if entries:
            fcb.put(fields.NAME, entries[0][fields.NAME :])
        return _OK if entries else _FAILED

    def _close(self, fcb: Fcb) -> int:
        return _OK if self._drive(fcb).search(fcb.name()) else _FAILED

    def _make(self, fcb: Fcb) -> int:
        """A file of that name is replaced, unless the call is for a later extent of it."""
        drive, name = self._drive_to_change(fcb), fcb.name()
        fcb.put(fields.MODULE, bytes(18))
        if old := drive.path(name):
            self._check_writable(fcb, old)
            if fcb.extent:
                return _OK
        try:
            drive.delete(name)
            drive.create(name)
        except OSError:
            return _FAILED
        if path := drive.path(name):
            self._records.made(path)
        return _OK

    def _delete(self, fcb: Fcb) -> int:
        drive = self._drive_to_change(fcb)
        files = _files(drive, fcb.name())
        for _, path in files:
            self._check_writable(fcb, path)
        for name, path in files:
            drive.delete(name)
            self._system_files.discard(path)
        return _OK if files else _FAILED

    def _rename(self, fcb: Fcb) -> int:
        """A real disk would get two files of one name. Here, renaming onto a file fails."""
        drive, name, new_name = self._drive_to_change(fcb), fcb.name(), fcb.name(fields.NEW_NAME)
        if not (old := drive.path(name)):
            return _FAILED
        self._check_writable(fcb, old)
        try:
            if new_name != name:
                drive.rename(name, new_name)
        except OSError:
            return _FAILED
        if (new := drive.path(new_name)) and new != old:
            self._records.moved(old, new)
        return _OK

    def _set_attributes(self, fcb: Fcb) -> int:
        """Read-only is the host's permission to write. The system attribute lasts for the run."""
        files = _files(self._drive_to_change(fcb), fcb.name())
        for _, path in files:
            mode = stat.S_IMODE(path.stat().st_mode)
            path.chmod(mode & ~0o222 if fcb[fields.READ_ONLY] & 0x80 else mode | stat.S_IWUSR)
            self._system_files.discard(path)
            if fcb[fields.SYSTEM] & 0x80:
                self._system_files.add(path)
        return _OK if files else _FAILED

    # Records

    def _read_next(self, fcb: Fcb) -> int:
        """After an extent's last record, the FCB stays in that extent, with 128 as its record."""
        path, position = self._drive(fcb).path(fcb.name()), fcb.position
        if not (path and self._read(path, position)):
            return _NO_RECORD
        extent, current = divmod(position, EXTENT_RECORDS)
        fcb.seek(extent, current + 1, self._records.count(path))
        return _OK

    def _read_random(self, fcb: Fcb) -> int:
        path, position = self._drive(fcb).path(fcb.name()), fcb.random
        if position >= MAX_RECORDS:
            return _PAST_THE_DISK
        extent, current = divmod(position, EXTENT_RECORDS)
        if not path or extent not in extents_of(records := self._records.count(path)):
            return _NO_EXTENT
        fcb.seek(extent, current, records)
        return _OK if self._read(path, position) else _NO_RECORD

    def _read(self, path: Path, position: int) -> bool:
        record = self._records.read(path, position) if position < MAX_RECORDS else b""
        deposit(self._memory, self._dma, record)
        return bool(record)

    def _write_next(self, fcb: Fcb) -> int:
        position = fcb.position
        return _DISK_FULL if position >= MAX_RECORDS else self._write(fcb, position, position + 1)

    def _write_random(self, fcb: Fcb) -> int:
        position = fcb.random
        return _PAST_THE_DISK if position >= MAX_RECORDS else self._write(fcb, position, position)

    def _write(self, fcb: Fcb, position: int, afterwards: int) -> int:
        if not (path := self._drive_to_change(fcb).path(fcb.name())):
            return _NO_RECORD
        self._check_writable(fcb, path)
        try:
            self._records.write(path, position, fetch(self._memory, self._dma, RECORD))
        except OSError as error:
            if error.errno not in _FULL:
                raise
            return _DISK_FULL
        fcb.seek(*divmod(afterwards, EXTENT_RECORDS), self._records.count(path))
        return _OK

    def _file_size(self, fcb: Fcb) -> int:
        path = self._drive(fcb).path(fcb.name())
        fcb.random = self._records.count(path) if path else 0
        return _OK if path else _FAILED

    def _set_random_record(self, fcb: Fcb) -> int:
        fcb.random = fcb.position
        return _OK


def _files(drive: Drive, pattern: bytes) -> list[tuple[bytes, Path]]:
    return [(name, path) for name in drive.search(pattern) if (path := drive.path(name))]


def _first_extent(fcb: Fcb) -> int:
    """Opening and searching look in the first module only, or with `?` at every extent."""
    return _ANY if fcb[fields.EXTENT] == _ANY else fcb[fields.EXTENT] % fields.MODULE_EXTENTS


def _is_read_only(path: Path) -> bool:
    return not path.stat().st_mode & stat.S_IWUSR


def _letter(number: int) -> str:
    return LETTERS[number] if number < len(LETTERS) else "?"


def _bdos_error(number: int, kind: str, cause: str) -> InputError:
    """CP/M ends the program at these, with the same words."""
    return InputError(f"Bdos Err On {_letter(number)}: {kind} ({cause})")
