"""HILP beside PL/M-like code."""

from hilp.lab.compare.comparison import compare

__all__ = ["compare"]
