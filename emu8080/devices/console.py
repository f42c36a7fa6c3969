"""A terminal on one port. Not modelled: baud rate and a status register; it is always ready."""

from __future__ import annotations

MAX_OUTPUT = 1 << 20


class Console:
    def __init__(self, keys: bytes = b"") -> None:
        self.output = bytearray()  # the first MAX_OUTPUT bytes
        self._keys = iter(keys)

    def read(self) -> int:
        """The next key, or 0 when there is none."""
        return next(self._keys, 0)

    def write(self, value: int) -> None:
        if len(self.output) < MAX_OUTPUT:
            self.output.append(value)
