"""Follows control through all modules, to find the accesses to memory that code may make."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.effects import EFFECTS
from hilp.code.addresses import displaced
from hilp.code.registers import HL, WRITES
from hilp.code.symbolic import Access, Instruction, Item, Label, Module, Symbol, Value
from hilp.linker.computed import symbols_as_values

_DIRECT = {"LDA": 1, "STA": 1, "LHLD": 2, "SHLD": 2}  # the bytes that each moves
_STEPS = {"INX": 1, "DCX": -1}


class Reached(NamedTuple):
    access: Access
    module: int
    interruptible: bool


class _State(NamedTuple):
    line: int  # an index into the code of all modules
    enabled: bool  # an interrupt may arrive here


class Traces:
    def __init__(self, modules: Sequence[Module]) -> None:
        self._code: list[tuple[int, Item | Access | None]] = []  # None ends a module
        self._labels: dict[tuple[int, str], int] = {}
        self._exports = {
            name: (number, value.name)
            for number, module in enumerate(modules)
            for name, value in module.exports.items()
            if isinstance(value, Symbol)
        }
        for number, module in enumerate(modules):
            for item in (*_with_direct_accesses(module.trace or module.items), None):
                if isinstance(item, Label):
                    self._labels[number, item.name] = len(self._code)
                self._code.append((number, item))
        taken = (self.find(s, n) for n, item in self._code for s in symbols_as_values(item))
        self._taken = sorted({index for index in taken if index is not None})

    def find(self, value: Value | None, module: int) -> int | None:
        """The index of the label that the value names."""
        if not isinstance(value, Symbol):
            return None
        own = (module, value.name)
        return self._labels.get(own if own in self._labels else self._exports.get(value.name, own))

    def start_of(self, module: int) -> int:
        return next(
            index
            for index, (number, item) in enumerate(self._code)
            if number == module and isinstance(item, Instruction | None)
        )

    def accesses(self, start: int) -> list[Reached]:
        """What the code from `start` may access, when it begins with interrupts disabled.

        A routine is followed once for each state of the interrupt enable that it is called with.
        """
        first = _State(start, enabled=False)
        seen: set[tuple[_State, _State]] = set()  # a routine's entry, and a point in that routine
        exits: dict[_State, set[bool]] = defaultdict(set)
        callers: dict[_State, list[tuple[_State, int]]] = defaultdict(list)
        pending = [(first, first)]
        while pending:
            entry, here = visit = pending.pop()
            if visit in seen:
                continue
            seen.add(visit)
            module, item = self._code[here.line]
            after = here.line + 1
            if isinstance(item, Label | Access):
                pending.append((entry, _State(after, here.enabled)))
            if not isinstance(item, Instruction):
                continue
            control, target = CONTROL[item.opcode.code], self.find(item.value, module)
            if control.transfer is Transfer.CALL and target is not None:
                callee = _State(target, here.enabled)
                callers[callee].append((entry, after))
                pending.append((callee, callee))
                pending += ((entry, _State(after, enabled)) for enabled in exits[callee])
                if not control.condition:
                    continue
            elif control.transfer is Transfer.RETURN and here.enabled not in exits[entry]:
                exits[entry].add(here.enabled)
                pending += ((caller, _State(at, here.enabled)) for caller, at in callers[entry])
            elif control.transfer is Transfer.JUMP:
                listed = [self._labels[module, name] for name in item.targets]
                direct = [] if target is None else [target]
                targets = (listed or self._taken) if control.computed else direct
                pending += ((entry, _State(index, here.enabled)) for index in targets)
            if not control.leaves and (item.verbatim or control.transfer is not Transfer.HALT):
                pending.append((entry, _State(after, _enabled_after(item, here.enabled))))
        points = sorted({here for _, here in seen})
        found = ((*self._code[here.line], here.enabled) for here in points)
        return [Reached(item, n, enabled) for n, item, enabled in found if isinstance(item, Access)]


def _enabled_after(instruction: Instruction, enabled: bool) -> bool:
    """RST is taken to call a handler, which returns with interrupts enabled."""
    return {"EI": True, "RST": True, "DI": False}.get(instruction.opcode.mnemonic, enabled)


def _with_direct_accesses(items: Iterable[Item | Access]) -> Iterator[Item | Access]:
    """Adds the accesses whose address is in the instruction, or in an LXI H just before it."""
    pointer: Value | None = None
    for item in items:
        if isinstance(item, Instruction):
            opcode, effects = item.opcode, EFFECTS[item.opcode.code]
            size = _DIRECT.get(opcode.mnemonic)
            address = item.value if size else pointer if "M" in opcode.registers else None
            if address is not None:
                yield Access(address, size or 1, effects.writes_memory, True, item.site.position)
            if opcode.mnemonic == "LXI" and opcode.registers == ("H",):
                pointer = item.value
            elif opcode.mnemonic in _STEPS and opcode.registers == ("H",) and pointer is not None:
                pointer = displaced(pointer, _STEPS[opcode.mnemonic])
            elif WRITES[opcode.code] & HL or CONTROL[opcode.code].transfer is Transfer.CALL:
                pointer = None
        elif not isinstance(item, Access):
            pointer = None
        yield item
