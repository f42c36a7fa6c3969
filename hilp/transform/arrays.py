"""Array parameters. One that is only ever given one array needs no pointer to it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import DOUBLE


def bind_arrays(
    procedures: Sequence[Procedure], open_to_others: Collection[object]
) -> dict[Variable, Variable]:
    """Maps each such parameter to its array. `procedures` has callees before their callers."""
    given: dict[Variable, set[Variable | None]] = defaultdict(set)
    bound: dict[Variable, Variable] = {}
    for procedure in reversed(procedures):
        for parameter in procedure.parameters or ():
            only = given[parameter].pop() if len(given[parameter]) == 1 else None
            if only and procedure not in open_to_others:
                bound[parameter] = only
        for step in procedure.steps:
            for callee, arguments in steps.calls(step):
                for place, parameter in enumerate(callee.parameters or ()):
                    array = whole_array(arguments[place]) if arguments else None
                    array = bound.get(array, array) if array else None
                    known = parameter.by_reference and array and array.count is not None
                    given[parameter].add(array if known else None)
    return bound


def whole_array(argument: steps.Expression) -> Variable | None:
    match argument:
        case steps.AddressOf(place=steps.Cell(variable=Variable() as array, index=None, page=None)):
            return array
    return None


def spell_out_references(
    procedure: Procedure, bound: Mapping[Variable, Variable]
) -> list[steps.Step]:
    """Each use of an array parameter names its one array, or else the pointer to it."""

    def spelled(part: steps.Expression) -> steps.Expression:
        part = steps.map_parts(part, spelled)
        match part:
            case steps.Cell(variable=Variable(by_reference=True) as name, index=steps.Expression()):
                if name in bound:
                    return replace(part, variable=bound[name])
                return replace(part, pointer=steps.Cell(DOUBLE, name))
        return part

    if not any(variable.by_reference for variable in procedure.variables):
        return procedure.steps
    return [steps.map_parts(step, spelled) for step in procedure.steps]
