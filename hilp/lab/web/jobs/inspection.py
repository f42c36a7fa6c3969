"""The machine's state, as the Debug view shows it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from emu8080.cpu import Cpu
from emu8080.debug import DebugInfo, Variable, profile
from emu8080.debug.debugger import Debugger
from emu8080.debug.views import Views
from emu8080.host.errors import InputError

_MEMORY_BYTES = 256
_MOST_VARIABLES = 300


class VariableRow(NamedTuple):
    name: str
    type: str
    value: str
    home: str


@dataclass(frozen=True)
class Inspection:
    registers: dict[str, int]
    calls: list[str]  # where the CPU is, and then each caller
    variables: list[VariableRow]
    memory: list[str]
    shares: dict[tuple[str, int], float]  # of all states, by file and line
    procedures: dict[str, float]


def inspect(debugger: Debugger, memory_at: str) -> Inspection:
    cpu, info = debugger.cpu, debugger.info
    views, spent = Views(cpu, info), profile(cpu.probes.profile(), info)
    try:
        memory = list(views.memory(debugger.scope.address(memory_at), _MEMORY_BYTES))
    except InputError as error:
        memory = [error.diagnostics[0].message]
    total, active = spent.total or 1, debugger.scope.procedures()
    variables = sorted(info.variables, key=lambda v: (v.procedure not in active, v.procedure))
    _, *callers = debugger.active_code()
    return Inspection(
        registers=cpu.registers.as_dict() | {"inte": cpu.interrupts_enabled},
        calls=[views.place(address) for address in (place_of_cpu(cpu), *callers)],
        variables=[_variable_row(debugger, each) for each in variables[:_MOST_VARIABLES]],
        memory=memory,
        shares={(each.file, each.line): each.states / total for each in spent.lines},
        procedures={name: states / total for name, states in spent.procedures.items()},
    )


def place_of_cpu(cpu: Cpu) -> int:
    """A halted CPU is shown at its HLT, though PC has passed that."""
    return (cpu.pc - cpu.halted) & 0xFFFF


def followable(info: DebugInfo) -> list[str]:
    """The variables that are one number, and that the optimiser has left somewhere."""
    return [
        each.full_name
        for each in info.variables
        if each.count is None and (each.stored or any(away.register for away in each.away))
    ]


def _variable_row(debugger: Debugger, variable: Variable) -> VariableRow:
    place = debugger.scope.place_of(variable)
    kind = place.type_name + ("" if place.layout or place.count is None else f"[{place.count}]")
    if not place.has_value:
        return VariableRow(place.name, kind, "no value here", "")
    home = place.register or f"{place.address:04X}"
    return VariableRow(place.name, kind, debugger.scope.show(place, bits=False), home)
