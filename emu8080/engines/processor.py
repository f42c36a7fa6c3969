"""The run loop: it gives an engine its states, and serves ports, events and interrupts in between.

Not modelled: wait states, HOLD, the status byte on the bus, and interrupts that supply an
instruction other than RST or NOP.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from emu8080.engines.choice import Engine, PortServer
from emu8080.host.ctrl_c import DeferredCtrlC
from emu8080.isa.instructions import ENCODINGS, OPCODES
from emu8080.isa.meaning import Signal
from emu8080.machine.registers import (
    Register,
    Registers,
    register_values,
)
from emu8080.machine.snapshot import INTERRUPT_OPCODES
from emu8080.machine.state import (
    FLOATING_BUS,
    GUARDED,
    HOST_ADDRESS,
    MARKS,
    NOWHERE,
    REGISTERS,
    guarded_store,
)
from emu8080.machine.stops import Stop
from emu8080.machine.wiring import Wiring

DEFAULT_MAX_CYCLES = 100_000_000

_PORT_ACCESS = ENCODINGS["OUT", ()]
_OUTPUT, _INPUT, _ENABLE = map(int, (Signal.OUTPUT, Signal.INPUT, Signal.ENABLE))
_NONE, _HALT, _RETURN, _DEVICE = map(int, (Signal.NONE, Signal.HALT, Signal.RETURN, Signal.DEVICE))
# For each opcode that an interrupt may supply: where it leads, and its states.
_ACKNOWLEDGES = {
    code: (code & 0x38 if code else None, OPCODES[code].states) for code in INTERRUPT_OPCODES
}


class Event(NamedTuple):
    """Something that a device does at a cycle count."""

    cycle: int
    order: int
    action: Callable[[], object]


class InterruptController(Protocol):
    def acknowledged(self, address: int | None, sp: int) -> None:
        """The CPU has taken the request. Unless it was a NOP, it has pushed a return address."""

    def returned(self, sp: int) -> None:
        """The CPU has come to the address that was given to `Cpu.watch_return`."""


class Processor(Wiring):
    """Registers, time and interrupts. `Cpu` adds programs, snapshots and calls from Python."""

    a, f, b, c = Register(), Register(), Register(), Register()
    d, e, h, l = Register(), Register(), Register(), Register()  # noqa: E741 - Intel's name
    bc, de, hl, sp, pc = Register(), Register(), Register(), Register(), Register()
    s, z, ac, p, cy = Register(), Register(), Register(), Register(), Register()

    def __init__(self, engine: str) -> None:
        super().__init__()
        self._engine = Engine(engine, self._buffer, self._state, self.memory)
        self.controller: InterruptController | None = None
        self._order = itertools.count()
        self._entry = 0
        self._disturbed = False  # a handler has changed the events, interrupts or stop request
        self.reset()

    # State

    def reset(self) -> None:
        """Clear the registers, the clock and all that is pending. Memory and ports stay."""
        self._buffer[REGISTERS] = bytes(REGISTERS.stop - REGISTERS.start)
        self._state.RESULT = 1  # no flag is set
        self._state.PC = self._entry
        self._state.lowest = self._state.undocumented = NOWHERE
        self._release_inputs()
        self.memory._forget_strays()
        self.cycles = 0
        self.halted_cycles = 0  # those spent waiting for an interrupt
        self.halted = False
        self._just_enabled = False
        self._events: list[Event] = []
        self._stop: Stop | None = None
        self.interrupt(None)

    @property
    def registers(self) -> Registers:
        return Registers(*register_values(self._state))

    @property
    def interrupts_enabled(self) -> bool:
        return bool(self._state.INTE)

    @interrupts_enabled.setter
    def interrupts_enabled(self, enabled: bool) -> None:
        self._state.INTE = bool(enabled)
        self._disturbed = True

    @property
    def lowest_sp(self) -> int | None:
        """The lowest address that anything was pushed to since the last reset."""
        return None if self._state.lowest == NOWHERE else int(self._state.lowest)

    @property
    def first_undocumented(self) -> int | None:
        """The address of the first undocumented opcode that ran since the last reset."""
        return None if self._state.undocumented == NOWHERE else int(self._state.undocumented)

    # Devices

    def serve_natively(self, server: PortServer | None) -> None:
        """Let a device's native code stand in for its handlers, under the native engines."""
        self._engine.server = server

    def schedule(self, cycle: int, action: Callable[[], object]) -> Event:
        """Call `action()` between instructions, as soon as `cycles` has reached `cycle`."""
        event = Event(math.ceil(cycle), next(self._order), action)
        heapq.heappush(self._events, event)
        self._disturbed = True
        return event

    def cancel(self, event: Event) -> None:
        """Withdraw an event, if it has not happened yet."""
        if event in self._events:
            self._events.remove(event)
            heapq.heapify(self._events)

    def interrupt(self, opcode: int | None = 0xFF) -> None:
        """Request an interrupt that supplies an RST or a NOP. The request stands until it is
        taken, replaced by another, or withdrawn with None."""
        if opcode is not None and opcode not in INTERRUPT_OPCODES:
            raise ValueError("an interrupt supplies RST n (0xC7 + 8 * n) or NOP (0x00)")
        self._request = opcode
        self._state.waiting = opcode is not None
        self._disturbed = True

    @property
    def interrupt_request(self) -> int | None:
        return self._request

    @property
    def may_be_interrupted(self) -> bool:
        """True if interrupts are enabled, and one is requested or an event could request one."""
        return bool(self._state.INTE and (self._events or self._request is not None))

    def watch_return(self, address: int | None) -> bool:
        """Tell the controller of each return to an address, in place of the last one given.
        It costs the engines nothing, but cannot be done during a `call`: then this is False."""
        if free := self._state.trap != HOST_ADDRESS and address != HOST_ADDRESS:
            self._state.trap = NOWHERE if address is None else address
        return free

    # Running

    def run(self, max_cycles: int | None = DEFAULT_MAX_CYCLES) -> Stop:
        """Run until something stops the CPU, or at most until `max_cycles` more states have
        passed. An instruction that starts before the limit is finished."""
        limit = math.inf if max_cycles is None else self.cycles + math.ceil(max_cycles)
        try:
            with DeferredCtrlC(self.stop):
                return self._run(limit)
        finally:
            self._stop = None

    def step(self) -> Stop:
        """Run one instruction, or take one interrupt. A halted CPU first waits for its next
        event. Returns Stop.LIMIT unless there is another reason to stop."""
        if self.halted and self._events and self._request is None:
            return self.run(max(1, self._events[0].cycle - self.cycles + 1))
        return self.run(1)

    def stop(self, reason: Stop = Stop.REQUESTED) -> None:
        """End the run: at once from a handler or an event, within moments from elsewhere."""
        self._stop = reason
        self._disturbed = True

    def _run(self, limit: float) -> Stop:
        state, probes = self._state, self.probes
        probing, changes = probes._in_use(), probes._changes
        while True:
            while self._events and self._events[0].cycle <= self.cycles:
                heapq.heappop(self._events).action()
            self._disturbed = False
            if probes._changes != changes:
                probing, changes = probes._in_use(), probes._changes
            if self._stop:
                return self._stop
            interrupting = self._request is not None and state.INTE
            if self.halted and not (interrupting or (self._events and state.INTE)):
                return Stop.HALT
            if self.cycles >= limit:
                return Stop.LIMIT

            horizon = min(limit, self._events[0].cycle) if self._events else limit
            if interrupting and (self.halted or not self._just_enabled):
                self._acknowledge()
            elif self.halted:
                waited = int(horizon) - self.cycles
                if probing:
                    self.probes._charge((state.PC - 1) & 0xFFFF, waited)
                self.halted_cycles += waited
                self.cycles += waited
            else:
                self._execute(1 if interrupting else horizon - self.cycles, probing)
            if probing and state.device_write_count:
                self._mapped.deliver_writes()

            if probes._changes != changes:  # a port handler may have set the first probe
                probing, changes = probes._in_use(), probes._changes
            if probing and self.probes._note_memory():
                self._stop = Stop.WATCH
            elif probing and not self.halted and state.PC in self.probes._breakpoints:
                self._stop = self._stop or Stop.BREAKPOINT

    def _execute(self, wanted: float, probing: bool) -> None:
        """Run code and serve its ports, until the states are used or `_run` must look again."""
        run, most = self._engine.prepare(probing)
        state, memory, fixed = self._state, self.memory, self.memory._fixed
        outputs, inputs = self._outputs.handlers, self._inputs.handlers
        probes, changes = self.probes, self.probes._changes
        fuel = budget = int(min(wanted, most))
        held_until, state.end = self._held_until, self.cycles + fuel
        self._just_enabled = False
        while True:
            outcome = run(fuel)
            if probing and outcome & 0xFF == _DEVICE:
                budget -= (outcome >> 16) - 1
                outcome, fuel = self._read_device(run, fuel, outcome), 1
            left, signal, port = outcome >> 16, outcome & 0xFF, outcome >> 8 & 0xFF
            self.cycles = now = self.cycles + fuel - left
            fuel = left
            try:
                if signal == _OUTPUT:
                    if port in outputs:
                        outputs[port](state.A)
                    elif self._other_output:
                        self._other_output(port, state.A)
                elif signal == _INPUT:
                    if now < held_until[port]:
                        state.A = state.input_latches[port]
                        self._held_reads[port] += 1
                    elif port in inputs:
                        state.A = inputs[port]()
                    else:
                        state.A = self._other_input(port) if self._other_input else FLOATING_BUS
                elif signal == _RETURN and self.controller and state.trap != HOST_ADDRESS:
                    self.controller.returned(state.SP)
                    signal = _NONE
                    if probing:
                        break
                elif signal != _ENABLE or probing or self._request is not None:
                    break
            except BaseException:
                state.PC -= _PORT_ACCESS.size
                self.cycles = now - _PORT_ACCESS.states
                self.probes._charge(state.PC, -_PORT_ACCESS.states)
                raise
            if probing:
                pc = (state.PC - _PORT_ACCESS.size) & 0xFFFF
                self.probes._charge(pc, self.cycles - now)
                if self.probes._note_port("out" if signal == _OUTPUT else "in", port, pc):
                    self._stop = self._stop or Stop.WATCH
                break
            if fuel <= 0 or self._disturbed or self.cycles != now or self.halted:
                break
            if memory._fixed is not fixed or probes._changes != changes:
                break  # a handler has changed the ROM or set a probe, so another engine may be due
        self._engine.account(budget - fuel)
        if signal == _HALT:
            self.halted = True
        elif signal == _ENABLE:
            self._just_enabled = True
        elif signal == _RETURN:
            self._stop = Stop.EXIT

    def _read_device(self, run: Callable[[int], int], fuel: int, outcome: int) -> int:
        """Run the instruction that reads a device in memory. The result is that of `run(1)`."""
        self.cycles = before = self.cycles + fuel - (outcome >> 16)
        supplied = self._mapped.read_devices(size=outcome >> 8 & 0xFF)
        self.probes._charge(self._state.PC, self.cycles - before)
        return self._mapped.run_reader(run, supplied)

    def _acknowledge(self) -> None:
        state, (restart, states) = self._state, _ACKNOWLEDGES[self._request or 0]
        self._request, address = None, None if restart is None else state.PC
        state.waiting = state.INTE = self.halted = self._just_enabled = False
        if restart is not None:
            self._enter(restart, state.PC)
        self.cycles += states
        if state.records:
            self.probes._charge(state.PC, states)
        if self.controller:
            self.controller.acknowledged(address, state.SP)

    def _enter(self, routine: int, return_address: int) -> None:
        state = self._state
        pc, sp = state.PC, (state.SP - 2) & 0xFFFF
        state.SP = sp
        if sp < state.lowest:
            state.lowest = sp
        buffer = self._buffer
        if (buffer[MARKS + sp] | buffer[MARKS + sp + 1]) & GUARDED:
            guarded_store(state, pc, sp, return_address & 0xFF)
            guarded_store(state, pc, (sp + 1) & 0xFFFF, return_address >> 8)
        else:
            buffer[sp], buffer[sp + 1] = return_address & 0xFF, return_address >> 8
        state.PC = routine
