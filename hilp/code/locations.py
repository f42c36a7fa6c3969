"""Where the variables are as an instruction starts, for the debugger and the listing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from hilp.code.registers import MASKS, Registers


@dataclass(eq=False, slots=True)
class Locations:
    """Each variable is a bit: its `Datum.bit`. The optimiser may drop facts, but adds none."""

    stale: int = -1  # the variables whose values are not in memory
    registers: dict[int, str] = field(default_factory=dict)
    # Two records with the same version of a variable speak of the same assignment to it.
    versions: Mapping[int, int] = field(default_factory=dict)

    def lose(self, lost: Registers) -> None:
        self.registers = {bit: at for bit, at in self.registers.items() if not MASKS[at] & lost}

    def join(self, other: Locations | None) -> None:
        """Keep what holds in both, as one instruction now serves for two."""
        other = other or Locations()
        self.stale |= other.stale
        self.registers = dict(self.registers.items() & other.registers.items())
        self.versions = {}
