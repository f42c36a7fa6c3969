"""Building LALR parsers from the packaged grammars, with their tables cached on disk."""

from __future__ import annotations

import hashlib
import io
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark

from emu8080.host.errors import InputError
from emu8080.host.files import cache_folder, write_file

_DIGEST_BYTES = 32


def load_parser(grammar_path: Path, **options: Any) -> lark.Lark:
    """A parser for the grammar. A missing, damaged or read-only cache only costs time."""
    grammar = grammar_path.read_text(encoding="utf-8")
    key = repr((grammar, sorted(options.items()), lark.__version__, sys.version_info[:2]))
    cached = cache_folder() / f"{grammar_path.stem}-{_digest(key.encode()).hex()[:24]}.tables"
    with suppress(OSError):
        content = cached.read_bytes()
        digest, tables = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest == _digest(tables):
            return lark.Lark.load(io.BytesIO(tables))
    parser = lark.Lark(grammar, **{"parser": "lalr", **options})
    saved = io.BytesIO()
    parser.save(saved)
    with suppress(OSError, InputError):
        cached.parent.mkdir(parents=True, exist_ok=True)
        write_file(cached, _digest(saved.getvalue()) + saved.getvalue())
    return parser


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
