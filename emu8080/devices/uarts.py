"""The serial ports' registers.

Each works from reset as if it had been set to 8 data bits and 1 stop bit. The board file gives the
baud rate, so clock dividers are ignored. Not modelled: synchronous modes, breaks, parity and
framing errors, and the modem lines, which always say that the terminal is ready.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from emu8080.devices.serial import Ready, SerialPort
from emu8080.devices.settings import Flag, Rule


class ConsolePort(SerialPort):
    """One port with no status and no baud rate. It reads as 0 while there is no key."""

    registers = 1
    rules: ClassVar[Mapping[str, Rule]] = {"console": Flag()}
    STATUS = DATA = 0
    KEY = SEND = Ready(0, 0)

    def __init__(self, console: bool = True) -> None:
        super().__init__(baud=0, console=console)
        self.interrupts_on_key = True

    def connect(self) -> None:
        self.slot.on_read(0, self._read_key)
        self.slot.on_write(0, self.write_data)
        self.update()

    def _read_key(self) -> int:
        terminal = self.terminal
        if not (self.has_key or terminal.has_untimed_keys or terminal.timed or terminal.ends_run):
            return 0
        self.poll()
        return self.read_data() if self.has_key else 0


class Intel8251(SerialPort):
    """The USART of the IMSAI's SIO-2. Its RxRDY pin is the interrupt, and TxRDY too if asked."""

    rules: ClassVar[Mapping[str, Rule]] = {**SerialPort.rules, "interrupt_on_send": Flag()}
    DATA, STATUS = 0, 1
    KEY, SEND = Ready(0x02, 0x02), Ready(0x01, 0x01)
    SETUP = (0x4E, 0x37)
    KEEPS_OVERRUN = True
    _EMPTY, _OVERRUN, _DATA_SET_READY = 0x04, 0x10, 0x80
    _SEND, _RECEIVE, _CLEAR_ERRORS, _RESET = 0x01, 0x04, 0x10, 0x40

    def __init__(self, interrupt_on_send: bool = False, **settings: float) -> None:
        super().__init__(**settings)  # type: ignore[arg-type]
        self._send_is_wired = interrupt_on_send
        self._wants_mode, self._sync_characters = True, 0

    def status(self) -> int:
        errors = self._OVERRUN * self.overrun
        return super().status() | self._EMPTY * self.has_sent | errors | self._DATA_SET_READY

    def control(self, value: int) -> None:
        if self._wants_mode:
            self._set_mode(value)
        elif self._sync_characters:
            self._sync_characters -= 1
        elif value & self._RESET:
            self._wants_mode = True
            self.sends = self.receives = self.overrun = False
            self.interrupts_on_key = self.interrupts_on_send = False
        else:
            self.sends, self.receives = bool(value & self._SEND), bool(value & self._RECEIVE)
            self.interrupts_on_key, self.interrupts_on_send = self.receives, self._send_is_wired
            self.overrun &= not value & self._CLEAR_ERRORS

    def _set_mode(self, mode: int) -> None:
        self._wants_mode = False
        self.data_bits = 5 + (mode >> 2 & 3)
        parity, stop_bits = mode >> 4 & 1, (1, 1, 1.5, 2)[mode >> 6]
        self.frame_bits = 1 + self.data_bits + parity + stop_bits
        if not mode & 3:  # the usual reset, three zeros and 40H, passes through this mode
            self._sync_characters = 1 if mode & 0x80 else 2


class Motorola6850(SerialPort):
    """The ACIA of the Altair's 88-2SIO."""

    STATUS, DATA = 0, 1
    KEY, SEND = Ready(0x01, 0x01), Ready(0x02, 0x02)
    SETUP = (0x03, 0x15)
    _OVERRUN, _REQUEST = 0x20, 0x80
    _MASTER_RESET = 0x03
    # The data bits and the whole frame, for each value of the control register's bits 4 to 2.
    _WORDS = ((7, 11), (7, 11), (7, 10), (7, 10), (8, 11), (8, 10), (8, 11), (8, 11))

    def status(self) -> int:
        return super().status() | self._OVERRUN * self.overrun | self._REQUEST * self.is_requesting

    def control(self, value: int) -> None:
        running = self.sends = self.receives = value & 3 != self._MASTER_RESET
        self.data_bits, self.frame_bits = self._WORDS[value >> 2 & 7]
        self.interrupts_on_key = running and bool(value & 0x80)
        self.interrupts_on_send = running and value & 0x60 == 0x20
        if not running:
            self.has_key = self.overrun = False


class Mits88Sio(SerialPort):
    """The Altair's first serial card. Its two flags are active low. With `revision_0` it also has
    the active-high ones that the earliest software tests."""

    rules: ClassVar[Mapping[str, Rule]] = {**SerialPort.rules, "revision_0": Flag()}
    STATUS, DATA = 0, 1
    KEY, SEND = Ready(0x01, 0x00), Ready(0x80, 0x00)
    _OVERRUN, _EARLY_KEY, _EARLY_SEND = 0x10, 0x20, 0x02

    def __init__(self, revision_0: bool = False, **settings: float) -> None:
        super().__init__(**settings)  # type: ignore[arg-type]
        self._is_early = revision_0

    def status(self) -> int:
        early = self._EARLY_KEY * self.has_key | self._EARLY_SEND * self.can_send
        return super().status() | self._OVERRUN * self.overrun | early * self._is_early

    def control(self, value: int) -> None:
        self.interrupts_on_key, self.interrupts_on_send = bool(value & 1), bool(value & 2)
