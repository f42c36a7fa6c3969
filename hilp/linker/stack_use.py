"""Measures the stacks of a linked program, and checks that they reach nothing else."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from emu8080.host.errors import Diagnostic, InputError
from hilp.code.symbolic import (
    BDOS,
    STACK_TOP,
    WARM_BOOT,
    Instruction,
    Module,
    Symbol,
    Value,
    opcode,
)
from hilp.linker.code_layout import CodeLayout
from hilp.linker.computed import computed_targets, listed_targets
from hilp.linker.memory import MEMORY, inside, overlap
from hilp.linker.names import BadValueError, hex_text, span_text
from hilp.linker.placed import Placed, runs
from hilp.linker.stack import Stack, UnknownDepthError, measure

# As the stack sees them: a warm boot never returns, and the BDOS has a stack of its own.
_CPM_ENTRIES = {WARM_BOOT: opcode("HLT").code, BDOS: opcode("RET").code}


class StackUse:
    def __init__(self, code: CodeLayout, data: list[Placed], memory: Mapping[int, int]) -> None:
        """`data` is what the variables' areas hold, and `memory` the finished bytes."""
        self._code, self._data = code, data
        self.stacks: list[Stack] = []
        self.why_unknown: Diagnostic | None = None  # set if the depth cannot be worked out
        try:
            self.stacks = self._measure(memory)
        except UnknownDepthError as error:
            found = code.instructions.get(error.address)
            self.why_unknown = Diagnostic(error.reason, found and found.item.site.position, "note")

    @property
    def room_needed(self) -> int:
        """The depth of the stack that the linker places, as opposed to the program."""
        own = (stack for stack in self.stacks if self._operand(stack) == Symbol(STACK_TOP))
        return max((stack.depth for stack in own), default=0)

    def check(self, ram: range | None) -> list[Diagnostic]:
        """Returns warnings. Raises InputError if a stack surely overwrites something."""
        deepest = {stack.top: stack for stack in sorted(self.stacks, key=lambda each: each.depth)}
        return [warning for stack in deepest.values() for warning in self._check(stack, ram)]

    def _measure(self, memory: Mapping[int, int]) -> list[Stack]:
        code = self._code
        entry, exports, handlers = code.entry(), [], []
        for index, module in enumerate(code.modules):
            handlers += self._code_addresses(module.interrupts, index)
            if entry is None:
                exports += self._code_addresses(module.exports.values(), index)
        system = _CPM_ENTRIES if code.for_cpm else {}
        return measure(
            {**system, **memory},
            {*system, *code.instructions},
            entry,
            [address for address in exports if address not in handlers],
            handlers,
            computed_targets(code.loaded + self._data, code.instructions, code.names),
            listed_targets(code.instructions, code.names),
        )

    def _code_addresses(self, values: Iterable[Value], module: int) -> list[int]:
        addresses = []
        for value in values:
            with suppress(BadValueError):
                addresses.append(self._code.names.number(value, module))
        return [address for address in addresses if address in self._code.instructions]

    def _operand(self, stack: Stack) -> Value | None:
        found = None if stack.set_at is None else self._code.instructions.get(stack.set_at)
        return found.item.value if found and isinstance(found.item, Instruction) else None

    def _check(self, stack: Stack, ram: range | None) -> Iterator[Diagnostic]:
        if stack.top is None or stack.set_at not in self._code.instructions or not stack.depth:
            return
        _, item, module = self._code.instructions[stack.set_at]
        place = self._code.position_of(item, module)
        top = stack.top or MEMORY.stop
        cells = range(top - stack.depth, top)
        stack_text = f"the stack, {stack.depth} bytes deep from {hex_text(stack.top)},"
        for index, each in enumerate(self._code.modules):
            for variable in each.variables:
                if variable.address is not None:
                    start = self._code.names.number(variable.address, index)
                    if overlap(cells, range(start, start + variable.size)):
                        notes = (Diagnostic("it is declared here", variable.position, "note"),)
                        message = f"{stack_text} would reach the variable {variable.name}"
                        raise InputError([Diagnostic(message, place, notes=notes)])
        # A stack whose top is a label has its own room in an area.
        if isinstance(self._operand(stack), int) and any(
            overlap(cells, run) for run in runs(self._data)
        ):
            raise InputError(f"{stack_text} would reach the variables", place)
        # Assembly may reserve its stack with DB, so only instructions count, and it only warns.
        assembly = _is_assembly(self._code.modules[module])
        code = runs(self._code.instructions.values() if assembly else self._code.loaded)
        if any(overlap(cells, run) for run in code):
            if not assembly:
                raise InputError(f"{stack_text} would reach the code", place)
            yield Diagnostic(f"{stack_text} would reach the code", place, "warning")
        elif ram is not None and not inside(cells, ram):
            raise InputError(f"{stack_text} lies outside the RAM at {span_text(ram)}", place)


def _is_assembly(module: Module) -> bool:
    return all(item.verbatim for item in module.items if isinstance(item, Instruction))
