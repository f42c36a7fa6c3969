"""CP/M 2.2, served from the host."""

from emu8080.cpm.drives import Drive
from emu8080.cpm.system import Console

__all__ = ["Console", "Drive"]
