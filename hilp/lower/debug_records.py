"""Works out where each variable is at each instruction: in memory, in a register, or nowhere."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hilp.code.control import TRANSFER, Transfer
from hilp.code.locations import Locations
from hilp.code.registers import EVERYTHING, MASKS, NOTHING, WRITES, Registers
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable

_ALL = -1


@dataclass
class StepRecords:
    """One lowered step, and the `Locations` that its instructions carry."""

    step: steps.Step
    records: list[Locations]
    outdates: Variable | None = None  # it gets a value that is not stored, or loses its value
    calls: list[str] = field(default_factory=list)


class _Call(NamedTuple):
    """What a call does to the stale variables."""

    outdates: int = 0
    spares: int = _ALL  # those that it may not store


class Locator:
    """Numbers the variables that ever leave memory, and follows them through the program."""

    def __init__(self) -> None:
        self.bits: dict[Variable, int] = {}
        self._versions: Counter[int] = Counter()
        self._held: set[int] = set()
        self._calls: dict[str, _Call] = defaultdict(_Call)

    def _bit(self, variable: Variable | None) -> int:
        variable = variable and (variable.stands_for or variable)
        if not (variable and variable.name):
            return 0
        return self.bits.setdefault(variable, 1 << len(self.bits))

    def record(self, homes: Mapping[Variable, str]) -> Locations:
        registers = {bit: name for variable, name in homes.items() if (bit := self._bit(variable))}
        # A version lasts while one step after another leaves the variable in its register.
        self._versions.update(self._held - registers.keys())
        self._held = set(registers)
        return Locations(-1, registers, {bit: self._versions[bit] for bit in registers})

    def follow(self, lowered: StepRecords, lines: Sequence[Line]) -> tuple[Line, ...]:
        """The step's lines, each with a record of the registers that are not yet overwritten."""
        self._versions[self._bit(lowered.outdates)] += 1
        match lowered.step:
            case steps.Assign(target=steps.Cell(variable=Variable() as stored, index=None)):
                self._versions[self.bits.get(stored, 0)] += 1
        lowered.calls = [
            line.value.name
            for line in lines
            if isinstance(line, Instruction) and isinstance(line.value, Symbol)
            if TRANSFER[line.opcode.code] is not Transfer.NONE
        ]
        at_start = lowered.records[0].registers
        if not at_start:
            return tuple(lines)
        marked: list[Line] = []
        written = NOTHING
        for line in lines:
            if isinstance(line, Label):
                written |= _written(lines)  # it may be the top of a loop
            else:
                intact = {bit: name for bit, name in at_start.items() if not MASKS[name] & written}
                lowered.records.append(record := replace(lowered.records[0], registers=intact))
                line = replace(line, site=replace(line.site, locations=record))
                written |= _written([line])
            marked.append(line)
        lowered.records[0].registers = {}
        return tuple(marked)

    def find_stale(
        self,
        routines: Sequence[tuple[str, Procedure, Sequence[StepRecords]]],
        anytime: Set[Procedure],
    ) -> None:
        """Complete the records. Callees come first; those in `anytime` may interrupt any code."""
        flows = {}
        for name, procedure, recorded in routines:
            flows[name] = flow = _Flow(recorded, self.bits, self._calls)
            given = sum(self.bits.get(parameter, 0) for parameter in procedure.parameters or ())
            last = self.bits.get(procedure.parameters[-1], 0) if procedure.parameters else 0
            flow.given, flow.in_register = given, last
            self._calls[name] = _Call(flow.on_leaving(0), flow.on_leaving(_ALL))
        on_entry: dict[str, int] = defaultdict(int)
        for name, procedure, recorded in reversed(routines):
            stale = _ALL if procedure in anytime else on_entry[name]
            for lowered, before in zip(recorded, flows[name].before(stale), strict=True):
                for callee in lowered.calls:
                    on_entry[callee] |= before
                    before |= self._calls[callee].outdates
                for record in lowered.records:
                    record.stale = before


class _Flow:
    """Which variables are stale in memory before each step of one procedure."""

    def __init__(
        self,
        recorded: Sequence[StepRecords],
        bits: Mapping[Variable, int],
        calls: Mapping[str, _Call],
    ) -> None:
        self.given = self.in_register = 0  # its parameters, and the last of them
        self._following = steps.successors([lowered.step for lowered in recorded])
        self._effects = []
        for lowered in recorded:
            outdates, spares = 0, _ALL
            for call in map(calls.__getitem__, lowered.calls):
                outdates, spares = outdates & call.spares | call.outdates, spares & call.spares
            if not isinstance(lowered.step, steps.Call | steps.Assign):
                spares = _ALL  # the call may be conditional
            match lowered.step:
                case steps.Assign(target=steps.Cell(variable=Variable() as stored, index=None)):
                    outdates, spares = (
                        outdates & ~bits.get(stored, 0),
                        spares & ~bits.get(stored, 0),
                    )
            outdates |= bits.get(lowered.outdates, 0) if lowered.outdates else 0
            self._effects.append(_Call(outdates, spares))

    def before(self, on_entry: int) -> list[int]:
        stale = [on_entry & ~self.given | self.in_register] + [0] * (len(self._effects) - 1)
        changed = True
        while changed:
            changed = False
            for index, (outdates, spares) in enumerate(self._effects):
                after = stale[index] & spares | outdates
                for successor in self._following[index]:
                    if after & ~stale[successor]:
                        stale[successor] |= after
                        changed = changed or successor <= index
        return stale

    def on_leaving(self, on_entry: int) -> int:
        leaving = 0
        for stale, call, onward in zip(
            self.before(on_entry), self._effects, self._following, strict=True
        ):
            leaving |= 0 if onward else stale & call.spares | call.outdates
        return leaving


def _written(lines: Iterable[Line]) -> Registers:
    written = NOTHING
    for line in lines:
        if isinstance(line, Instruction):
            calls = TRANSFER[line.opcode.code] is Transfer.CALL
            written |= EVERYTHING if calls else WRITES[line.opcode.code]
    return written
