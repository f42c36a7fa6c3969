"""What ties a compiled module to its checked program, for tools that work in the source's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hilp.code.locations import Locations
from hilp.code.symbolic import Value
from hilp.ir.nodes import Step
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure, Variable


@dataclass(frozen=True, eq=False)
class SourceMap:
    program: WholeProgram
    addresses: Mapping[Variable, Value]
    # Each procedure's steps, with the records that the instructions of each carry at -O0.
    steps: Mapping[Procedure, Sequence[tuple[Step, Sequence[Locations]]]]

    def __reduce__(self) -> tuple[Any, ...]:
        """A program that is sent to another process only runs there, so it leaves this behind."""
        return type(None), ()
