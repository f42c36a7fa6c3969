"""Names and types: syntax trees become the typed steps of `hilp.ir`."""

from hilp.check.linkage import Setting
from hilp.check.program import CheckedProgram

__all__ = ["CheckedProgram", "Setting"]
