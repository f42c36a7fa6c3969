"""A whole checked program, as plain data: all that the passes after the checker know of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

from emu8080.host.errors import Diagnostic, Position
from hilp.ir.operations import LibraryOperation
from hilp.ir.symbols import Procedure, Symbol, Variable


@dataclass(frozen=True)
class WholeProgram:
    main: Procedure | None
    procedures: Sequence[Procedure]  # those that may be needed, each after all it calls by name
    roots: Sequence[Procedure]  # those that code unknown to the compiler may enter
    addressed: Set[Procedure]  # those whose address is used as a value
    library: Mapping[LibraryOperation, Procedure]  # every routine that its steps may need
    variables: Sequence[Variable]  # the sources' own, used or not
    exports: Mapping[str, Symbol]
    externals: Set[str]  # the names that are left to the linker
    open_names: dict[str, Position]  # what a source without code asks to have linked
    wanted: Set[str]  # the names that assembly and PL/M modules import
    linking: bool  # if not, names may stay open and the library's code is left out
    for_cpm: bool  # it ends by returning to CP/M
    uses_interrupts: bool
    warnings: Sequence[Diagnostic]
    # The array parameters that are only ever given one array, and so are not passed.
    bound: Mapping[Variable, Variable] = field(default_factory=dict)
