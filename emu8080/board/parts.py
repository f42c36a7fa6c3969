"""One entry in a board's list of devices."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from emu8080.devices.bus import PORTS, Slot
from emu8080.devices.catalogue import BUILT_IN
from emu8080.devices.custom import DeviceFile, GuardedSlot
from emu8080.devices.device import Device
from emu8080.devices.serial import SerialPort
from emu8080.devices.settings import Whole, complaint, show
from emu8080.host.errors import did_you_mean
from emu8080.image import ADDRESS_SPACE

DeviceClass: TypeAlias = type[Device]

RESTART = Whole(0, 7)
_COMMON_KEYS = ("type", "name", "port", "address", "interrupt")


class Fault(NamedTuple):
    """What is wrong, and the keys of a board file at which to show it, best first."""

    message: str
    keys: list[str]


@dataclass(frozen=True)
class DeviceSpec:
    """`type` is a built-in device's name or a subclass of Device. `port` is that of its first
    register; from 100H up it is an address. `settings` go to the class."""

    type: str | DeviceClass | DeviceFile
    port: int | None = None
    interrupt: int | None = None  # the n of RST n
    name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    key: str = field(default="", compare=False, repr=False)  # its table in a board file

    @property
    def kind(self) -> DeviceClass:
        if isinstance(self.type, DeviceFile):
            return self.type.kind
        return BUILT_IN[self.type] if isinstance(self.type, str) else self.type

    @property
    def usual_name(self) -> str:
        if not isinstance(self.type, str):
            return self.kind.__name__.lower()
        return self.type if self.type.isidentifier() else "serial"

    @property
    def role(self) -> str | None:
        """The name under which the library knows the first device of this sort."""
        if issubclass(self.kind, SerialPort):
            return "console" if self.settings.get("console", True) else None
        return self.type if isinstance(self.type, str) else None

    @property
    def span(self) -> range:
        return range(self.port or 0, (self.port or 0) + self.kind.registers)

    def keys(self, *names: str) -> list[str]:
        return [*(f"{self.key}.{name}" for name in names), self.key] if self.key else []

    def make(self, clock: int) -> Device:
        place = self.name, self.port or 0, self.interrupt, clock
        if isinstance(self.type, DeviceFile):
            device = self.type.call(partial(self.kind, **self.settings))
            device.slot = GuardedSlot(self.type, *place)
        else:
            device = self.kind(**self.settings)
            device.slot = Slot(*place)
        return device

    def faults(self) -> Iterator[Fault]:
        """What is wrong with this entry, taken alone."""
        if isinstance(self.type, str) and self.type not in BUILT_IN:
            choices = f"; choose {', '.join(BUILT_IN)}, or a class as FILE.py:NAME"
            hint = did_you_mean(self.type[:60], BUILT_IN) or choices
            yield Fault(f"there is no device of type {show(self.type)}{hint}", self.keys("type"))
            return
        if not (isinstance(self.name, str) and re.fullmatch(r"([A-Za-z]\w*)?", self.name, re.A)):
            message = f"name must be a letter and then letters, digits or _, not {show(self.name)}"
            yield Fault(message, self.keys("name"))
        count = self.kind.registers
        in_memory = isinstance(self.port, int) and self.port >= PORTS
        place = Whole(PORTS, ADDRESS_SPACE - count) if in_memory else Whole(0, PORTS - count)
        for key, rule, value in (
            ("address" if in_memory else "port", place, self.port),
            ("interrupt", RESTART, self.interrupt),
        ):
            if value is not None and (wrong := complaint(key, rule, value)):
                yield Fault(wrong, self.keys(key))
        yield from self._wrong_settings()

    def _wrong_settings(self) -> Iterator[Fault]:
        rules = self.kind.rules
        parameters = inspect.signature(self.kind).parameters.values()
        named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
        known = {*rules, *(each.name for each in named)}
        takes_any = len(named) < len(parameters) and not rules
        for key, value in self.settings.items():
            if key not in known and not takes_any:
                hint = did_you_mean(key[:60].lower(), [*known, *_COMMON_KEYS])
                own = f"; its own are {', '.join(sorted(known))}" if known else ""
                yield Fault(f"this device has no key {key[:60]}{hint or own}", self.keys(key))
            elif key in rules and (wrong := complaint(key, rules[key], value)):
                yield Fault(wrong, self.keys(key))
        for each in named:
            is_needed = each.default is each.empty and each.kind is not each.VAR_POSITIONAL
            if is_needed and each.name not in self.settings:
                yield Fault(f"this device needs the key {each.name}", self.keys())
