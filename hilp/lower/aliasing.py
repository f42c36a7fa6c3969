"""Tells the optimiser which variables can only be reached by name."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.code.routines import Storage
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.tracking import typed_names
from hilp.lower.layout import Layout


def describe_storage(procedures: Sequence[Procedure], layout: Layout) -> Storage:
    element_stores = set()
    for procedure in procedures:
        for step in procedure.steps:
            match step:
                case steps.Assign(target=steps.Cell(variable=Variable(), index=steps.Expression())):
                    element_stores.add(step.at)
    scalars: set[int] = set()
    private: dict[int, int] = {}
    typed = typed_names(procedures)
    for variable, offsets in layout.scalars().items():
        if variable not in layout.pointed_at and not variable.exported:
            scalars.update(offsets)
            if variable.owner in typed or not variable.name:
                private |= dict.fromkeys(offsets, offsets.start)
    return Storage(scalars, private, element_stores)
