"""A file control block in the program's memory."""

from __future__ import annotations

from emu8080.cpm.names import NAME_SIZE, plain
from emu8080.image import ADDRESS_SPACE
from emu8080.machine.memory import Memory

DRIVE, NAME, EXTENT, MODULE, COUNT, BLOCKS, CURRENT, RANDOM = 0, 1, 12, 14, 15, 16, 32, 33
READ_ONLY, SYSTEM = 9, 10  # the letters whose top bits are these attributes
NEW_NAME = 17
EXTENT_RECORDS = 128
MODULE_EXTENTS = 32


def fetch(memory: Memory, address: int, size: int) -> bytes:
    """Bytes that may wrap around the end of memory."""
    address %= ADDRESS_SPACE
    data = memory[address : address + size]
    return data if len(data) == size else data + memory[: size - len(data)]


def deposit(memory: Memory, address: int, data: bytes) -> None:
    address %= ADDRESS_SPACE
    room = ADDRESS_SPACE - address
    memory[address:] = data[:room]
    if len(data) > room:
        memory[0:] = data[room:]


class Fcb:
    """All that is known of an open file is here, so a program may copy, move or abandon one."""

    def __init__(self, memory: Memory, address: int) -> None:
        self._memory, self._address = memory, address

    def __getitem__(self, offset: int) -> int:
        return self._memory[(self._address + offset) % ADDRESS_SPACE]

    def put(self, offset: int, data: bytes) -> None:
        deposit(self._memory, self._address + offset, data)

    def name(self, offset: int = NAME) -> bytes:
        return plain(fetch(self._memory, self._address + offset, NAME_SIZE))

    @property
    def extent(self) -> int:
        """Counted from the start of the file."""
        return (self[MODULE] & 0x3F) * MODULE_EXTENTS + self[EXTENT] % MODULE_EXTENTS

    @property
    def position(self) -> int:
        """The record that a sequential call comes to next."""
        return self.extent * EXTENT_RECORDS + self[CURRENT]

    def seek(self, extent: int, current: int, records: int) -> None:
        """Go to a record within an extent, of a file that has this many."""
        self.put(EXTENT, extent_fields(extent, records))
        self.put(CURRENT, bytes([current]))

    @property
    def random(self) -> int:
        return int.from_bytes(fetch(self._memory, self._address + RANDOM, 3), "little")

    @random.setter
    def random(self, record: int) -> None:
        self.put(RANDOM, record.to_bytes(3, "little"))


def extent_fields(extent: int, records: int) -> bytes:
    """Bytes 12 to 15 of an FCB or a directory entry, for one extent of a file."""
    module, within = divmod(extent, MODULE_EXTENTS)
    return bytes(
        [within, 0, module, min(max(records - extent * EXTENT_RECORDS, 0), EXTENT_RECORDS)]
    )


def extents_of(records: int) -> range:
    """The numbers of a file's extents. An empty file has one too."""
    return range(max(1, -(-records // EXTENT_RECORDS)))
