"""The public address of the comparisons that ship with the toolchain."""

from hilp.lab.compare.built_in import compare_built_in

__all__ = ["compare_built_in"]
