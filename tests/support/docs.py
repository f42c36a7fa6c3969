"""The manual's pages, and the blocks of code on them."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]

FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def all_blocks(page):
    """(language, text) of each block. `page` is a name in docs/, or a whole path."""
    return FENCE.findall((DOCS / page).read_text(encoding="utf-8"))


def blocks(page, language):
    return [text for kind, text in all_blocks(page) if kind == language]
