"""Memory images, and the HEX, BIN and COM files that hold them."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, decode_text, place_of, read_bytes, write_file

ADDRESS_SPACE = 0x10000
COM_ORIGIN = 0x100
ERASED = 0xFF
"""What an EPROM holds where it has not been programmed."""

Format = Literal["hex", "bin", "com"]

_FORMATS: dict[str, Format] = {
    ".hex": "hex", ".ihx": "hex", ".ihex": "hex", ".bin": "bin", ".rom": "bin", ".com": "com",
}  # fmt: skip


class Segment(NamedTuple):
    address: int
    data: bytes

    @property
    def end(self) -> int:
        return self.address + len(self.data)


@dataclass(frozen=True, slots=True, init=False)
class Image:
    """Bytes at addresses, and where execution starts: by default, at the lowest of them."""

    segments: tuple[Segment, ...]  # in rising order; none is empty or touches the next
    entry: int

    def __init__(self, segments: Iterable[tuple[int, bytes]], entry: int | None = None) -> None:
        runs: list[tuple[int, bytearray]] = []
        end = -1
        for address, data in sorted(segment for segment in segments if segment[1]):
            if address < 0 or address + len(data) > ADDRESS_SPACE:
                raise InputError(f"{len(data):,} bytes at {address:04X}H run past FFFFH")
            if address < end:
                raise InputError(f"address {address:04X}H is given two values")
            if address > end:
                runs.append((address, bytearray()))
            runs[-1][1].extend(data)
            end = address + len(data)
        object.__setattr__(self, "segments", tuple(Segment(at, bytes(run)) for at, run in runs))
        object.__setattr__(self, "entry", self.start if entry is None else entry)
        if not 0 <= self.entry < ADDRESS_SPACE:
            raise InputError(f"the start address {self.entry:X}H is past FFFFH")

    @classmethod
    def from_bytes(cls, data: bytes, origin: int = 0) -> Image:
        return cls([(origin, data)], origin)

    @property
    def start(self) -> int:
        return self.segments[0].address if self.segments else 0

    @property
    def end(self) -> int:
        """One past the highest address."""
        return self.segments[-1].end if self.segments else 0

    @property
    def size(self) -> int:
        """The number of bytes, gaps left out."""
        return sum(len(segment.data) for segment in self.segments)

    def to_bin(self, origin: int | None = None, fill: int = 0) -> bytes:
        """Everything from `origin` (the lowest address) to the last byte, with gaps filled."""
        origin = self.start if origin is None else origin
        if self.segments and self.start < origin:
            raise InputError(
                f"the image has bytes at {self.start:04X}H, below the file's origin, {origin:04X}H"
            )
        flat = bytearray([fill]) * (self.end - origin)
        for segment in self.segments:
            flat[segment.address - origin : segment.end - origin] = segment.data
        return bytes(flat)

    def filled(
        self, fill: int = ERASED, origin: int | None = None, size: int | None = None
    ) -> Image:
        """The image without gaps from `origin` on, padded to `size` bytes, as for an EPROM."""
        origin = self.start if origin is None else origin
        flat = self.to_bin(origin, fill)
        if size is not None and len(flat) > size:
            message = f"the image takes {len(flat):,} bytes from {origin:04X}H"
            raise InputError(f"{message}, so it cannot be padded to {size:,}")
        return Image([(origin, flat.ljust(size or 0, bytes([fill])))], self.entry)

    def to_com(self) -> bytes:
        if self.entry != COM_ORIGIN:
            raise InputError(f"a .com program starts at 0100H, and this one at {self.entry:04X}H")
        return self.to_bin(COM_ORIGIN)

    def to_hex(self) -> str:
        """Intel HEX. The end record holds the entry, unless that is the lowest address."""
        records = [
            _record(_DATA, address + at, data[at : at + _BYTES_PER_RECORD])
            for address, data in self.segments
            for at in range(0, len(data), _BYTES_PER_RECORD)
        ]
        records.append(_record(_END, 0 if self.entry == self.start else self.entry, b""))
        if self.entry == 0 != self.start:
            records.append(_ENTRY_AT_0)
        return "".join(records)


def format_of(path: StrPath) -> Format:
    """The format that a file's ending names."""
    ending = os.path.splitext(path)[1].lower()
    if ending not in _FORMATS:
        message = "an image's name must end in .hex, .bin or .com, which tells its format"
        raise InputError(message, place_of(path))
    return _FORMATS[ending]


def encode_image(image: Image, path: StrPath, origin: int | None = None) -> bytes:
    """The content of an image file of this name. `origin` is the first address of a BIN."""
    kind = format_of(path)
    if kind == "hex":
        return image.to_hex().encode()
    return image.to_com() if kind == "com" else image.to_bin(origin)


def write_image(image: Image, path: StrPath, origin: int | None = None) -> None:
    write_file(path, encode_image(image, path, origin))


def read_image(path: StrPath, origin: int = 0) -> Image:
    """Read a HEX, BIN or COM file. A BIN is placed at `origin`, and a COM at 0100H."""
    name, content = os.fspath(path), read_bytes(path)
    kind = format_of(path)
    if kind == "hex":
        return parse_hex(decode_text(_off_the_tape(content), name), name)
    if not content:
        raise InputError("this file is empty", Position(name))
    if re.match(rb"(\xef\xbb\xbf)?\s*:[0-9A-Fa-f]{10,}\s", content):
        raise InputError("this file holds Intel HEX text; give it the ending .hex", Position(name))
    origin = COM_ORIGIN if kind == "com" else origin
    if (end := origin + len(content)) > ADDRESS_SPACE:
        message = f"loaded at {origin:04X}H, this file reaches {end - 1:X}H, past FFFFH"
        raise InputError(message, Position(name))
    return Image.from_bytes(content, origin)


_DATA, _END, _SEGMENT_BASE, _SEGMENT_START, _LINEAR_BASE, _LINEAR_START = range(6)
_DATA_SIZES = {_END: 0, _SEGMENT_BASE: 2, _SEGMENT_START: 4, _LINEAR_BASE: 2, _LINEAR_START: 4}
_BYTES_PER_RECORD = 16
# In an end record, 0 means no entry. Loaders stop before this remark, where a start record would
# make those of the period fail.
_ENTRY_AT_0 = "; entry 0000H\n"
_RECORD = re.compile(r"\s*:((?:[0-9A-Fa-f]{2}){5,}|00(?:000001|0{0,6}))(?!\w)")
_WITHOUT_PARITY = bytes(range(128)) * 2


def _off_the_tape(content: bytes) -> bytes:
    """HEX without what paper tape adds: parity bits, blank leader and rubouts."""
    plain = content.translate(_WITHOUT_PARITY)
    records = list(re.finditer(rb":[0-9A-Fa-f]{10,}", plain))
    has_parity = any(content[slice(*found.span())] != found[0] for found in records)
    return (plain if has_parity else content).translate(None, b"\0\x7f") if records else content


def _checksum(fields: bytes) -> int:
    return -sum(fields) % 256


def _record(kind: int, address: int, data: bytes) -> str:
    fields = bytes([len(data), *address.to_bytes(2), kind, *data])
    return f":{fields.hex().upper()}{_checksum(fields):02X}\n"


def parse_hex(text: str, name: str = "<hex>") -> Image:
    """Read Intel HEX, in its period forms too. A later record patches an earlier one."""
    memory: dict[int, int] = {}
    patches: list[tuple[Position, int]] = []
    entry: int | None = None
    base = 0
    ending: int | None = None
    for place, kind, address, data in _records(text, name):
        # CP/M tools end with an empty data record. Either ending may carry the start address.
        ending = address if kind == _END or not data else None
        if ending is not None:
            continue
        if kind == _DATA:
            span = range(base + address, base + address + len(data))
            if span.stop > ADDRESS_SPACE:
                raise InputError(f"this record reaches {span.stop - 1:X}H, past FFFFH", place)
            cells = dict(zip(span, data, strict=True))
            patches += [(place, at) for at, byte in cells.items() if memory.get(at, byte) != byte]
            memory |= cells
        elif kind in (_SEGMENT_BASE, _LINEAR_BASE):
            base = int.from_bytes(data) << (4 if kind == _SEGMENT_BASE else 16)
        else:
            shift = 4 if kind == _SEGMENT_START else 16
            entry = (int.from_bytes(data[:2]) << shift) + int.from_bytes(data[2:])
            if entry >= ADDRESS_SPACE:
                raise InputError(f"the start address {entry:X}H is past FFFFH", place)
    if not memory:
        raise InputError("this file holds no data records", Position(name))
    if ending is None:
        raise InputError("the end record is missing, so the file may be cut short", place)
    if patches:
        place, address = patches[0]
        more = f", and {len(patches) - 1:,} more bytes are replaced" if patches[1:] else ""
        message = f"{place}: this record replaces the byte at {address:04X}H{more}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if text.endswith(_ENTRY_AT_0):
        entry = 0
    return Image(((at, bytes([byte])) for at, byte in memory.items()), ending or entry)


def _records(text: str, name: str) -> Iterator[tuple[Position, int, int, bytes]]:
    """The place, type, address and data of each checked record, up to the end record."""
    end_line = 0
    # A symbol table may come before the first record, but not what looks like a damaged one.
    first = re.search(r"(?m)^[^\S\n]*:|[0-9A-Fa-f]{10}", text)
    table_lines = text.count("\n", 0, first.start()) if first else 0
    for number, line in enumerate(text.split("\n"), 1):
        record = line.strip()
        place = Position(name, number, len(line) - len(line.lstrip()) + 1, line)
        if end_line and record.startswith(":") and not record.startswith(":00"):
            raise InputError(f"this record comes after the end record on line {end_line}", place)
        if end_line or number <= table_lines or not record or record.startswith((";", "#", "//")):
            continue
        if not (found := _RECORD.match(line)):
            raise InputError(f"line {number} is not an Intel HEX record", place)
        while found and not end_line:  # what follows the line's last record is a remark
            kind, address, data = _checked(found, place)
            end_line = number if kind == _END else 0
            yield place, kind, address, data
            rest, found = line[found.end() :], _RECORD.match(line, found.end())
            if not found and re.match(r"\s*:", rest):
                raise InputError(f"line {number} ends in a damaged record", place)


def _checked(record: re.Match[str], place: Position) -> tuple[int, int, bytes]:
    if len(record[1]) < 10:  # loaders stopped at a count of 0, so tapes may end there
        return _DATA, 0, b""
    fields = bytes.fromhex(record[1])
    size, address, kind, data = fields[0], int.from_bytes(fields[1:3]), fields[3], fields[4:-1]
    if size != len(data):
        raise InputError(f"this record announces {size} data bytes and holds {len(data)}", place)
    if fields[-1] != (wanted := _checksum(fields[:-1])):
        message = f"the checksum is {fields[-1]:02X}H and should be {wanted:02X}H"
        raise InputError(message, replace(place, column=record.end() - 1))
    if kind != _DATA and (size != _DATA_SIZES.get(kind) or (address and kind != _END)):
        raise InputError(f"this is not a valid record of type {kind:02X}", place)
    return kind, address, data
