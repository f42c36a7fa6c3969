"""Following firmware variables through a run, by watching the writes to their memory."""

from __future__ import annotations

from collections.abc import Sequence

from emu8080.board import Board
from emu8080.debug.info import WIDTHS, DebugInfo, Variable
from emu8080.debug.scope import Place, Scope
from emu8080.debug.values import decode_value
from emu8080.host.errors import InputError
from hilp.lab.bench.track import Row, Series, Track

# A wide value is stored in pieces, which come within this many states of each other.
_STATES_IN_A_STORE = 150


class _Followed:
    def __init__(self, name: str, address: int, kind: str, strangers: set[str]) -> None:
        self.span, self.kind = range(address, address + WIDTHS[kind]), kind
        self.strangers = strangers  # procedures whose own variables share these bytes
        self.track = Track([(name, "", "variable")])
        self.latest: Row = ()  # kept back from the track, as more of it may be stored yet
        self.pieces: set[int] = set()
        self.stored_at = 0


class Follower:
    """The ROM and its timing are as they would be without it. The emulation is slower."""

    def __init__(self, board: Board, info: DebugInfo, names: Sequence[str]) -> None:
        self.stores = 0
        self._board, self._info = board, info
        scope = Scope(board.cpu, info, list)
        self._followed = [_find(scope, info, name) for name in dict.fromkeys(map(str.upper, names))]
        for each in self._followed:
            each.latest = board.time, self._value(each)
            board.cpu.probes.watch_memory(each.span.start, each.span.stop)

    def release(self) -> None:
        for each in self._followed:
            self._board.cpu.probes.watch_memory(each.span.start, each.span.stop, write=False)

    def take_hit(self) -> bool:
        """Record the write that has stopped the CPU. False if it was to no followed variable."""
        cpu = self._board.cpu
        hit = cpu.probes.hit
        if not hit or not any(hit.address in each.span for each in self._followed):
            return False
        self.stores += 1
        span = self._info.span_at(hit.pc)
        for each in self._followed:
            if span and span.procedure in each.strangers:
                continue
            # One instruction may write two neighbours, and only one of them is reported.
            is_hit, value = hit.address in each.span, self._value(each)
            if not is_hit and (value == each.latest[1] or abs(hit.address - each.span[0]) > 1):
                continue
            is_recent = cpu.cycles - each.stored_at < _STATES_IN_A_STORE
            if not (each.pieces and is_recent and hit.address not in each.pieces):
                each.track.add(each.latest)
                each.pieces.clear()
            each.pieces.add(hit.address)
            each.latest, each.stored_at = (self._board.time, value), cpu.cycles
        return True

    def series(self, since: float | None = None) -> list[Series]:
        return [each.track.series(since, each.latest)[0] for each in self._followed]

    def _value(self, followed: _Followed) -> float:
        span = followed.span
        return decode_value(followed.kind, self._board.cpu.memory[span.start : span.stop])


def _find(scope: Scope, info: DebugInfo, name: str) -> _Followed:
    place = scope.evaluate(name)
    if not isinstance(place, Place) or not place.has_address:
        raise InputError(f"{name} is not a variable in memory, so it cannot be followed")
    if place.count is not None:
        raise InputError(f"{name} is an array; follow an element, such as {name}[0]")

    def overlaps(variable: Variable) -> bool:
        return variable.address - place.size < place.address < variable.address + variable.size

    if place.variable and not place.variable.stored:
        raise InputError(f"{name} is kept in a register, so it cannot be followed; build with -O0")
    sharers = [each for each in info.variables if overlaps(each)]
    owners = {each.procedure for each in sharers if place.name.startswith(each.full_name)}
    strangers = {each.procedure for each in sharers} - owners - {""}
    return _Followed(name, place.address, place.type, strangers)
