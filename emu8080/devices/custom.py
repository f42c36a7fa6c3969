"""A device that a user's Python file defines. It runs with the user's rights."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from emu8080.devices.bus import Alarm, Slot
from emu8080.devices.device import Device
from emu8080.devices.settings import show
from emu8080.host.errors import InputError
from emu8080.host.files import read_text
from emu8080.machine.ports import InputHandler, OutputHandler
from emu8080.plants.script import Script

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class DeviceFile:
    """A class in a file. It is pickled as the file's text, so it can be sent to a worker."""

    path: str
    name: str
    digest: str
    script: Script = field(compare=False, repr=False)

    @classmethod
    def read(cls, path: str, name: str) -> DeviceFile:
        text = read_text(path)
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        return cls(path, name, digest, Script(path, text, "device file"))

    @property
    def kind(self) -> type[Device]:
        example = f"class {self.name}(emu8080.devices.Device)"
        if self.name not in self.script.names:
            raise self.script.missing(self.name, example, taken=["Device"])
        found = self.script.names[self.name]
        place = self.script.definition(self.name)
        if not (isinstance(found, type) and issubclass(found, Device)):
            raise InputError(f"{self.name} must be a device: write {example}", place)
        if type(found.registers) is not int or not 1 <= found.registers <= 0x10000:
            raise InputError(f"{self.name}.registers must be a whole number from 1", place)
        return found

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """Call the user's code, so that what it raises is reported with its line."""
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            place = self.script.definition(self.name)
            raise self.script.raised(error, f"the device {self.name}", place) from error


class GuardedSlot(Slot):
    """The slot of a user's device, whose handlers may raise or give something that is no byte."""

    def __init__(self, file: DeviceFile, *place: Any) -> None:
        super().__init__(*place)
        self._file = file

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        return self._file.call(function, *arguments)

    def on_read(self, register: int, handler: InputHandler) -> None:
        super().on_read(register, lambda: self._byte(self.call(handler), register))

    def on_write(self, register: int, handler: OutputHandler) -> None:
        super().on_write(register, lambda value: self.call(handler, value))

    def alarm(self, action: Callable[[int], object]) -> Alarm:
        return super().alarm(lambda due: self.call(action, due))

    def _byte(self, value: Any, register: int) -> int:
        if hasattr(value, "__index__") and -0x80 <= operator.index(value) <= 0xFF:
            return operator.index(value) & 0xFF
        file = self._file
        message = f"{file.name} gave {show(value)} for register {register}, which is not a byte"
        raise InputError(message, file.script.definition(file.name))
