"""Puts a procedure's steps in the place of its call, so that its variables can stay in registers
and its arguments can be folded in. The machine-code optimiser inlines what is left."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property

from emu8080.debug.info import COPY
from hilp.allocate.prices import works_in_library
from hilp.code.cost import Cost
from hilp.ir import steps
from hilp.ir.costs import Costs
from hilp.ir.effects import Effects, Touch
from hilp.ir.nodes import Part
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Assign, Call, Cell, Expression, Function, Jump, Mark, Step
from hilp.ir.symbols import Procedure, StepLabel, Variable
from hilp.ir.views import retype
from hilp.transform.arrays import whole_array
from hilp.transform.expressions import PURE, hidden, values_of
from hilp.transform.plain import is_result

_LONGEST = 200  # steps, for a procedure and all that is put into it
_BYTES_PER_PART = 0.9
_CALL = (3, 70)  # bytes and states, with the registers that it loses
_ARGUMENT = (4, 30)


class Inliner:
    def __init__(
        self, program: WholeProgram, plain: Sequence[Procedure], costs: Costs, shared: Set[object]
    ) -> None:
        self._program, self._plain, self._costs, self._shared = program, set(plain), costs, shared
        self._calls = Counter(
            callee
            for each in program.procedures
            for step in each.steps
            for callee, _ in steps.calls(step)
        )
        self._calls.update(program.roots)

    @cached_property
    def _effects(self) -> Effects:
        return Effects(self._program, self._shared)

    def inline_into(self, caller: Procedure) -> None:
        """Its callees must already have had their own calls inlined."""
        if not any(
            callee in self._plain for step in caller.steps for callee, _ in steps.calls(step)
        ):
            return
        result: list[Step] = []
        room = _LONGEST - len(caller.steps)
        for step, cost in zip(caller.steps, self._costs.of_steps(caller), strict=True):
            rest: Step | None = step
            while rest and (call := self._next_call(rest, caller, cost, room)):
                callee = call.procedure if isinstance(call, Function) else call.callee
                assert isinstance(callee, Procedure)
                value = hidden(caller, call.type, step.at) if isinstance(call, Function) else None
                result += _Copy(callee, call.arguments, value, self._calls[callee] == 1).steps(step)
                rest = (
                    _with_result(rest, call, value)
                    if value and isinstance(call, Function)
                    else None
                )
                room -= len(callee.steps)
                caller.inlined.update(callee.inlined)
                caller.inlined.update(
                    {each.at: callee for each in callee.steps if each.at not in callee.inlined}
                )
            result += [rest] if rest else []
        caller.steps = result

    def without_unused(self) -> WholeProgram:
        """The program, less the procedures that are no longer called."""
        used = {*self._program.roots, *self._program.library.values()}
        for procedure in reversed(self._program.procedures):
            if procedure in used or procedure not in self._plain:
                used.add(procedure)
                used.update(callee for step in procedure.steps for callee, _ in steps.calls(step))
        return replace(self._program, procedures=[p for p in self._program.procedures if p in used])

    def _next_call(
        self, step: Step, caller: Procedure, cost: Cost, room: int
    ) -> Call | Function | None:
        """A call that pays, and that can be made before all the rest of the step."""
        earlier: list[Expression] = []
        for part in _in_order(step):
            if isinstance(part, Function) and self._pays(
                part.procedure, part.arguments, caller, cost, room
            ):
                own = {id(inner) for inner in steps.walk(part)}
                touch = self._effects.of(Call(step.at, part.procedure, part.arguments))
                if all(self._may_wait(other, touch) for other in earlier if id(other) not in own):
                    return part
            earlier.append(part)
        match step:
            case Call(callee=Procedure(result=None) as callee, leaves=False):
                return step if self._pays(callee, step.arguments, caller, cost, room) else None
        return None

    def _may_wait(self, part: Expression, call: Touch) -> bool:
        """True if working this out after the call gives what it would have given before."""
        if not isinstance(part, Cell):
            return isinstance(part, PURE)
        if bit := self._effects.bit_of(part):
            return not bit & call.pokes
        return not call.stores and not self._shared

    def _pays(
        self,
        callee: Procedure,
        arguments: Sequence[Expression],
        caller: Procedure,
        cost: Cost,
        room: int,
    ) -> bool:
        if (
            callee not in self._plain
            or len(callee.steps) > room
            or not _can_copy(callee, arguments)
        ):
            return False
        # Small code for reals gains nothing from registers, and FAST code would lose its weights.
        is_special = self._costs.is_for_speed(callee) or any(map(works_in_library, callee.steps))
        if is_special and not self._costs.is_for_speed(caller):
            return False
        if self._calls[callee] == 1:
            return True
        size = _BYTES_PER_PART * sum(2 + len(steps.walk(step)) for step in callee.steps)
        saved = [one + len(arguments) * other for one, other in zip(_CALL, _ARGUMENT, strict=True)]
        return self._costs.is_for_speed(caller) and cost.price(size - saved[0], -saved[1]) < 0


def _can_copy(callee: Procedure, arguments: Sequence[Expression]) -> bool:
    """Each argument is assigned in turn, so a later one must not run the callee."""
    if callee.deadline is not None:
        return False  # it is timed as a routine of its own
    if callee.interrupt is not None or any(map(steps.has_effects, arguments[1:])):
        return False
    if any(isinstance(step, Call) and step.leaves for step in callee.steps):
        return False
    given = zip(callee.parameters or (), arguments, strict=True)
    arrays = (whole_array(argument) for parameter, argument in given if parameter.by_reference)
    return all(array and array.count is not None and array.bank is None for array in arrays)


def _in_order(node: Step | Expression) -> Iterator[Expression]:
    """The values in it, as the language works them out: a target's subscript comes last."""
    parts = values_of(node)
    if isinstance(node, Assign):
        parts = [node.value, *steps.parts(node.target)]
    for part in parts:
        yield from _in_order(part)
        yield part


def _with_result(node: Part, call: Function, result: Cell) -> Part:
    return steps.map_parts(
        node, lambda part: result if part is call else _with_result(part, call, result)
    )


def _copied(label: StepLabel) -> StepLabel:
    return replace(label, name=COPY if label.entry_of else "")


class _Copy:
    """A procedure's steps for one call, with labels of their own."""

    def __init__(
        self, callee: Procedure, arguments: Sequence[Expression], result: Cell | None, is_only: bool
    ) -> None:
        self._callee, self._result, self._is_only = callee, result, is_only
        self._given = dict(zip(callee.parameters or (), arguments, strict=True))
        self._end = StepLabel()
        self._labels = {
            step.label: step.label if is_only else _copied(step.label)
            for step in callee.steps
            if isinstance(step, Mark)
        }

    def steps(self, call: Step) -> Iterator[Step]:
        callee = self._callee
        for parameter, argument in self._given.items():
            if not parameter.by_reference:
                yield Assign(
                    call.at, Cell(parameter.type, parameter), retype(argument, parameter.type)
                )
        yield Mark(callee.at, StepLabel(callee.name if self._is_only else COPY, entry_of=callee))
        for index in range(1 if callee.parameters else 0, len(callee.steps)):
            step = steps.map_parts(callee.steps[index], self._with_arrays)
            match step:
                case Assign() if self._result and is_result(callee, index):
                    yield replace(step, target=self._result)
                case steps.Return():
                    yield Jump(step.at, self._end)
                case Mark():
                    yield Mark(step.at, self._labels[step.label])
                case Jump():
                    yield replace(step, target=self._labels[step.target])
                case steps.TableJump():
                    yield replace(step, targets=tuple(map(self._labels.__getitem__, step.targets)))
                case _:
                    yield replace(step)  # each step of a procedure is an object of its own
        yield Mark(call.at, self._end)

    def _with_arrays(self, part: Expression) -> Expression:
        part = steps.map_parts(part, self._with_arrays)
        match part:
            case Cell(variable=Variable(by_reference=True) as name) if name in self._given:
                array = whole_array(self._given[name])
                assert array
                return replace(part, variable=array)
        return part
