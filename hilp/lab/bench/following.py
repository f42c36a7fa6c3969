"""Following firmware variables through a run, in memory and in registers."""

from __future__ import annotations

from collections.abc import Sequence

from emu8080.board import Board
from emu8080.cpu import Stop
from emu8080.debug.info import DebugInfo
from emu8080.debug.places import Place
from emu8080.debug.scope import Scope
from emu8080.debug.values import decode_value
from emu8080.host.errors import InputError
from hilp.lab.bench.track import Row, Series, Track

# A wide value is stored in pieces, which come within this many states of each other.
_STATES_IN_A_STORE = 150


class _Followed:
    """One variable: where it may be, and the values that it has had."""

    def __init__(self, name: str, place: Place, info: DebugInfo) -> None:
        self.type, self.variable = place.type, place.variable
        is_stored = not self.variable or self.variable.stored
        self.span = range(place.address, place.address + place.size * is_stored)
        away = self.variable.away if self.variable else ()
        # The addresses of the code that has it in a register.
        self.held_at = {
            address
            for each in away
            if each.register
            for address in range(each.address, each.address + each.size)
        }
        sharers = [
            each
            for each in info.variables
            if each.stored and each.address - place.size < place.address < each.address + each.size
        ]
        owners = {each.procedure for each in sharers if place.name.startswith(each.full_name)}
        # The procedures whose own variables lie in the same bytes.
        self.strangers = {each.procedure for each in sharers} - owners - {""}
        self.track = Track([(name, "", "variable")])
        self.latest: Row = ()  # kept back from the track, as more of it may be stored yet
        self._pieces: set[int] = set()
        self._stored_at = 0
        self._is_from_register = False

    def note_store(self, address: int, cycles: int, sample: Row) -> None:
        if self._is_from_register and sample[1] == self.latest[1]:
            self._is_from_register = False  # this stores the value that was seen there
            return
        is_recent = cycles - self._stored_at < _STATES_IN_A_STORE
        if not (self._pieces and is_recent and address not in self._pieces):
            self.note(sample)
        self._pieces.add(address)
        self.latest, self._stored_at = sample, cycles

    def note(self, sample: Row, from_register: bool = False) -> None:
        self.track.add(self.latest)
        self.latest, self._is_from_register = sample, from_register
        self._pieces.clear()


class Follower:
    """Uses the CPU's probes, so the ROM and its timing are as they would be without it."""

    def __init__(self, board: Board, info: DebugInfo, names: Sequence[str]) -> None:
        self.names, self.stops = names, 0
        self._board, self._info = board, info
        self._scope = Scope(board.cpu, info, list)
        self._followed = [
            _Followed(name, self._place(name), info)
            for name in dict.fromkeys(map(str.upper, names))
        ]
        for each in self._followed:
            each.latest = board.time, self._in_memory(each)
        self.arm()

    def arm(self) -> None:
        """Set the probes, and record what was stored while they were released."""
        probes = self._board.cpu.probes
        held_at = {address for each in self._followed for address in each.held_at}
        self._breakpoints = held_at - probes.breakpoints
        for address in self._breakpoints:
            probes.add_breakpoint(address)
        for each in self._followed:
            self._catch_up(each)
            probes.watch_memory(each.span.start, each.span.stop)

    def release(self) -> None:
        probes = self._board.cpu.probes
        for address in self._breakpoints:
            probes.remove_breakpoint(address)
        for each in self._followed:
            probes.watch_memory(each.span.start, each.span.stop, write=False)

    def look(self, stop: Stop) -> bool:
        """Record what has changed. True if the CPU stopped only to let this be done."""
        cpu = self._board.cpu
        is_ours = stop is Stop.BREAKPOINT and cpu.pc in self._breakpoints
        if stop is Stop.WATCH and (hit := cpu.probes.hit) and hit.kind == "write":
            is_ours = any(hit.address in each.span for each in self._followed)
            self._note_store(hit.address, hit.pc)
        for each in self._followed:
            if each.variable and cpu.pc in each.held_at:
                self._note_register(each, self._scope.place_of(each.variable))
        self.stops += is_ours
        return is_ours

    def series(self, since: float | None = None) -> list[Series]:
        return [each.track.series(since, each.latest)[0] for each in self._followed]

    def _catch_up(self, followed: _Followed) -> None:
        cpu, variable = self._board.cpu, followed.variable
        if variable and cpu.pc in followed.held_at:
            self._note_register(followed, self._scope.place_of(variable))
        elif followed.span and not (followed.strangers or followed.held_at):
            value = self._in_memory(followed)
            if value != followed.latest[1]:
                followed.note((self._board.time, value))

    def _note_register(self, followed: _Followed, place: Place) -> None:
        if place.register:
            value = decode_value(place.type, self._scope.read(place))
            if value != followed.latest[1]:
                followed.note((self._board.time, value), from_register=True)

    def _note_store(self, address: int, pc: int) -> None:
        board, span = self._board, self._info.span_at(pc)
        for each in self._followed:
            if not each.span or (span and span.procedure in each.strangers):
                continue
            # One instruction may write two neighbours, and only one of them is reported.
            value = self._in_memory(each)
            is_beside = abs(address - each.span.start) == 1 and value != each.latest[1]
            if address in each.span or is_beside:
                each.note_store(address, board.cpu.cycles, (board.time, value))

    def _in_memory(self, followed: _Followed) -> float:
        span = followed.span
        return decode_value(followed.type, self._board.cpu.memory[span.start : span.stop])

    def _place(self, name: str) -> Place:
        place = self._scope.evaluate(name)
        if not isinstance(place, Place) or place.is_label or place.register == place.name:
            raise InputError(f"{name} is not a variable, so it cannot be followed")
        if place.count is not None:
            raise InputError(f"{name} is an array; follow an element, such as {name}[0]")
        variable = place.variable
        if variable and not variable.stored and not any(each.register for each in variable.away):
            raise InputError(f"the optimiser has removed {name}; build with -O0 to follow it")
        return place
