"""The description of a board: the only place that knows where its memory and devices are."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from emu8080.board.parts import RESTART, DeviceSpec, Fault
from emu8080.devices.bus import PORTS
from emu8080.devices.catalogue import BUILT_IN
from emu8080.devices.converters import MAX_BITS
from emu8080.devices.device import Device
from emu8080.devices.settings import Whole, complaint, show
from emu8080.host.errors import Diagnostic, InputError, did_you_mean
from emu8080.image import ADDRESS_SPACE, Image

_USUAL_PORTS = {
    "console": 0x00,
    "byte_converters": 0x01,
    "dac": 0x10,
    "adc": 0x20,
    "switches": 0x30,
    "timer": 0x40,
}
_PARALLEL_PORT = 0x50
DEFAULT_DEVICES = tuple(DeviceSpec(name) for name in (*_USUAL_PORTS, "parallel"))

ADDRESS, SIZE = Whole(0, ADDRESS_SPACE - 1), Whole(1, ADDRESS_SPACE)

# What each setting may be, under its key in the file.
RULES = {
    "clock": Whole(1_000, 10**10),
    "origin": ADDRESS,
    "rom.start": ADDRESS,
    "rom.size": Whole(0, ADDRESS_SPACE),
    "ram.start": ADDRESS,
    "ram.size": Whole(0, ADDRESS_SPACE),
    "dac.bits": Whole(1, MAX_BITS),
    "adc.bits": Whole(1, MAX_BITS),
    "timer.unit": Whole(1, 10**9),
    "timer.interrupt": RESTART,
    **{f"ports.{n}": Whole(0, PORTS - BUILT_IN[n].registers) for n in (*_USUAL_PORTS, "parallel")},
}
TABLES = {key.partition(".")[0] for key in RULES if "." in key}


class Faults(InputError):
    """Wrong settings, each with its keys, so that a file's reader can give their lines."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(Diagnostic(message) for message, _ in faults)
        self.faults = faults


class MemoryMap(NamedTuple):
    """Each list is in order, with regions that touch made one."""

    rom: list[range]
    ram: list[range]
    gaps: list[range]


class _Claim(NamedTuple):
    name: str
    span: range
    keys: list[str]


@dataclass(frozen=True)
class BoardSpec:
    """A board's clock, memory and devices. `BoardSpec()` is the default board.

    `devices` are in order of interrupt priority. The fields from `dac_bits` to `ports` serve
    the first device of each type, where its own entry is silent.
    """

    clock: int = 2_000_000
    rom_start: int = 0
    rom_size: int = 2048  # 0 for none
    ram_start: int = 0x0800
    ram_size: int = 1024
    dac_bits: int = 12
    adc_bits: int = 12
    timer_unit: int = 200  # states
    timer_interrupt: int = 7  # the n of RST n
    ports: Mapping[str, int] = field(default_factory=dict)  # a device's first port, if moved
    devices: tuple[DeviceSpec, ...] = DEFAULT_DEVICES
    more_rom: tuple[range, ...] = ()
    more_ram: tuple[range, ...] = ()
    origin: int | None = None  # where programs start, if not at the first ROM
    contents: tuple[Image, ...] = ()  # what memory holds before a program is loaded

    def __post_init__(self) -> None:
        object.__setattr__(self, "ports", _USUAL_PORTS | dict(self.ports))
        values = {f"ports.{name}": port for name, port in self.ports.items()}
        values |= {key: getattr(self, field_of(key)) for key in RULES if "ports" not in key}
        faults = list(wrong_values({k: v for k, v in values.items() if v is not None}))
        if self.devices is not DEFAULT_DEVICES:
            faults += [fault for device in self.devices for fault in device.faults()]
        if not faults:
            self._take_resolutions()
        if faults := faults or list(self._wrong_list()) or list(self._overlaps()):
            raise Faults(faults)

    def _take_resolutions(self) -> None:
        """Move the converters' `bits` into their fields, so that `replace` can change them."""
        devices = list(self.devices)
        for index, device in enumerate(devices):
            if device.type in ("dac", "adc") and "bits" in device.settings:
                settings = dict(device.settings)
                object.__setattr__(self, f"{device.type}_bits", settings.pop("bits"))
                devices[index] = replace(device, settings=settings)
                object.__setattr__(self, "devices", tuple(devices))

    # Memory

    @property
    def rom(self) -> range:
        return range(self.rom_start, self.rom_start + self.rom_size)

    @property
    def ram(self) -> range:
        return range(self.ram_start, self.ram_start + self.ram_size)

    @property
    def roms(self) -> list[range]:
        return [span for span in (self.rom, *self.more_rom) if span]

    @property
    def rams(self) -> list[range]:
        return [span for span in (self.ram, *self.more_ram) if span]

    @cached_property
    def memory_map(self) -> MemoryMap:
        memory = joined([*self.roms, *self.rams])
        starts = [0, *(span.stop for span in memory)]
        gaps = map(range, starts, [*(span.start for span in memory), ADDRESS_SPACE])
        return MemoryMap(joined(self.roms), joined(self.rams), [gap for gap in gaps if gap])

    @property
    def _origin(self) -> int:
        return [*self.roms, *self.rams][0].start if self.origin is None else self.origin

    @cached_property
    def program_space(self) -> range:
        """Where a program is linked: from the origin to a device or the end of that memory."""
        start, spans = self._origin, [*self.memory_map.rom, *self.memory_map.ram]
        free = (piece for span in spans for piece in self._between_devices(span))
        return next((range(start, piece.stop) for piece in free if start in piece), range(0))

    def _between_devices(self, memory: range) -> Iterator[range]:
        """The pieces of this memory that no device hides."""
        start = memory.start
        for span in sorted((part.span for part in self.parts), key=lambda each: each.start):
            if span.start >= PORTS and span.start < memory.stop and span.stop > start:
                yield range(start, span.start)
                start = span.stop
        yield range(start, memory.stop)

    # Devices

    @cached_property
    def parts(self) -> tuple[DeviceSpec, ...]:
        """The devices, each with its name, its place and the settings that it is made with."""
        parts: list[DeviceSpec] = []
        for device in self.devices:
            taken = {each.name for each in (*self.devices, *parts)}
            is_first = all(each.type != device.type for each in parts)
            suffixes = itertools.chain([""] * is_first, itertools.count(2))
            numbered = (f"{device.usual_name}{suffix}" for suffix in suffixes)
            part = replace(device, name=device.name or next(n for n in numbered if n not in taken))
            parts.append(self._completed(part) if is_first else part)
        return tuple(_with_parallel_port(parts))

    def _completed(self, part: DeviceSpec) -> DeviceSpec:
        if part.port is None and isinstance(part.type, str):
            part = replace(part, port=self.ports.get(part.type))
        if part.type in ("dac", "adc"):
            bits = getattr(self, f"{part.type}_bits")
            return replace(part, settings={"bits": bits, **part.settings})
        if part.type == "timer":
            interrupt = self.timer_interrupt if part.interrupt is None else part.interrupt
            settings = {"unit": self.timer_unit, **part.settings}
            return replace(part, interrupt=interrupt, settings=settings)
        return part

    @cached_property
    def constants(self) -> Mapping[str, float]:
        """What the board tells firmware: values for board.hilp, and for each device's own names."""
        first = {part.role: part for part in reversed(self.parts)}
        known = [replace(part, name=role) for role, part in first.items() if role]
        found: dict[str, float] = {"CPU_MEGAHERTZ": self.clock / 1e6}
        found["HIGHEST_PORT"] = max([PORTS - 1, *(part.span[-1] for part in self.parts)])
        for part in (*self.parts, *known):
            device = part.make(self.clock)
            found |= device.slot.call(_constants_of, device)
        return found

    @property
    def facts(self) -> dict[str, float]:
        """The constants that a build must set. A program's own CONST of such a name is left
        alone where the board is like the default one, except for the resolutions."""
        changed = dict(sorted(self.constants.items() - _default_constants().items()))
        return {"DAC_BITS": self.dac_bits, "ADC_BITS": self.adc_bits} | changed

    def link_options(self) -> dict[str, Any]:
        """The arguments with which `hilp.build` places a program in this board's memory."""
        space, ram = self.program_space, self.memory_map.ram
        first = next((span for span in ram if self.rams[0].start in span), range(0))
        variables = max(self._between_devices(first), key=len)
        return {
            "origin": space.start or None,
            "rom": len(space),
            "ram": (variables.start, len(variables)),
        }

    # Faults of the whole

    def _wrong_list(self) -> Iterator[Fault]:
        types = [part.type for part in self.parts]
        for index, part in enumerate(self.parts):
            if part.port is None:
                yield Fault(f"{part.name} needs a port or an address", part.keys())
            if any(part.name.upper() == each.name.upper() for each in self.parts[:index]):
                yield Fault(f"two devices are called {part.name}", part.keys("name"))
            if part.type in ("dac", "adc") and part.type in types[:index]:
                message = f"a board has one {part.type}, which serves all the plant's channels"
                yield Fault(message, part.keys("type"))
            if part.type == "byte_converters" and not ("dac" in types and "adc" in types):
                yield Fault("byte_converters needs a dac and an adc", part.keys("type"))

    def _overlaps(self) -> Iterator[Fault]:
        memory = [
            *_regions("rom", self.rom, self.more_rom),
            *_regions("ram", self.ram, self.more_ram),
        ]
        for name, span, keys in memory:
            if span.stop > ADDRESS_SPACE:
                yield Fault(f"{name} ({show_span(span)}) ends past FFFFH", keys[::-1])
        if not memory:
            yield Fault("a board needs some rom or ram", ["ram", "rom"])
        elif not self.program_space:
            where = f"{self._origin:04X}H"
            yield Fault(f"there is no memory at the origin, {where}", ["origin", "device"])
        devices = [
            _Claim(part.name, part.span, [*part.keys("port", "address"), f"ports.{part.type}"])
            for part in self.parts
        ]
        # A device in memory may hide a part of a region, but not another device.
        for one, other in _clashes(memory):
            first, second = (f"{each.name} ({show_span(each.span)})" for each in (one, other))
            yield Fault(f"{second} overlaps {first}", other.keys[:2] + one.keys[::-1] + other.keys)
        for one, other in _clashes(devices):
            what, digits = ("ports", 2) if one.span.start < PORTS else ("addresses", 4)
            first, second = (f"{c.name} ({show_span(c.span, digits)})" for c in (one, other))
            yield Fault(f"the {what} of {second} overlap those of {first}", other.keys + one.keys)


def _constants_of(device: Device) -> dict[str, float]:
    constants = dict(device.constants())
    for name, value in constants.items():
        if not (isinstance(name, str) and isinstance(value, int | float)):
            raise TypeError(f"constants() must give numbers by name, not {name!r}: {show(value)}")
    return constants


@cache
def _default_constants() -> Mapping[str, float]:
    return BoardSpec().constants


def _with_parallel_port(parts: list[DeviceSpec]) -> Iterator[DeviceSpec]:
    """The default board's parallel port gives way to any device that was put in its place."""
    for part in parts:
        if part.type != "parallel" or part.port is not None or part.key:
            yield part
        elif not any(_PARALLEL_PORT in each.span for each in parts):
            yield replace(part, port=_PARALLEL_PORT)


def _regions(name: str, first: range, others: Iterable[range]) -> Iterator[_Claim]:
    for index, span in enumerate((first, *others)):
        tables = (f"{name}.{index}", name)
        if span:
            yield _Claim(name, span, [f"{t}.{key}" for key in ("start", "size") for t in tables])


def _clashes(claims: list[_Claim]) -> Iterator[tuple[_Claim, _Claim]]:
    for one, other in itertools.combinations(claims, 2):
        if one.span.start < other.span.stop and other.span.start < one.span.stop:
            yield one, other


def joined(spans: Iterable[range]) -> list[range]:
    """The spans in order, with those that touch made one."""
    found: list[range] = []
    for span in sorted(spans, key=lambda each: each.start):
        touches = found and found[-1].stop == span.start
        found.append(range(found.pop().start, span.stop) if touches else span)
    return found


def show_span(span: range, digits: int = 4) -> str:
    return "..".join(f"{end:0{digits}X}H" for end in sorted({span[0], span[-1]}))


def field_of(key: str) -> str:
    return key.replace(".", "_")


def wrong_values(values: Mapping[str, Any]) -> Iterator[Fault]:
    for key, value in values.items():
        if key in TABLES:
            yield Fault(f"{key} must be a table, [{key}]", [key])
        elif key not in RULES:
            known = [*RULES, "device", "base", "format"]
            yield Fault(f"unknown key {key[:60]}{did_you_mean(key[:60].lower(), known)}", [key])
        elif wrong := complaint(key, RULES[key], value):
            yield Fault(wrong, [key])
