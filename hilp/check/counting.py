"""FOR loops. None tests whether the counter has passed its limit, since it may have wrapped."""

from __future__ import annotations

from collections.abc import Callable

from emu8080.errors import InputError, Position
from hilp.check import steps
from hilp.check.arithmetic import binary, retype
from hilp.check.constants import fold, whole_constant, wrapped
from hilp.check.expressions import Expressions
from hilp.check.scope import Scope
from hilp.check.steps import Expression, Literal
from hilp.check.symbols import Label
from hilp.check.types import BYTE, SINGLE
from hilp.syntax import tree


class CountedLoop:
    def __init__(
        self,
        loop: tree.For,
        scope: Scope,
        expressions: Expressions,
        emit: Callable[[steps.Step], None],
    ) -> None:
        self._loop = loop
        self._emit = emit
        self.counter = expressions.place(loop.counter, SINGLE)
        type_ = self.counter.type
        if not type_.is_integer:
            raise InputError(f"a FOR loop counts in integers, not in {type_.name}", loop.counter.at)
        self._unsigned = BYTE.with_size(type_.size)
        self._ordered = type_ if type_.is_signed else self._unsigned
        self._step = 1
        if loop.step:
            what = "a step (use DOWNTO to count down)"
            self._step = whole_constant(loop.step, scope, what, range(1, type_.mask + 1))

        def bound(expression: tree.Expression) -> Expression:
            if fold(expression, scope) is not None:
                value = whole_constant(expression, scope, "this bound", self._ordered.values)
                return Literal(type_, value & type_.mask)
            expressions.begin(expression)
            return retype(expressions.for_target(expression, type_), type_)

        self._last = bound(loop.last)
        if not isinstance(self._last, Literal):
            self._last = expressions.stash(self._last, loop.at)
        self._first = bound(loop.first)

    def enter(self, end: Label) -> None:
        at = self._loop.at
        self._emit(steps.Assign(at, self.counter, self._first))
        passes = self._passes()
        if passes == 0:
            self._emit(steps.Jump(at, end))
        elif passes is None and not self._starts_at_extreme():
            first = self._first if isinstance(self._first, Literal) else self.counter
            sides = retype(first, self._ordered), retype(self._last, self._ordered)
            self._emit(steps.JumpOnRelation(at, end, "<" if self._loop.downward else ">", *sides))

    def repeat(self, top: Label, end: Label) -> None:
        at, type_ = self._loop.end, self.counter.type
        stride = -self._step if self._loop.downward else self._step
        passes = self._passes()
        beyond: int | None = None
        if passes is not None and isinstance(self._first, Literal):
            beyond = self._first.bits + passes * stride
        elif isinstance(self._last, Literal) and self._step == 1:
            beyond = self._last.bits + stride
        if beyond is None:
            self._leave_after_last(at, end)
        moved = binary("+", self.counter, Literal(type_, stride & type_.mask))
        self._emit(steps.Assign(at, self.counter, retype(moved, type_)))
        if beyond is None:
            self._emit(steps.Jump(at, top))
        else:
            limit = Literal(type_, beyond & type_.mask)
            self._emit(steps.JumpOnRelation(at, top, "/=", self.counter, limit))

    def _leave_after_last(self, at: Position, end: Label) -> None:
        if self._step == 1:
            self._emit(steps.JumpOnRelation(at, end, "=", self.counter, self._last))
            return
        low, high = (
            (self._last, self.counter) if self._loop.downward else (self.counter, self._last)
        )
        room = retype(binary("-", high, low), self._unsigned)
        self._emit(steps.JumpOnRelation(at, end, "<", room, Literal(self._unsigned, self._step)))

    def _passes(self) -> int | None:
        if not (isinstance(self._first, Literal) and isinstance(self._last, Literal)):
            return None
        span = wrapped(self._last.bits, self._ordered) - wrapped(self._first.bits, self._ordered)
        return max(0, (-span if self._loop.downward else span) // self._step + 1)

    def _starts_at_extreme(self) -> bool:
        extreme = self._ordered.values[-1 if self._loop.downward else 0]
        return isinstance(self._first, Literal) and self._first.bits == extreme & self._ordered.mask
