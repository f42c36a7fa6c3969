"""File names: the eleven bytes of an FCB, their spelling on the host, and the command line."""

from __future__ import annotations

import re
import sys

NAME_SIZE = 11

# A name that passes this is one entry of one folder on every host: it has no separator or dot.
_LETTER = r"[A-Z0-9!#$%&'()+,;=@\[\]^_`{}~-]"
_HOST_NAME = re.compile(rf"({_LETTER}{{1,8}})(?:\.({_LETTER}{{1,3}}))?")
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d|CONIN\$|CONOUT\$)(\..*)?")
_PLAIN = bytes(byte & 0x7F for byte in range(256)).upper()
_TYPED_NAME = re.compile(rb" *(?:([A-Z]):)?([^ =_.:;<>]*)(?:\.([^ =_.:;<>]*))?")


def plain(name: bytes) -> bytes:
    """A name in upper case, without the attributes that its top bits hold."""
    return name.translate(_PLAIN)


def from_host(spelling: str) -> bytes | None:
    """The name that a host file has under CP/M, if it can have one."""
    if not (spelling.isascii() and (parts := _HOST_NAME.fullmatch(spelling.upper()))):
        return None
    return f"{parts[1]:8}{parts[2] or '':3}".encode()


def spelled(name: bytes) -> str:
    text = name.decode("ascii")
    return f"{text[:8].rstrip(' ')}.{text[8:].rstrip(' ')}".removesuffix(".")


def to_host(name: bytes) -> str | None:
    """What to call a new file. None if the name has wildcards, or bytes that a host may misread."""
    spelling = spelled(name)
    if sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(spelling):
        return None
    return spelling if from_host(spelling) == name else None


def matches(pattern: bytes, name: bytes) -> bool:
    return all(wanted in (letter, ord("?")) for wanted, letter in zip(pattern, name, strict=True))


def default_fcbs(tail: bytes) -> bytes:
    """What the CCP leaves from 5CH to 7CH: the first two names of the command tail."""
    fcbs, at = b"", 0
    for _ in range(2):
        found = _TYPED_NAME.match(tail, at)
        assert found is not None  # every part of the pattern is optional
        drive, name, kind = found.groups(b"")
        fcbs += bytes([ord(drive) - ord("@") if drive else 0])
        fcbs += _field(name, 8) + _field(kind, 3) + bytes(4)
        at = found.end()
    return fcbs + b"\0"


def _field(typed: bytes, size: int) -> bytes:
    start, star, _ = typed.partition(b"*")
    return start[:size].ljust(size, b"?" if star else b" ")
