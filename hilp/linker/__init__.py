"""Modules become one image, with its stack depth, listing and map."""

from hilp.linker.linking import link
from hilp.linker.program import Program

__all__ = ["Program", "link"]
