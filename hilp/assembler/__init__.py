"""The macro assembler, for source in Intel's syntax."""

from hilp.assembler.passes import assemble

__all__ = ["assemble"]
