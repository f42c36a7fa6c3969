"""Building LALR parsers from the packaged grammars, with their tables cached on disk."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import Any

import lark

from emu8080.host.cache import CacheEntry


def load_parser(grammar_path: Path, **options: Any) -> lark.Lark:
    """A parser for the grammar. A missing, damaged or read-only cache only costs time."""
    grammar = grammar_path.read_text(encoding="utf-8")
    key = repr((grammar, sorted(options.items()), lark.__version__, sys.version_info[:2]))
    entry = CacheEntry("parsers", key.encode())
    if tables := entry.read():
        return lark.Lark.load(io.BytesIO(tables))
    parser = lark.Lark(grammar, **{"parser": "lalr", **options})
    saved = io.BytesIO()
    parser.save(saved)
    entry.write(saved.getvalue())
    return parser
