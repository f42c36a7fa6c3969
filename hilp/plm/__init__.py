"""A compiler for the PL/M of 1975 that generates code by the conventions of Intel's."""

from hilp.plm.compiler import compile_plm

__all__ = ["compile_plm"]
