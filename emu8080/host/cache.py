"""The disk cache. An entry that is missing, damaged or cannot be written only costs time."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress

from emu8080.host.errors import InputError
from emu8080.host.files import cache_folder, read_bytes, write_file

_MAX_ENTRIES = 256  # of each kind
_MAX_ENTRY_BYTES = 64 << 20
_NAME_LENGTH = 40
_SEAL_SIZE = hashlib.sha256().digest_size


class CacheEntry:
    """One file in the cache. `kind` is its folder, and `key` is all that decides its content."""

    def __init__(self, kind: str, key: bytes) -> None:
        self._path = cache_folder() / kind / hashlib.sha256(key).hexdigest()[:_NAME_LENGTH]

    def read(self) -> bytes | None:
        with suppress(InputError, OSError):
            if self._path.is_file():
                stored = read_bytes(self._path, _MAX_ENTRY_BYTES)
                seal, content = stored[:_SEAL_SIZE], stored[_SEAL_SIZE:]
                if seal == self._seal(content):
                    with suppress(OSError):
                        os.utime(self._path)  # the least recently used entries are removed first
                    return content
        return None

    def write(self, content: bytes) -> None:
        with suppress(InputError, OSError):
            folder = self._path.parent
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if self._path.is_file() or not self._path.exists():
                write_file(self._path, self._seal(content) + content)
            by_age = sorted(folder.glob("?" * _NAME_LENGTH), key=os.path.getmtime, reverse=True)
            for path in by_age[_MAX_ENTRIES:]:
                path.unlink()

    def _seal(self, content: bytes) -> bytes:
        """A checksum that covers the name too, so that a renamed file is not trusted."""
        return hashlib.sha256(self._path.name.encode() + content).digest()
