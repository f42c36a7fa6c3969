"""Memory images, and the HEX, BIN and COM files that hold them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath, decode_text, read_bytes, write_file

ADDRESS_SPACE = 0x10000
COM_ORIGIN = 0x100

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

    def to_bin(self, origin: int | None = None) -> bytes:
        """Everything from `origin` (the lowest address) to the last byte, with gaps zeroed."""
        origin = self.start if origin is None else origin
        if self.segments and self.start < origin:
            raise InputError(
                f"the image has bytes at {self.start:04X}H, below the file's origin, {origin:04X}H"
            )
        flat = bytearray(max(0, self.end - origin))
        for segment in self.segments:
            flat[segment.address - origin : segment.end - origin] = segment.data
        return bytes(flat)

    def to_com(self) -> bytes:
        if self.entry != COM_ORIGIN:
            raise InputError(f"a .com program starts at 0100H, and this one at {self.entry:04X}H")
        return self.to_bin(COM_ORIGIN)

    def to_hex(self) -> str:
        """Intel HEX. It has a start record only when the entry is not the lowest address."""
        records = [
            _record(_DATA, address + at, data[at : at + _BYTES_PER_RECORD])
            for address, data in self.segments
            for at in range(0, len(data), _BYTES_PER_RECORD)
        ]
        if self.entry != self.start:
            records.insert(0, _record(_SEGMENT_START, 0, self.entry.to_bytes(4)))
        return "".join([*records, _record(_END, 0, b"")])


def format_of(path: StrPath) -> Format:
    """The format that a file's ending names."""
    ending = os.path.splitext(path)[1].lower()
    if ending not in _FORMATS:
        message = "an image's name must end in .hex, .bin or .com, which tells its format"
        raise InputError(message, Position(os.fspath(path)))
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
        return parse_hex(decode_text(content, name), name)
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


def _checksum(fields: bytes) -> int:
    return -sum(fields) % 256


def _record(kind: int, address: int, data: bytes) -> str:
    fields = bytes([len(data), *address.to_bytes(2), kind, *data])
    return f":{fields.hex().upper()}{_checksum(fields):02X}\n"


def parse_hex(text: str, name: str = "<hex>") -> Image:
    """Read Intel HEX, including the 8080-era forms of the last record."""
    segments: list[tuple[int, bytes]] = []
    line_of: dict[int, int] = {}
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
            if clash := [at for at in span if at in line_of]:
                message = f"address {clash[0]:04X}H was already set on line {line_of[clash[0]]}"
                raise InputError(message, place)
            line_of.update(dict.fromkeys(span, place.line))
            segments.append((span.start, data))
        elif kind in (_SEGMENT_BASE, _LINEAR_BASE):
            base = int.from_bytes(data) << (4 if kind == _SEGMENT_BASE else 16)
        else:
            shift = 4 if kind == _SEGMENT_START else 16
            entry = (int.from_bytes(data[:2]) << shift) + int.from_bytes(data[2:])
            if entry >= ADDRESS_SPACE:
                raise InputError(f"the start address {entry:X}H is past FFFFH", place)
    if not segments:
        raise InputError("this file holds no data records", Position(name))
    if ending is None:
        raise InputError("the end record is missing, so the file may be cut short", place)
    return Image(segments, ending or entry)


def _records(text: str, name: str) -> Iterator[tuple[Position, int, int, bytes]]:
    """The place, type, address and data of each checked record, up to the end record."""
    end_line = 0
    for number, line in enumerate(text.split("\n"), 1):
        record = line.strip()
        place = Position(name, number, len(line) - len(line.lstrip()) + 1, line)
        if end_line and record.startswith(":") and not record.startswith(":00"):
            raise InputError(f"this record comes after the end record on line {end_line}", place)
        if end_line or not record or record.startswith((";", "#", "//")):
            continue
        if not re.fullmatch(r":([0-9A-Fa-f]{2}){5,}", record):
            raise InputError(f"line {number} is not an Intel HEX record", place)
        fields = bytes.fromhex(record[1:])
        size, address, kind, data = fields[0], int.from_bytes(fields[1:3]), fields[3], fields[4:-1]
        if size != len(data):
            raise InputError(
                f"this record announces {size} data bytes and holds {len(data)}", place
            )
        if fields[-1] != (wanted := _checksum(fields[:-1])):
            place = Position(name, number, len(line.rstrip()) - 1, line)
            raise InputError(
                f"the checksum is {fields[-1]:02X}H and should be {wanted:02X}H", place
            )
        if kind != _DATA and (size != _DATA_SIZES.get(kind) or (address and kind != _END)):
            raise InputError(f"this is not a valid record of type {kind:02X}", place)
        end_line = number if kind == _END else 0
        yield place, kind, address, data
