"""What all serial ports share: a receiver and a transmitter that take time over a character.

Nothing is scheduled unless an interrupt may come of it: flags are worked out when they are read.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple

from emu8080.cpu import Stop
from emu8080.devices.console import Console
from emu8080.devices.device import Device
from emu8080.devices.settings import Flag, Number, Rule
from emu8080.machine.waiting import PollWatch

_SECONDS_BETWEEN_LOOKS = 0.001  # at the host's keyboard
_STATES_BETWEEN_MASKED_ALARMS = 1_000_000
_FIRST_WAIT = 40_000_000  # states


class Ready(NamedTuple):
    """A flag is up when `status & mask == value`."""

    mask: int
    value: int

    def shown(self, up: bool) -> int:
        return self.value if up else self.value ^ self.mask


class SerialPort(Device):
    """A subclass gives the registers' layout, the flags' bits and the control register."""

    registers = 2
    rules: ClassVar[Mapping[str, Rule]] = {
        "baud": Number(0, 1e7),
        "console": Flag(),
        "seven_bits": Flag(),
        "wait_for_prompt": Flag(),
    }
    STATUS: ClassVar[int]
    DATA: ClassVar[int]
    KEY: ClassVar[Ready]
    SEND: ClassVar[Ready]
    SETUP: ClassVar[tuple[int, int]] = (0, 0)  # control bytes for 8 data bits and 1 stop bit
    KEEPS_OVERRUN: ClassVar[bool] = False  # reading the key does not clear that flag

    def __init__(
        self,
        baud: float = 9600,
        console: bool = True,
        seven_bits: bool = False,
        wait_for_prompt: bool = False,
    ) -> None:
        self.baud, self.is_console = baud, console
        self.seven_bits, self.wait_for_prompt = seven_bits, wait_for_prompt
        self.frame_bits, self.data_bits = 10.0, 8
        self.receives = self.sends = True
        self.interrupts_on_key = self.interrupts_on_send = False
        self.key, self.has_key, self.overrun = 0, False, False
        self.keys_lost = self.sent_early = 0
        self._arrived = 0  # when the last key was complete
        self._next_look = 0  # when the keyboard may next be asked
        self._next_alarm = 0  # when an untimed key may next interrupt
        self._buffer_free = self._line_free = 0  # when the transmitter can take, and has sent
        self._watch = PollWatch()
        self._first_prompt: int | None = None  # its PC and SP
        self._held_until = self._unseen_polls = 0  # see `_hold_status`

    def attach(self) -> None:
        self.terminal = self.slot.bus.console if self.is_console else Console()
        self._cpu = self.slot.bus.cpu
        self.terminal.listeners.append(self.update)
        self._alarm = self.slot.alarm(self._on_alarm)
        self.connect()

    def connect(self) -> None:
        self.slot.on_read(self.STATUS, self._read_status)
        self.slot.on_write(self.STATUS, self._write_control)
        self.slot.on_read(self.DATA, self.read_data)
        self.slot.on_write(self.DATA, self.write_data)

    def status(self) -> int:
        return self.KEY.shown(self.has_key) | self.SEND.shown(self.can_send)

    def control(self, value: int) -> None:
        raise NotImplementedError

    def constants(self) -> dict[str, float]:
        return self.named(**self.layout())

    def layout(self) -> dict[str, float]:
        """The constants, without the device's name."""
        return {
            "PORT": self.slot.port + self.DATA,
            "STATUS_PORT": self.slot.port + self.STATUS,
            "SEND_MASK": self.SEND.mask,
            "SEND_READY": self.SEND.value,
            "KEY_MASK": self.KEY.mask,
            "KEY_READY": self.KEY.value,
            "SETUP1": self.SETUP[0],
            "SETUP2": self.SETUP[1],
        }

    def warnings(self) -> list[str]:
        lost = (
            "keys were lost, as the next came before they had been read; a key takes "
            f"{self.character_states:,} states, so look more often, or lower the baud rate"
        )
        early = "bytes were written before it was ready, which a real one would lose"
        counts = (self.keys_lost, lost), (self.sent_early, early)
        return [f"at {self.slot.name}, {count:,} {what}" for count, what in counts if count]

    def save(self) -> dict[str, Any]:
        self._hold_status(self._held_until)
        state = super().save() | {"watch": asdict(self._watch)}
        return state | ({} if self.is_console else {"terminal": self.terminal.save()})

    def restore(self, state: dict[str, Any]) -> None:
        self._hold_status(0)
        super().restore({k: value for k, value in state.items() if k not in ("terminal", "watch")})
        self._watch = PollWatch(**state["watch"])
        self._hold_status(self._held_until)
        if not self.is_console:
            self.terminal.restore(state["terminal"])

    @property
    def character_states(self) -> int:
        return round(self.frame_bits * self.slot.clock / max(self.baud, 1e-6)) if self.baud else 0

    # The transmitter: a buffer, behind which one character is being shifted out.

    @property
    def can_send(self) -> bool:
        return self._cpu.cycles >= self._buffer_free

    @property
    def has_sent(self) -> bool:
        return self._cpu.cycles >= self._line_free

    def write_data(self, value: int) -> None:
        if not (self.sends and self.can_send):
            self.sent_early += 1
        if self.can_send:
            self._buffer_free = max(self._cpu.cycles, self._line_free)
            self._line_free = self._buffer_free + self.character_states
        self._watch.restart()
        self.slot.bus.absent_reads = 0
        self.terminal.write(value & (1 << min(self.data_bits, 8 - self.seven_bits)) - 1)
        self.update()

    # The receiver.

    def read_data(self) -> int:
        self._receive(ready=not self.wait_for_prompt)
        if self.has_key:
            self._watch.restart()
        self.has_key = False
        self.overrun &= self.KEEPS_OVERRUN
        self.update()
        return self.key

    def _read_status(self) -> int:
        self.poll()
        self._hold_status(self._steady_until())
        return self.status()

    def _steady_until(self) -> int:
        """When the status may next change by itself, or the firmware should be looked at again."""
        now, terminal = self._cpu.cycles, self.terminal
        times = [now + self._watch.quiet_states if self.can_send else self._buffer_free]
        if not self.has_sent:
            times.append(self._line_free)
        if terminal.timed:
            times.append(self._timed_arrival())
        if terminal.has_key(ready=not self.wait_for_prompt) and not self.has_key:
            times.append(self._untimed_arrival())
        return min(times)

    def _hold_status(self, until: int) -> None:
        """Native code answers the polls up to this time, and counts them."""
        if self.slot.bus.is_native(port := self.slot.port + self.STATUS):
            self._unseen_polls += self._cpu.release_input(port)
            self._held_until = until
            if until:
                self._cpu.hold_input(port, self.status(), until)

    def _write_control(self, value: int) -> None:
        self._receive(ready=False)
        self.control(value)
        self.update()

    def poll(self) -> None:
        """The firmware looks for a key, unless it is waiting for the transmitter."""
        watch = self._watch
        if self._held_until:
            self._hold_status(0)
        if self.can_send:
            watch.note(self._cpu, self._unseen_polls)
        else:
            watch.restart()
        self._unseen_polls = self.slot.bus.absent_reads = 0
        # A control loop at rest goes round too, so that counts only for a period machine's console.
        if self.wait_for_prompt:
            ready = endless = idle = watch.is_waiting or self._is_at_first_prompt()
        else:
            ready, endless, idle = True, watch.has_waited_long, watch.polls_closely
        if self._receive(ready, idle):
            watch.restart()
            self.update()
        elif endless and self._is_waiting_in_vain():
            self._cpu.stop(Stop.NO_INPUT)

    def _is_at_first_prompt(self) -> bool:
        """A program that has polled for long without ever getting a key has no work yet, whatever
        else its loop does. It waits whenever it polls from that place again."""
        place, watch = self._cpu.pc << 16 | self._cpu.sp, self._watch
        if not self._arrived and watch.looks and watch.last - watch.first > _FIRST_WAIT:
            self._first_prompt = place
        return place == self._first_prompt and watch.looks > 1

    def _is_waiting_in_vain(self) -> bool:
        terminal = self.terminal
        more = self.has_key or terminal.has_untimed_keys or terminal.timed
        return terminal.ends_run and not (more or self._cpu.may_be_interrupted)

    def _receive(self, ready: bool, idle: bool = False) -> bool:
        """Take in the keys that have come by now. While the firmware is idle, the host may be."""
        now, terminal, received = self._cpu.cycles, self.terminal, False
        while terminal.timed and (due := self._timed_arrival()) <= now:
            if self.has_key and not self.baud:  # without a line, keys wait their turn
                return received
            received |= self._accept(terminal.timed.popleft()[1], due)
        if self.has_key or not self.receives or not terminal.has_untimed_keys:
            return received
        if now >= self._untimed_arrival():
            states = max(self._look_states(), self._watch.quiet_states)
            patience = states / self.slot.clock if idle else 0.0
            if (key := terminal.next_key(ready, patience)) is not None:
                return self._accept(key, now)
            if terminal.keyboard:
                self._next_look = now + self._look_states()
        return received

    def _accept(self, key: int, when: int) -> bool:
        self._arrived = when
        if self.receives:
            self.keys_lost += self.has_key
            self.overrun |= self.has_key
            self.key, self.has_key = key & (1 << self.data_bits) - 1, True
        return self.receives

    def _timed_arrival(self) -> int:
        typed = math.ceil(self.terminal.timed[0][0] * self.slot.clock)
        return max(typed, self._arrived) + self.character_states

    def _untimed_arrival(self) -> int:
        return max(self._arrived + self.character_states, self._next_look)

    def _look_states(self) -> int:
        return max(self.character_states, math.ceil(_SECONDS_BETWEEN_LOOKS * self.slot.clock))

    # Interrupts.

    @property
    def is_requesting(self) -> bool:
        on_send = self.interrupts_on_send and self.sends and self.can_send
        return on_send or (self.interrupts_on_key and self.has_key)

    def update(self, due: int | None = None) -> None:
        """After any change: set the interrupt line, and the alarm for when it may next rise."""
        if self._held_until:
            self._hold_status(0)
        if self.slot.interrupt is None:
            return
        self.slot.request(self.is_requesting, due)
        times = [self._buffer_free] if self.interrupts_on_send and not self.can_send else []
        if self.interrupts_on_key and self.receives and not self.has_key:
            if self.terminal.timed:
                times.append(self._timed_arrival())
            if self.terminal.has_untimed_keys:
                times.append(max(self._untimed_arrival(), self._next_alarm))
        self._alarm.set(max(min(times), self._cpu.cycles) if times else None)

    def _on_alarm(self, due: int) -> None:
        is_masked = self.wait_for_prompt and not self._cpu.interrupts_enabled
        if is_masked:  # the chip would interrupt, but the program polls it
            self._next_alarm = self._cpu.cycles + _STATES_BETWEEN_MASKED_ALARMS
        self._receive(ready=self.interrupts_on_key and not is_masked, idle=self._cpu.halted)
        self.update(due)
