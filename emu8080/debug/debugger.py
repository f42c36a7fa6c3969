"""Running a CPU under control: breakpoints, watches and the ways of stepping."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from emu8080.cpu import Cpu, Stop
from emu8080.debug import flow
from emu8080.debug.info import SHARED, WIDTHS, DebugInfo, Span, Variable
from emu8080.debug.places import Place
from emu8080.debug.returns import PendingCall, drop_returned
from emu8080.debug.scope import NoValueError, RangeError, Scope
from emu8080.host.errors import InputError
from emu8080.image import ADDRESS_SPACE
from emu8080.isa.control import CONTROL
from emu8080.isa.instructions import OPCODES
from emu8080.machine.probes import Hit

_STEPS_BEFORE_RUNNING = 50  # a routine that changes stacks does so in its first instructions
_WATCHED_STACK_BYTES = 256
_POINTER_MOVES = {"INX H": 1, "INR L": 1, "DCX H": -1, "DCR L": -1}


@dataclass(frozen=True, slots=True)
class Breakpoint:
    addresses: tuple[int, ...]
    condition: str = ""


@dataclass(frozen=True, slots=True)
class Watch:
    """`place` is memory, or a variable that is followed into registers; for a port it is None."""

    read: bool
    write: bool
    place: Place | None = None
    port: int | None = None

    @property
    def cells(self) -> range:
        if not self.place or self.place.variable:
            return range(0)
        return range(self.place.address, min(self.place.address + self.place.size, ADDRESS_SPACE))

    def sees(self, hit: Hit) -> bool:
        wanted = self.read if hit.kind in ("read", "in") else self.write
        on_port = hit.kind in ("in", "out")
        return wanted and (hit.address == self.port if on_port else hit.address in self.cells)


class StoppedError(Exception):
    """Something other than the step's own goal has stopped the CPU."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


class Debugger:
    def __init__(self, cpu: Cpu, info: DebugInfo) -> None:
        self.cpu, self.info = cpu, info
        self.scope = Scope(cpu, info, self.active_code)
        self.points: dict[int, Breakpoint | Watch] = {}
        self.reached: list[int] = []  # the breakpoints behind the last Stop.BREAKPOINT
        self.unknown_conditions: list[str] = []  # why some of theirs could not be evaluated
        # The variables behind the last Stop.WATCH that were followed, each with its former bytes.
        self.changes: dict[int, tuple[Place, bytes | None]] = {}
        self._followed: dict[int, tuple[Variable, bytes | None]] = {}  # by the watch's number
        self._numbers = itertools.count(1)
        self._stack_top = flow.stack_top(cpu)
        self._deadline = self._give_up_at = math.inf
        self._exited = False
        cpu.probes.recording = True

    # Breakpoints and watches

    def add(self, point: Breakpoint | Watch) -> int:
        number = next(self._numbers)
        self.points[number] = point
        if isinstance(point, Watch) and point.place and point.place.variable:
            self._followed[number] = point.place.variable, None
            self._look_for_changes()
        self._arm()
        return number

    def check_condition(self, point: Breakpoint) -> None:
        """Refuse a misspelt condition now, with the names that it will see."""
        scope = Scope(self.cpu, self.info, lambda: [point.addresses[0]])
        with suppress(RangeError):  # an index may well be in range by then
            scope.holds(point.condition)

    def delete(self, number: int) -> None:
        point, probes = self.points.pop(number), self.cpu.probes
        self._followed.pop(number, None)
        if isinstance(point, Breakpoint):
            for address in point.addresses:
                probes.remove_breakpoint(address)
        elif point.port is not None:
            probes.watch_port(point.port, read=False, write=False)
        else:
            probes.watch_memory(point.cells.start, point.cells.stop, write=False)
        self._arm()

    def _arm(self) -> None:
        """Set the probes to the union of the points, which may overlap."""
        probes = self.cpu.probes
        watches = [point for point in self.points.values() if isinstance(point, Watch)]
        for point in self.points.values():
            for address in point.addresses if isinstance(point, Breakpoint) else ():
                probes.add_breakpoint(address)
        for port in {watch.port for watch in watches if watch.port is not None}:
            probes.watch_port(port, **_accesses([each for each in watches if each.port == port]))
        edges = {edge for watch in watches for edge in (watch.cells.start, watch.cells.stop)}
        for start, end in itertools.pairwise(sorted(edges)):
            covering = [watch for watch in watches if start in watch.cells]
            probes.watch_memory(start, end, **_accesses(covering))

    def watches_hit(self) -> dict[int, Watch]:
        """The watches behind the last Stop.WATCH."""
        hit = self.cpu.probes.hit
        return {
            number: point
            for number, point in self.points.items()
            if hit and isinstance(point, Watch) and point.sees(hit)
        }

    # The calls in progress

    def frames(self) -> list[flow.Frame]:
        return flow.frames(self.cpu, self._stack_top)

    def active_code(self) -> list[int]:
        callers = (each.return_to if each.call is None else each.call for each in self.frames())
        return [self.cpu.pc, *callers]

    # Running

    def perform(
        self, action: Callable[[], None], max_cycles: int | None, patience: float = math.inf
    ) -> Stop | None:
        """Do one of the actions below. Returns None if it reached its goal.

        `patience` is the host's seconds that may be spent on going an instruction at a time.
        """
        if self._exited:
            raise InputError("the program has exited")
        self._deadline = math.inf if max_cycles is None else self.cpu.cycles + max_cycles
        self._give_up_at = time.monotonic() + patience
        self._look_for_changes()  # a value that the user has set must not trigger a watch
        try:
            action()
        except StoppedError as stopped:
            self._exited = stopped.stop is Stop.EXIT
            if stopped.stop is Stop.WATCH:
                self._complete_store()
            return stopped.stop
        return None

    def revive(self) -> None:
        """Let a program that has halted or exited run again, from where PC has been set."""
        self._exited = self.cpu.halted = False

    def resume(self) -> None:
        while True:
            self._check_stop(self._run_to_deadline())

    def step_instruction(self) -> None:
        self._step()

    def next_instruction(self) -> None:
        """One instruction, with all that it calls and any interrupt that comes first."""
        while self._step_over(lambda: True).action in ("interrupt", "wait"):
            pass

    def step_line(self) -> None:
        """To the start of another source line, entering the procedures that have source."""
        self._to_line(lambda: self._line_at(self.cpu.pc, shared=True) is None)

    def next_line(self) -> None:
        self._to_line(lambda: True)

    def finish(self) -> None:
        """Until the innermost call returns."""
        frames = self.frames()
        if not frames:
            raise InputError("no call is in progress")
        self._run_to_return(frames[0].return_to, frames[0].slot)

    def _to_line(self, skips_call: Callable[[], bool]) -> None:
        start = self._line_at(self.cpu.pc, shared=True)
        moved = self.cpu.halted
        while True:
            moved |= self._step_over(skips_call).action in ("instruction", "call")
            if self.cpu.halted or not moved:
                continue
            here = self._line_at(self.cpu.pc)
            if start is None and (here is not None or not self.info.spans):
                return
            if not (here and start and here.address == self.cpu.pc):
                continue
            # Coming back to where the step began is the next pass of a one-line loop.
            if here == start or (here.file, here.line) != (start.file, start.line):
                return

    def _line_at(self, address: int, shared: bool = False) -> Span | None:
        span = self.info.span_at(address)
        return span if span and span.line and (shared or span.procedure != SHARED) else None

    def _step_over(self, skips_call: Callable[[], bool]) -> flow.Step:
        step = self._step()
        if step.return_to is not None and (step.action == "interrupt" or skips_call()):
            self._run_to_return(step.return_to, self.cpu.sp)
        return step

    def _step(self) -> flow.Step:
        step = flow.step(self.cpu)
        self._check_stop(step.stop)
        return step

    def _run_to_deadline(self) -> Stop:
        if self._followed:  # no probe sees a register change
            return flow.step(self.cpu).stop
        left = self._deadline - self.cpu.cycles
        return self.cpu.run(None if left == math.inf else int(left))

    def _run_to_return(self, return_to: int, slot: int) -> None:
        """Run until the call whose return address lies in `slot` has returned, to wherever."""
        cpu, calls = self.cpu, [PendingCall(slot, return_to)]
        steps = 0
        while calls:
            steps += 1
            if steps > _STEPS_BEFORE_RUNNING and not calls[-1].popped:
                steps, last = 0, self._run_until_touched(calls[-1])
                computed_jump = last is not None and CONTROL[cpu.memory[last]].computed
            else:
                control, sp = CONTROL[cpu.memory[cpu.pc]], cpu.sp
                step = self._step()
                if step.return_to is not None:
                    calls.append(PendingCall(cpu.sp, step.return_to))
                    continue
                taken = step.action == "instruction" and (not control.condition or cpu.sp != sp)
                computed_jump = control.computed and taken
            drop_returned(calls, cpu, computed_jump)

    def _run_until_touched(self, call: PendingCall) -> int | None:
        """Run at full speed until the return address, or the stack above it, is read.

        Gives the address of the instruction that read it; None after any other pause."""
        probes = self.cpu.probes
        stack = range(call.slot, min(call.slot + _WATCHED_STACK_BYTES, ADDRESS_SPACE))
        is_temporary = call.return_to not in probes.breakpoints
        writes_watched = any(
            isinstance(point, Watch) and point.write and _overlap(point.cells, stack)
            for point in self.points.values()
        )
        probes.add_breakpoint(call.return_to)
        probes.watch_memory(stack.start, stack.stop, read=True, write=writes_watched)
        try:
            stop = self._run_to_deadline()
        finally:
            probes.watch_memory(stack.start, stack.stop, write=False)
            if is_temporary:
                probes.remove_breakpoint(call.return_to)
            self._arm()
        hit = probes.hit if stop is Stop.WATCH else None
        # Our own watch is no reason to stop, but it may have hidden a breakpoint.
        self._check_stop(Stop.BREAKPOINT if hit and not self.watches_hit() else stop)
        return hit.pc if hit and hit.kind == "read" else None

    def _check_stop(self, stop: Stop) -> None:
        """Raises StoppedError unless the run may go on."""
        self._look_for_changes()
        if stop is Stop.BREAKPOINT:
            self.unknown_conditions = []
            self.reached = [
                number
                for number, point in self.points.items()
                if isinstance(point, Breakpoint)
                and self.cpu.pc in point.addresses
                and (not point.condition or self._may_hold(point.condition))
            ]
            if self.reached:
                raise StoppedError(stop)
        elif stop is not Stop.LIMIT:
            raise StoppedError(stop)
        if self.changes:
            self.cpu.probes.hit = None
            raise StoppedError(Stop.WATCH)
        if self.cpu.cycles >= self._deadline or time.monotonic() > self._give_up_at:
            raise StoppedError(Stop.LIMIT)

    def _may_hold(self, condition: str) -> bool:
        try:
            return self.scope.holds(condition)
        except NoValueError as error:
            self.unknown_conditions.append(
                f"the condition is unknown: {error.diagnostics[0].message}"
            )
            return True

    def _look_for_changes(self) -> None:
        """A variable that moves between memory and registers is compared wherever it is known."""
        self.changes = {}
        for number, (variable, old) in self._followed.items():
            place = self.scope.place_of(variable)
            if place.has_value and (new := self.scope.read(place)) != old:
                self._followed[number] = variable, new
                self.changes[number] = place, old

    def _complete_store(self) -> None:
        """Finish `MOV M,E; INX H; MOV M,D`, so that a watch shows no half-written value."""
        cpu, hit = self.cpu, self.cpu.probes.hit
        places = [watch.place for watch in self.watches_hit().values() if watch.place]
        if not hit or hit.kind != "write" or not places:
            return
        width = WIDTHS[places[0].type]
        first = hit.address - (hit.address - places[0].address) % width
        for _ in range(width - 1):
            move, store = (OPCODES[cpu.memory[(cpu.pc + n) % ADDRESS_SPACE]] for n in (0, 1))
            direction = _POINTER_MOVES.get(" ".join([move.mnemonic, *move.registers]))
            stores = store.mnemonic in ("MOV", "MVI") and store.registers[0] == "M"
            if not (direction and stores and first <= cpu.hl + direction < first + width):
                break
            if cpu.interrupt_request is not None and cpu.interrupts_enabled:
                break
            cpu.step()
            cpu.step()
        cpu.probes.hit = hit


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


def _accesses(watches: list[Watch]) -> dict[str, bool]:
    return {
        "read": any(watch.read for watch in watches),
        "write": any(watch.write for watch in watches),
    }
