"""What each step does to the tracked variables, and which of them are live.

A set of variables is an int, with a bit for each.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from emu8080.isa.effects import EFFECTS
from hilp.code.control import HANDLES_SP, TRANSFER, Transfer
from hilp.ir import steps
from hilp.ir.graph import Graph
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure, StepLabel, Variable
from hilp.ir.tracking import can_track, pointed_at, typed_names

EVERY = -1

_UNDERSTOOD = (
    *(steps.Mark, steps.Forget, steps.Assign, steps.Copy, steps.Output, steps.LibraryCall),
    *(steps.Jump, steps.JumpOnFlag, steps.JumpOnRelation, steps.TableJump),
    *(steps.Call, steps.Return, steps.Halt, steps.Fail),
)


class Touch(NamedTuple):
    """What one step does. It names the variables that it uses and defines. Those that it peeks at
    or pokes are reached some other way, as by a callee, so they must lie in memory."""

    uses: int = 0
    defines: int = 0
    peeks: int = 0
    pokes: int = 0  # may be changed
    observed: bool = False  # someone outside the program may look at its variables here
    stores: bool = False  # it may change memory other than the tracked variables


_UNKNOWN = Touch(pokes=EVERY, observed=True, stores=True)


class Liveness(NamedTuple):
    graph: Graph
    touches: list[Touch]  # with whatever may be observed among the peeks
    before: list[int]
    after: list[int]


class Effects:
    def __init__(self, program: WholeProgram, shared: Set[object]) -> None:
        """`shared` is what interrupts may use, and so is not tracked."""
        self._untracked = {*shared, *pointed_at(program), *program.bound}
        self._typed = typed_names(program.procedures)
        self._bits: dict[object, int] = {}
        self._variables: list[Variable] = []
        self._touches: dict[int, tuple[steps.Step, Touch]] = {}
        self._calls: dict[Procedure, Touch] = {}
        self.observable = 0  # the variables that must be right in memory whenever anyone may look
        for procedure in program.procedures:
            self._calls[procedure] = self._summarise(procedure, procedure in program.addressed)

    def bit(self, variable: object) -> int:
        """The set of just this variable; empty if it is not tracked."""
        if (bit := self._bits.get(variable)) is None:
            bit = 0
            if isinstance(variable, Variable) and can_track(variable):
                bit = 0 if variable in self._untracked else 1 << len(self._variables)
                self._variables += [variable] if bit else []
                if variable.exported or (variable.name and variable.owner not in self._typed):
                    self.observable |= bit
            self._bits[variable] = bit
        return bit

    def bit_of(self, expression: steps.Expression) -> int:
        """The tracked variable that the expression is, if it is one."""
        is_whole = isinstance(expression, steps.Cell) and expression.index is None
        return self.bit(expression.variable) if is_whole else 0  # type: ignore[attr-defined]

    def members(self, variables: int) -> Iterator[Variable]:
        variables &= (1 << len(self._variables)) - 1
        while variables:
            place = variables.bit_length() - 1
            yield self._variables[place]
            variables ^= 1 << place

    def of_call(self, procedure: Procedure) -> Touch:
        return self._calls.get(procedure, _UNKNOWN)

    def names_any(self, procedure: Procedure) -> bool:
        """True if one of its own steps reads or assigns a tracked variable."""
        if procedure.in_library and not procedure.variables:
            return False
        return any(touch.uses or touch.defines for touch in map(self.of, procedure.steps))

    def lasting(self, procedure: Procedure) -> int:
        """The variables that a call may read before it sets them."""
        return self.of_call(procedure).peeks

    def of(self, step: steps.Step) -> Touch:
        if (known := self._touches.get(id(step))) is None:
            known = self._touches[id(step)] = step, self._work_out(step)
        return known[1]

    def liveness(
        self, body: Sequence[steps.Step], at_exit: int | None = None, observed: int | None = None
    ) -> Liveness:
        """By default, the caller and every observer may read all that is observable."""
        graph = Graph(body)
        touches = [self.of(step) for step in body]
        observed = self.observable if observed is None else observed
        at_exit = observed if at_exit is None else at_exit
        # A program that never ends can only be looked at while it runs.
        endless = {loop.top for loop in graph.loops if graph.is_endless(loop)}
        for index, touch in enumerate(touches):
            looked_at = observed if touch.observed or index in endless else 0
            if not graph.following[index] and not isinstance(body[index], steps.Halt):
                looked_at |= at_exit
            if looked_at:
                touches[index] = touch._replace(peeks=touch.peeks | looked_at)
        before, after = [0] * len(body), [0] * len(body)
        changed = True
        while changed:
            changed = False
            for index in range(len(body) - 1, -1, -1):
                live = 0
                for successor in graph.following[index]:
                    live |= before[successor]
                after[index], touch = live, touches[index]
                live = live & ~touch.defines | touch.uses | touch.peeks
                if live != before[index]:
                    before[index] = live
                    changed = changed or any(at >= index for at in graph.preceding[index])
        return Liveness(graph, touches, before, after)

    def _summarise(self, procedure: Procedure, addressed: bool) -> Touch:
        """What a call does. A variable that it may read before setting it lasts between calls."""
        if procedure.in_library and not procedure.variables and self._is_register_work(procedure):
            return Touch(stores=True)
        found = self.liveness(procedure.steps, observed=0)
        given = 0
        for parameter in () if addressed else procedure.parameters or ():
            given |= self.bit(parameter)
        self.observable |= found.before[0] & ~given
        if steps.has_escaped_label(procedure.steps):
            return _UNKNOWN._replace(peeks=found.before[0] & ~given)
        pokes, observed, stores = given, any(map(found.graph.is_endless, found.graph.loops)), False
        for step, touch in zip(procedure.steps, found.touches, strict=True):
            if procedure.in_library and _keeps_to_itself(step):
                stores = True
                continue
            pokes |= touch.defines | touch.pokes
            observed, stores = observed or touch.observed, stores or touch.stores
        return Touch(0, 0, found.before[0] & ~given, pokes, observed, stores)

    def _is_register_work(self, routine: Procedure) -> bool:
        """True if the routine reaches no variable. Most of the library's need no closer look."""
        touches = (self.of(step) for step in routine.steps if not _keeps_to_itself(step))
        return not any(t.uses or t.defines or t.peeks or t.pokes or t.observed for t in touches)

    def _work_out(self, step: steps.Step) -> Touch:
        uses = defines = peeks = pokes = 0
        observed, stores = isinstance(step, steps.Halt), isinstance(step, steps.Copy)
        pending = list(steps.parts(step))
        others = [self.of_call(callee) for callee, _ in steps.calls(step)]
        if isinstance(step, steps.Forget):
            defines = self.bit(step.variable)
        elif isinstance(step, steps.Assign):
            defines = self.bit_of(step.target)
            stores = not defines and not isinstance(step.target, steps.Register)
            pending = [step.value] if defines else pending
        for part in pending:  # the list grows
            match part:
                case steps.AddressOf(place=steps.Cell(index=None) as cell):
                    peeks |= self.bit(cell.variable)  # a reference, passed on
                    continue
                case steps.Cell(index=None):
                    uses |= self.bit(part.variable)
                case steps.Cell(pointer=None):
                    peeks |= self.bit(part.variable)
                case steps.Pointed():
                    others.append(_UNKNOWN)
            pending += steps.parts(part)
        for other in (*others, *([] if _is_understood(step) else [_UNKNOWN])):
            peeks, pokes = peeks | other.peeks, pokes | other.pokes
            observed, stores = observed or other.observed, stores or other.stores
        return Touch(uses, defines, peeks, pokes, observed, stores)


def _is_understood(step: steps.Step) -> bool:
    """False if the step may run code, or reach memory, that its parts do not show."""
    if isinstance(step, steps.Machine) and not isinstance(step, steps.TableJump):
        code, effects = step.opcode.code, EFFECTS[step.opcode.code]
        reaches_memory = effects.reads_memory or effects.writes_memory or HANDLES_SP[code]
        return TRANSFER[code] is Transfer.NONE and not reaches_memory
    if isinstance(step, steps.Call):
        return isinstance(step.callee, Procedure)
    return type(step) in _UNDERSTOOD


def _keeps_to_itself(step: steps.Step) -> bool:
    """A library routine's instructions reach only its own stack and the memory that it is given."""
    if not isinstance(step, steps.Machine):
        return False
    transfer = TRANSFER[step.opcode.code]
    return transfer in (Transfer.NONE, Transfer.RETURN) or isinstance(step.target, StepLabel)
