"""Warns where the body of a FOR loop, or something that it calls, sets a register counter."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from emu8080.host.errors import Diagnostic
from hilp.code.registers import MASKS, WRITES
from hilp.ir import steps
from hilp.ir.symbols import REGISTERS, Procedure, RegisterLoop

_STACKED = {"PSW": "AF", "B": "BC", "D": "DE", "H": "HL"}
_MOST_STATES = 16  # for each step; it bounds the search where a loop pushes without end


@dataclass(frozen=True)
class _Copies:
    """Where a register's first value now is: in registers, in variables, or on the stack."""

    holders: frozenset[Hashable]
    stack: tuple[tuple[bool, ...], ...] = ()  # for each pushed pair, which halves hold it
    culprit: steps.Step | None = field(default=None, compare=False)  # what overwrote the register

    def held_by(self, places: Sequence[Hashable]) -> tuple[bool, ...]:
        return tuple(place in self.holders for place in places)

    def written(self, places: Sequence[Hashable], held: Sequence[bool] = ()) -> _Copies:
        copies = (place for place, holds in zip(places, held, strict=False) if holds)
        return replace(self, holders=self.holders.difference(places).union(copies))


def lost_counters(
    procedures: Sequence[Procedure], addressed: Collection[Procedure]
) -> Iterator[Diagnostic]:
    """A counter that is saved and put back, as by PUSH and POP, is not lost."""
    search = _Search([procedure for procedure in procedures if procedure in addressed])
    for procedure in procedures:
        for loop in procedure.register_loops:
            if warning := search.in_loop(procedure, loop):
                yield warning


class _Search:
    def __init__(self, addressed: Sequence[Procedure]) -> None:
        self._addressed = addressed
        self._setters: dict[tuple[Procedure, str], steps.Step | None] = {}

    def in_loop(self, procedure: Procedure, loop: RegisterLoop) -> Diagnostic | None:
        ends = [i for i, step in enumerate(procedure.steps) if step is loop.top or step is loop.end]
        if len(ends) < 2:  # it never makes a second pass
            return None
        for register in loop.counter:
            if culprit := self._overwriter(procedure, register, range(*ends)):
                message = f"this sets {register}, and so changes the counter of the FOR loop"
                notes = [Diagnostic("the loop starts here", loop.top.at, "note")]
                if inner := self._set_in_callee(culprit, register):
                    notes.append(Diagnostic(f"{register} is set here", inner.at, "note"))
                return Diagnostic(message, culprit.at, "warning", tuple(notes))
        return None

    def _setter(self, procedure: Procedure, register: str) -> steps.Step | None:
        """A step of the procedure after which its caller finds the register changed."""
        results = procedure.result_registers
        if procedure.is_typed or (results is not None and not results & MASKS[register]):
            return None  # its callers save the register
        if (procedure, register) not in self._setters:
            self._setters[procedure, register] = None  # a computed jump may lead back here
            self._setters[procedure, register] = self._overwriter(procedure, register, None)
        return self._setters[procedure, register]

    def _set_in_callee(self, step: steps.Step, register: str) -> steps.Step | None:
        callees: Sequence[Procedure] = ()
        match step:
            case steps.ComputedJump(targets=()):
                callees = self._addressed
            case steps.Call(callee=Procedure() as one) | steps.Machine(target=Procedure() as one):
                callees = (one,)
        return next(filter(None, (self._setter(callee, register) for callee in callees)), None)

    def _overwriter(
        self, procedure: Procedure, register: str, body: range | None
    ) -> steps.Step | None:
        """Follow every path to the end of a loop's `body`, or else out of the procedure."""
        following = steps.successors(procedure.steps)
        seen: dict[int, set[_Copies]] = {}
        pending = [(body.start if body else 0, _Copies(frozenset(register)))]
        for index, before in pending:
            step = procedure.steps[index]
            after = self._after(step, before)
            if register in before.holders and register not in after.holders:
                after = replace(after, culprit=step)
            returns = not following[index] and not isinstance(step, steps.Halt)
            if register not in after.holders and (
                body.stop in following[index] if body else returns
            ):
                return after.culprit
            for onward in following[index]:
                states = seen.setdefault(onward, set())
                is_new = after not in states and len(states) < _MOST_STATES
                if is_new and (not body or onward in body):
                    states.add(after)
                    pending.append((onward, after))
        return None

    def _after(self, step: steps.Step, copies: _Copies) -> _Copies:
        if isinstance(step, steps.Assign):
            return copies.written(_bytes_of(step.target), copies.held_by(_bytes_of(step.value)))
        if isinstance(step, steps.Machine):
            copies = _after_instruction(step, copies)
        held = [register for register in REGISTERS if register in copies.holders]
        return copies.written([name for name in held if self._set_in_callee(step, name)])


def _after_instruction(step: steps.Machine, copies: _Copies) -> _Copies:
    match step.opcode.mnemonic, step.opcode.registers:
        case "PUSH", [pair]:
            return replace(copies, stack=(*copies.stack, copies.held_by(_STACKED[pair])))
        case "POP", [pair] if copies.stack:
            return replace(
                copies.written(_STACKED[pair], copies.stack[-1]), stack=copies.stack[:-1]
            )
        case "XTHL", _ if copies.stack:
            stack = (*copies.stack[:-1], copies.held_by("HL"))
            return replace(copies.written("HL", copies.stack[-1]), stack=stack)
        case "XCHG", _:
            return copies.written("DEHL", copies.held_by("HLDE"))
        case "MOV", [target, source] if target != "M":
            return copies.written(target, copies.held_by(source))
    return copies.written([name for name in REGISTERS if WRITES[step.opcode.code] & MASKS[name]])


def _bytes_of(value: steps.Expression) -> Sequence[Hashable]:
    """A name for each byte of a register or a plain variable, high byte first."""
    match value:
        case steps.Register():
            return value.name
        case steps.Retype():
            return _bytes_of(value.operand)
        case steps.Cell(index=None):
            return [(value.variable, byte) for byte in range(value.type.size)]
    return ()
