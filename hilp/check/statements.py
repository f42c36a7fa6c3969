"""Checks a procedure's statements, and flattens them into steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from emu8080.host.errors import InputError, Position, clash, did_you_mean
from hilp.check.assignments import Assignments
from hilp.check.cases import switch
from hilp.check.conditions import Conditions
from hilp.check.constants import constant, whole_constant
from hilp.check.counting import CountedLoop, private_variables
from hilp.check.expressions import Expressions
from hilp.check.inline import check_inline
from hilp.check.loop_limits import loop_top
from hilp.check.printing import check_print, failure_report
from hilp.check.scope import Scope
from hilp.check.shapes import passed_by_reference
from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.code.symbolic import opcode
from hilp.ir import steps
from hilp.ir.steps import Cell, Literal, Register
from hilp.ir.symbols import REGISTERS, External, Procedure, RegisterLoop, StepLabel, Variable
from hilp.ir.types import DOUBLE, SINGLE
from hilp.ir.views import low_byte
from hilp.syntax import tree


def declare_labels(block: tree.Block, scope: Scope) -> None:
    for line in _labels_in(block):
        with scope.report.recovering():
            if (earlier := scope.labels.get(line.name)) and earlier.at:
                raise clash(
                    f"the label {line.name} is used twice", line.at, "first here", earlier.at
                )
            scope.labels[line.name] = StepLabel(line.name, line.at)


def _labels_in(block: tree.Block) -> Iterator[tree.LabelLine]:
    return (line for line in tree.statements_in(block) if isinstance(line, tree.LabelLine))


def _always_jumps(statement: tree.Statement) -> bool:
    return isinstance(statement, tree.Goto) and statement.condition is None


def _loop_condition(loop: tree.While | tree.Repeat | tree.For) -> tree.Expression | None:
    """What holds at the start of each pass."""
    if not isinstance(loop, tree.For):
        return loop.condition if isinstance(loop, tree.While) else None
    low, high = (loop.last, loop.first) if loop.downward else (loop.first, loop.last)
    at, counter = loop.at, loop.counter
    return tree.Binary(
        at, "AND", tree.Binary(at, ">=", counter, low), tree.Binary(at, "<=", counter, high)
    )


def check_body(procedure: Procedure, block: tree.Block, scope: Scope) -> None:
    """Fill in the procedure's steps. Faults go to the scope's report."""
    _Body(procedure, block, scope).check()


class _Body:
    def __init__(self, procedure: Procedure, block: tree.Block, scope: Scope) -> None:
        self._procedure = procedure
        self._block = block
        self._scope = scope
        self._steps: list[steps.Step] = []
        self._emit = self._steps.append
        self._expressions = Expressions(scope, procedure, self._emit)
        self._conditions = Conditions(scope, self._expressions, self._emit)
        self._exits: list[StepLabel] = []
        self._assignments = Assignments(scope, self._expressions, self._emit)

    @cached_property
    def _private(self) -> set[Variable]:
        private = private_variables(self._procedure, self._block)
        return private - passed_by_reference(self._block, self._scope)

    def check(self) -> None:
        procedure, block, errors = self._procedure, self._block, self._scope.report.errors
        if procedure.parameters:
            last = procedure.parameters[-1]  # only the last argument arrives in registers
            type_ = DOUBLE if last.by_reference else last.type
            self._emit(
                steps.Assign(block.at, Cell(type_, last), Register(type_, type_.accumulator))
            )
        self._statements(block.body)
        end = steps.Return(block.end) if procedure.name else steps.Halt(block.end)
        self._emit(end)
        procedure.steps = self._steps
        if not errors:
            self._list_jump_targets()
            running = steps.reachable(self._steps)
            # Code may be entered at a computed distance from a label, so none of it is dropped.
            procedure.steps = self._steps if steps.has_escaped_label(self._steps) else running
        if procedure.result and not errors and running[-1] is end:
            with self._scope.report.recovering():
                message = f"{procedure.name} can get here without a RETURN of its value"
                raise InputError(message, block.end)
        if procedure.interrupt is not None:
            with self._scope.report.recovering():
                self._refuse_inline_exits()

    def _list_jump_targets(self) -> None:
        """This waits for the end of the body, as any line may take a label's address."""
        labels = (step.label for step in self._steps if isinstance(step, steps.Mark))
        targets = tuple(label for label in labels if label.escapes)
        for index, step in enumerate(self._steps):
            if isinstance(step, steps.ComputedJump):
                self._steps[index] = replace(step, targets=targets)

    def _refuse_inline_exits(self) -> None:
        """An inline return or jump would miss the code that restores the registers."""
        machine = [step for step in self._steps if isinstance(step, steps.Machine)]
        has_subroutines = any(label.escapes for label in self._scope.labels.values())
        for step in machine:
            transfer = TRANSFER[step.opcode.code]
            jumps_out = transfer is Transfer.JUMP and isinstance(step.target, Procedure | External)
            if jumps_out or (transfer is Transfer.RETURN and not has_subroutines):
                message = "leave an interrupt procedure by RETURN, which restores the registers"
                raise InputError(message, step.at)

    def _statements(
        self, body: Sequence[tree.Statement], condition: tree.Expression | None = None
    ) -> None:
        """`condition` is known to hold when the body is entered."""
        outer = len(self._scope.conditions)
        if condition:
            self._scope.conditions.append((condition, True))
        for one, other in pairwise(body):
            if _always_jumps(one) and _always_jumps(other):
                message = "nothing reaches this GOTO; a table of jumps is written with .JMP"
                self._scope.report.warn(message, other.at)
        for statement in body:
            with self._scope.report.recovering():
                self._expressions.begin()
                self._statement(statement)
        del self._scope.conditions[outer:]

    def _statement(self, line: tree.Statement) -> None:
        match line:
            case tree.LabelLine():
                self._emit(steps.Mark(line.at, self._scope.labels[line.name]))
            case tree.Assign():
                self._assignments.check(line)
            case tree.If():
                self._if(line)
            case tree.Case():
                self._case(line)
            case tree.Print():
                check_print(line, self._scope, self._expressions, self._emit)
            case tree.Assert():
                self._assert(line)
            case tree.While() | tree.Repeat() | tree.For():
                self._loop(line)
            case tree.Call():
                with self._only_if(line.condition):
                    self._call(line)
            case tree.Goto():
                self._goto(line)
            case tree.Exit():
                if not self._exits:
                    raise InputError("EXIT leaves a loop, and there is none around it", line.at)
                self._jump(line.condition, True, self._exits[-1], line.at)
            case tree.Return():
                with self._only_if(line.condition):
                    self._return(line)
            case tree.Halt():
                self._emit(steps.Halt(line.at))
            case tree.SetBank():
                page = whole_constant(line.page, self._scope, "a bank", range(256))
                self._emit(steps.Assign(line.at, Register(SINGLE, "H"), Literal(SINGLE, page)))
            case tree.SetStack():
                self._set_stack(line)
            case tree.Inline():
                self._inline(line)

    def _inline(self, line: tree.Inline) -> None:
        last = self._steps[-1] if self._steps else None
        if isinstance(last, steps.Machine) and LEAVES[last.opcode.code]:
            # Only a computed address can reach it, as in a table of jumps.
            self._emit(steps.Mark(line.at, StepLabel(escapes=True)))
        self._emit(check_inline(line, self._scope, self._expressions))

    def _jump(
        self, condition: tree.Expression | None, when: bool, to: StepLabel, at: Position
    ) -> None:
        """Jump if the condition's truth is `when`. A missing condition counts as true."""
        if condition is not None:
            with self._scope.report.recovering():
                self._conditions.jump(condition, when, to)
        elif when:
            self._emit(steps.Jump(at, to))

    @contextmanager
    def _only_if(self, condition: tree.Expression | None) -> Iterator[None]:
        past = StepLabel()
        if condition:
            self._jump(condition, False, past, condition.at)
        yield
        if condition:
            self._emit(steps.Mark(condition.at, past))

    def _if(self, block: tree.If) -> None:
        end, settled = StepLabel(), False
        arms = (block, *block.others)
        conditions, outer = self._scope.conditions, len(self._scope.conditions)
        for arm, following in zip(arms, (*block.others, None), strict=True):
            truth = None
            with self._scope.report.recovering():
                truth = not settled and (not arm.condition or self._conditions.known(arm.condition))
            settled |= bool(truth)
            if truth is False and not any(_labels_in(replace(arm, others=()))):
                continue  # compiled out, so it may name constants that make no sense now
            past = StepLabel()
            self._jump(arm.condition, False, past, arm.at)
            self._statements(arm.body, arm.condition)
            if arm.condition:
                conditions.append((arm.condition, False))
            if following:
                self._emit(steps.Jump(following.at, end))
            self._emit(steps.Mark(block.end, past))
        del conditions[outer:]
        self._emit(steps.Mark(block.end, end))

    def _case(self, block: tree.Case) -> None:
        end, starts = StepLabel(), [StepLabel() for _ in block.others]
        with self._scope.report.recovering():
            self._emit(switch(block, starts, end, self._scope, self._expressions))
        for arm, start in zip(block.others, starts, strict=True):
            self._emit(steps.Mark(arm.at, start))
            self._statements(arm.body)
            self._emit(steps.Jump(self._steps[-1].at, end))
        self._emit(steps.Mark(block.end, end))

    def _assert(self, line: tree.Assert) -> None:
        if constant(tree.Name(line.at, "ASSERTIONS"), self._scope, "ASSERTIONS"):
            past = StepLabel()
            exact = Conditions(self._scope, self._expressions, self._emit, exact_constants=True)
            with self._scope.report.recovering():
                exact.jump(line.condition, True, past)
            if constant(tree.Name(line.at, "FOR_CPM"), self._scope, "FOR_CPM"):
                check_print(failure_report(line), self._scope, self._expressions, self._emit)
            self._emit(steps.Fail(line.at))
            self._emit(steps.Mark(line.at, past))

    def _loop(self, block: tree.While | tree.Repeat | tree.For) -> None:
        top, end = StepLabel(), StepLabel()
        counted = None
        if isinstance(block, tree.For):
            with self._scope.report.recovering():
                counted = CountedLoop(
                    block, self._private, self._scope, self._expressions, self._emit
                )
                self._assignments.check_writable(counted.counter, block.counter.at)
                counted.enter(top)
                self._assignments.counters[counted.counter] = block.at
        self._steps += loop_top(block, top, self._block, self._scope)
        if isinstance(block, tree.While):
            self._jump(block.condition, False, end, block.at)
        self._exits.append(end)
        first = len(self._steps)
        self._statements(block.body, _loop_condition(block))
        self._exits.pop()
        last = len(self._steps)
        if counted:
            self._assignments.counters.pop(counted.counter, None)
            self._note_counter(counted.counter, self._steps[first:])
            counted.repeat(top)
            if isinstance(counted.counter, Register):
                loop = RegisterLoop(counted.counter.name, self._steps[first - 1], self._steps[last])
                self._procedure.register_loops.append(loop)
        elif isinstance(block, tree.Repeat):
            self._jump(block.until, False, top, block.end)
        else:
            self._emit(steps.Jump(block.end, top))
        self._emit(steps.Mark(block.end, end))

    def _note_counter(self, counter: steps.Expression, body: Sequence[steps.Step]) -> None:
        if isinstance(counter, Cell) and isinstance(counter.variable, Variable):
            for at in {step.at for step in body}:
                self._procedure.counters.setdefault(at, []).append(counter.variable)

    def _callee(self, name: tree.Name) -> Procedure | External:
        callee = self._scope.lookup(name)
        if not isinstance(callee, Procedure | External):
            kind = callee.NOUN
            raise InputError(f"{name.name} is a {kind}, not a procedure", name.at)
        if isinstance(callee, Procedure) and callee.interrupt is not None:
            raise InputError(f"{name.name} is an interrupt procedure; it cannot be called", name.at)
        return callee

    def _call(self, line: tree.Call) -> None:
        callee = self._callee(line.procedure)
        if isinstance(callee, Procedure) and callee.is_typed:
            self._expressions.begin(*line.arguments)
            self._emit(steps.Call(line.at, callee, self._expressions.arguments(callee, line)))
            return
        for argument in line.arguments:
            match argument:
                case tree.Binary(operator="=", left=target) if isinstance(target, tree.Place):
                    self._assignments.check(tree.Assign(target.at, None, target, argument.right))
                case tree.LowAddress(register=tree.Name(name=name)) if name in REGISTERS:
                    low = low_byte(self._expressions.places.address(argument.place))
                    self._emit(steps.Assign(argument.at, Register(SINGLE, name), low))
                case _:
                    message = f"{callee.name} has no typed parameters"
                    raise InputError(f"{message}; pass registers, as in BC=X or B↑X", argument.at)
        self._emit(steps.Call(line.at, callee))

    def _goto(self, line: tree.Goto) -> None:
        name = line.target.name
        if label := self._scope.labels.get(name):
            self._jump(line.condition, True, label, line.at)
            return
        callee = self._scope.find(line.target)
        plain = isinstance(callee, Procedure) and not callee.parameters
        if not (plain or isinstance(callee, External)) or self._procedure.interrupt is not None:
            hint = did_you_mean(name, self._scope.labels)
            if self._scope.parent and name in self._scope.parent.labels:
                hint = f"; write GLOBAL {name} above it to reach the main program's"
            message = f"there is no label {name} in {self._procedure.title}{hint}"
            raise InputError(message, line.target.at)
        result = self._procedure.result
        if result and isinstance(callee, Procedure) and callee.is_typed and callee.result != result:
            message = f"{self._procedure.name} must return a {result.name}, and {name} does not"
            raise InputError(message, line.target.at)
        with self._only_if(line.condition):
            leaves = bool(self._procedure.name)
            self._emit(steps.Call(line.at, self._callee(line.target), leaves=leaves))
            if not leaves:
                self._emit(steps.Halt(line.at))

    def _return(self, line: tree.Return) -> None:
        name, result = self._procedure.name, self._procedure.result
        if not name:
            raise InputError("the main program has no caller to RETURN to; use HALT", line.at)
        if line.value and not result:
            raise InputError(f"{name} has no result type, so it returns no value", line.value.at)
        if result:
            if not line.value:
                raise InputError(f"{name} must return a {result.name}", line.at)
            self._expressions.begin(line.value)
            shape = self._procedure.result_shape or result
            value = self._expressions.for_shape(line.value, shape, chain=True)
            self._emit(steps.Assign(line.at, Register(result, result.accumulator), value))
        self._emit(steps.Return(line.at))

    def _set_stack(self, line: tree.SetStack) -> None:
        if line.page:
            top = 256 * whole_constant(line.page, self._scope, "a page", range(256))
            top += whole_constant(line.offset, self._scope, "an offset", range(256))
        else:
            top = whole_constant(line.offset, self._scope, "an address", range(0x10000))
        self._emit(steps.Machine(line.at, opcode("LXI SP"), Literal(DOUBLE, top)))
