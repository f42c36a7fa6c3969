"""FOR loops. They never test for a counter beyond the limit, since the counter may wrap."""

from __future__ import annotations

from collections.abc import Callable, Collection

from emu8080.host.errors import InputError, Position
from hilp.check.arithmetic import binary
from hilp.check.constants import fold, whole_constant
from hilp.check.expressions import Expressions
from hilp.check.scope import Scope
from hilp.ir import steps
from hilp.ir.steps import Cell, Expression, Literal, Operation, Retype
from hilp.ir.symbols import Procedure, StepLabel, Variable
from hilp.ir.types import BYTE, SINGLE
from hilp.ir.views import retype
from hilp.syntax import tree


class CountedLoop:
    def __init__(
        self,
        loop: tree.For,
        private: Collection[Variable],
        scope: Scope,
        expressions: Expressions,
        emit: Callable[[steps.Step], None],
    ) -> None:
        """`private` is the variables that only this procedure's assignments can change."""
        self._loop = loop
        self._emit = emit
        self._done = StepLabel()  # after the last pass; an EXIT goes further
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

        self._stride = -self._step if loop.downward else self._step
        self._first: Expression
        self._last: Expression
        if _is_empty(loop, scope, self._ordered.values):  # such as 0 TO N-2, when N is 1
            self._first = Literal(type_, int(not loop.downward))
            self._last = Literal(type_, int(loop.downward))
            return
        self._last = bound(loop.last)
        if not self._is_steady(self._last, private):
            self._last = expressions.stash(self._last, loop.at)
        self._first = bound(loop.first)

    def _is_steady(self, limit: Expression, private: Collection[Variable]) -> bool:
        """Whether the limit cannot change during the loop, and so needs no copy."""
        base = _split(limit)[0]
        if not isinstance(base, Cell):
            return base is None
        variable = base.variable
        if not isinstance(variable, Variable) or variable not in private or base == self.counter:
            return False
        return not any(_may_set(line, variable) for line in tree.statements_in(self._loop))

    def enter(self, top: StepLabel) -> None:
        at, end = self._loop.at, self._done
        self._emit(steps.Assign(at, self.counter, self._first))
        top.passes = passes = self._passes()
        top.counts = True
        if passes == 0:
            self._emit(steps.Jump(at, end))
        elif passes is None and not self._starts_at_extreme():
            first = self._first if isinstance(self._first, Literal) else self.counter
            sides = retype(first, self._ordered), retype(self._last, self._ordered)
            self._emit(steps.JumpOnRelation(at, end, "<" if self._loop.downward else ">", *sides))

    def repeat(self, top: StepLabel) -> None:
        at, type_ = self._loop.end, self.counter.type
        beyond = self._beyond()
        if beyond is None:
            self._leave_after_last(at, self._done)
        moved = binary("+", self.counter, Literal(type_, self._stride & type_.mask))
        self._emit(steps.Assign(at, self.counter, retype(moved, type_)))
        if beyond is None:
            self._emit(steps.Jump(at, top))
        else:
            self._emit(steps.JumpOnRelation(at, top, "/=", self.counter, beyond))
        self._emit(steps.Mark(at, self._done))
        match self.counter:
            case Cell(variable=Variable() as variable, index=None):
                self._emit(steps.Forget(at, variable))

    def _beyond(self) -> Expression | None:
        """The value that the counter takes, wrapping if need be, once the loop is done."""
        type_, passes = self.counter.type, self._passes()
        if passes is not None and isinstance(self._first, Literal):
            return Literal(type_, self._first.bits + passes * self._stride & type_.mask)
        if self._step > 1:
            return None
        base, offset = _split(self._last)
        rest = Literal(type_, offset + self._stride & type_.mask)
        if base is None:
            return rest
        return retype(binary("+", retype(base, type_), rest) if rest.bits else base, type_)

    def _leave_after_last(self, at: Position, end: StepLabel) -> None:
        low, high = (
            (self._last, self.counter) if self._loop.downward else (self.counter, self._last)
        )
        room = retype(binary("-", high, low), self._unsigned)
        self._emit(steps.JumpOnRelation(at, end, "<", room, Literal(self._unsigned, self._step)))

    def _passes(self) -> int | None:
        if not (isinstance(self._first, Literal) and isinstance(self._last, Literal)):
            return None
        span = self._ordered.wrapped(self._last.bits) - self._ordered.wrapped(self._first.bits)
        return max(0, (-span if self._loop.downward else span) // self._step + 1)

    def _starts_at_extreme(self) -> bool:
        extreme = self._ordered.values[-1 if self._loop.downward else 0]
        return isinstance(self._first, Literal) and self._first.bits == extreme & self._ordered.mask


def _is_empty(loop: tree.For, scope: Scope, values: range) -> bool:
    """Whether the loop makes no pass, and has a constant bound that its counter cannot hold."""
    first, last = fold(loop.first, scope), fold(loop.last, scope)
    if not (isinstance(first, int) and isinstance(last, int)):
        return False
    fits = first in values and last in values
    return not fits and (first < last if loop.downward else first > last)


def _split(value: Expression) -> tuple[Expression | None, int]:
    """Split a value into the part that varies, or None, and a constant added to that."""
    match value:
        case Literal():
            return None, value.bits
        case Retype():
            return _split(value.operand)
        case Operation(operator="+" | "-", right=Literal(bits=bits)):
            base, offset = _split(value.left)
            return base, offset + (bits if value.operator == "+" else -bits)
    return value, 0


def private_variables(procedure: Procedure, block: tree.Block) -> set[Variable]:
    """The procedure's own scalars that lie in no bank and whose address it never takes."""
    pointed_at = set()
    for line in tree.statements_in(block) if procedure.name and procedure.variables else ():
        for part in (inner for outer in tree.parts(line) for inner in tree.walk(outer)):
            match part:
                case tree.Name(name=name) if isinstance(line, tree.Inline):
                    pointed_at.add(name)
                case (
                    tree.LowAddress(place=tree.Name(name=name))
                    | tree.Apply(
                        function=tree.Name(name="ADDRESS"), arguments=[tree.Name(name=name)]
                    )
                ):
                    pointed_at.add(name)
    return {
        variable
        for variable in procedure.variables
        if procedure.name and variable.name not in pointed_at and variable.bank is None
        if not (variable.exported or variable.is_indexed)
    }


def _may_set(statement: tree.Statement, variable: Variable) -> bool:
    """Whether the statement may set the variable. Code that jumps to a label may have."""
    match statement:
        case tree.Assign(target=tree.Name(name=name)) | tree.For(counter=tree.Name(name=name)):
            return name == variable.name
        case tree.Assign(target=target):
            return isinstance(target, tree.Pointer)
        case tree.Call():
            return any(
                isinstance(argument, tree.Binary) and argument.operator == "="
                for argument in statement.arguments
            )
    return isinstance(statement, tree.Inline | tree.LabelLine)
