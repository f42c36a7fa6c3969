"""What the monitor says of a stop, a breakpoint, a watch or a value."""

from __future__ import annotations

from collections.abc import Iterator

from emu8080.cpu import Stop
from emu8080.debug.debugger import Breakpoint, Debugger
from emu8080.debug.info import WIDTHS
from emu8080.debug.places import Place
from emu8080.debug.values import show_value
from emu8080.debug.views import Views
from emu8080.disassembler import hex_number
from emu8080.image import ADDRESS_SPACE


class Reports:
    def __init__(self, debugger: Debugger, views: Views, console: bytearray) -> None:
        self._debugger, self._views, self._console = debugger, views, console
        self._cpu, self._scope = debugger.cpu, debugger.scope
        self._console_shown = self._strays_shown = 0

    def program_output(self) -> Iterator[str]:
        """What the program has printed, and its writes to ROM, since this was last asked for."""
        text = self._console[self._console_shown :].decode("latin-1").replace("\r", "")
        strays = self._cpu.memory.stray_writes[self._strays_shown :]
        self._console_shown = len(self._console)
        self._strays_shown = len(self._cpu.memory.stray_writes)
        if text:
            yield from (f"console: {line}" for line in text.removesuffix("\n").split("\n"))
        yield from (f"warning: {stray}" for stray in strays)

    def stop(self, stop: Stop | None, before: bytes, limit: str) -> Iterator[str]:
        """`before` is the memory at the command's start. `limit` is the line for Stop.LIMIT."""
        for number, (place, old) in self._debugger.changes.items():
            was = "" if old is None else f", was {show_value(place.type, old, bits=False)}"
            yield f"watch {number}: {place.name} = {self._scope.show(place)}{was}"
        states = f"after {self._cpu.cycles:,} states"
        match stop:
            case Stop.HALT:
                yield f"halted at {self._views.place((self._cpu.pc - 1) % ADDRESS_SPACE)}, {states}"
                return
            case Stop.EXIT:
                yield f"the program has exited, {states}"
                return
            case Stop.BREAKPOINT:
                yield f"breakpoint {', '.join(map(str, self._debugger.reached))}, {states}"
                yield from self._debugger.unknown_conditions
            case Stop.WATCH:
                yield from self._watches_hit(before)
            case Stop.LIMIT:
                yield limit
            case Stop.NO_INPUT:
                yield f"the program was waiting for a key, and its input has ended, {states}"
            case Stop.REQUESTED:
                yield f"stopped by a device, {states}"
        yield from self._views.position()

    def _watches_hit(self, before: bytes) -> Iterator[str]:
        hit = self._cpu.probes.hit
        for number, watch in self._debugger.watches_hit().items():
            assert hit is not None
            place = watch.place
            if place is None:
                what = f"{hit.kind.upper()} {hex_number(hit.address)}, {hex_number(hit.value)}"
            else:
                if place.count is not None:
                    place = place.element((hit.address - place.address) // WIDTHS[place.type])
                what = f"{place.name} = {self._scope.show(place)}"
                old = (before + before[:3])[place.address : place.address + place.size]
                was = show_value(place.type, old, bits=False)
                what += f", was {was}; written" if hit.kind == "write" else "; read"
            yield f"watch {number}: {what} at {self._views.place(hit.pc)}"

    def point(self, number: int) -> str:
        point = self._debugger.points[number]
        if isinstance(point, Breakpoint):
            places = ", ".join(map(self._views.place, point.addresses))
            return f"breakpoint {number}: {places}{point.condition and ' if '}{point.condition}"
        accesses = " and ".join(["reads"] * point.read + ["writes"] * point.write)
        what = point.place.name if point.place else f"port {hex_number(point.port or 0)}"
        return f"watch {number}: {accesses} of {what}"

    def value(self, place: Place) -> str:
        if not place.has_value:
            return f"{place.name} has no value here"
        where = f" in {place.register}" if place.register else f" at {hex_number(place.address, 4)}"
        value = self._scope.show(place)
        return f"{place.name} = {value}  {place.type_name}{where if place.has_address else ''}"
