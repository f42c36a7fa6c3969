"""HILP for editors: one analysis of unfinished source, a language server, and a Pygments lexer."""

from typing import TYPE_CHECKING

from emu8080.host.lazy import lazy_names

if TYPE_CHECKING:
    from hilp.editor.analysis import Analysis, analyse
else:
    __getattr__, __dir__ = lazy_names(__name__, {"Analysis": ".analysis", "analyse": ".analysis"})

__all__ = ["Analysis", "analyse"]
