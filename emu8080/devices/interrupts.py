"""Who may interrupt the CPU first, and how well the firmware keeps up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

from emu8080.cpu import Cpu

NOP = 0x00
_RST = 0xC7
_ACKNOWLEDGE_STATES = 11
_DEEPEST_NESTING = 64


def restart(number: int) -> int:
    """The opcode of RST n."""
    return _RST + 8 * number


@dataclass(slots=True)
class Source:
    """One device's interrupt line, and its figures. Times are in states."""

    served: int = 0
    lost: int = 0
    worst_states: int = 0  # from the handler's first instruction to the end of its return
    worst_latency: int = 0  # from the request to the handler's first instruction
    period: int | None = None  # of its ticks
    opcode: int | None = None  # what it is asking the CPU to execute, if anything
    since: int = 0
    held: bool = False  # the request stands until the device withdraws it
    missed: int = 0  # ticks that came while one was waiting; lost, unless they are withdrawn


@dataclass(slots=True)
class _Frame:
    """A handler that has not yet returned."""

    source: str
    address: int
    sp: int  # as the handler found it
    start: int


@dataclass(frozen=True)
class Timing:
    """How a run's interrupts went. Printing it gives one line."""

    sources: dict[str, Source]
    load: float  # the share of the time that was spent in handlers
    busy: float  # the share for which the CPU was not halted

    @property
    def served(self) -> int:
        return sum(source.served for source in self.sources.values())

    @property
    def lost(self) -> int:
        return sum(source.lost for source in self.sources.values())

    @property
    def worst_states(self) -> int:
        return max(source.worst_states for source in self.sources.values())

    @property
    def worst_latency(self) -> int:
        return max(source.worst_latency for source in self.sources.values())

    def as_dict(self) -> dict[str, object]:
        def figures(of: Timing | Source) -> dict[str, object]:
            names = ("served", "lost", "worst_states", "worst_latency")
            return {name: getattr(of, name) for name in names}

        sources = {name: figures(source) for name, source in self.sources.items()}
        return figures(self) | {"load": self.load, "busy": self.busy, "sources": sources}

    def __str__(self) -> str:
        return (
            f"{self.served:,} served, {self.lost:,} lost; at worst {self.worst_states:,} states "
            f"in a handler and {self.worst_latency:,} of latency; load {self.load:.1%}"
        )

    def warnings(self) -> list[str]:
        return [
            f"{source.lost:,} of {source.served + source.lost:,} ticks of {name} were lost: "
            + _cause_of_loss(source)
            for name, source in self.sources.items()
            if source.lost
        ]


def _cause_of_loss(source: Source) -> str:
    if not source.served:
        return "none was taken, so interrupts were never enabled while it asked"
    period = f" of {source.period:,} states" if source.period else ""
    if source.period and source.worst_states + _ACKNOWLEDGE_STATES > source.period:
        return (
            f"its handler took up to {source.worst_states:,} states, in a period{period}; "
            "lengthen the period or shorten the handler"
        )
    return f"interrupts were disabled, or other handlers ran, for longer than a period{period}"


class Interrupts:
    """A priority encoder: of the sources that are asking, the one listed first is taken."""

    def __init__(self, cpu: Cpu, names: Iterable[str]) -> None:
        self._cpu, self._names = cpu, names
        self._sources: defaultdict[str, Source] = defaultdict(Source)
        self._asking: list[str] = []
        self._presented: str | None = None
        self._frames: list[_Frame] = []
        self._handler_states = 0
        cpu.controller = self

    def tick(
        self, name: str, opcode: int, due: int, period: int | None = None, count: int = 1
    ) -> None:
        """Ask for an interrupt, `count` times. Only one can wait, so any others are missed."""
        source = self._sources[name]
        source.period = period
        source.missed += count
        if source.opcode is None:
            source.opcode, source.since, source.held = opcode, due, False
            source.missed -= 1
            self._asking.append(name)
            self._present()

    def hold(self, name: str, opcode: int, due: int) -> None:
        """Ask for interrupts until `withdraw` is called."""
        source = self._sources[name]
        if source.opcode is None:
            source.opcode, source.since, source.held = opcode, due, True
            self._asking.append(name)
            self._present()

    def withdraw(self, name: str) -> None:
        if name in self._asking:
            source = self._sources[name]
            if self._running_handler():
                source.lost += source.missed
            source.opcode, source.missed = None, 0
            self._asking.remove(name)
            self._present()

    def excuse(self, name: str) -> None:
        """The firmware counts this source's ticks by polling, so it has missed none."""
        if not (source := self._sources[name]).served:
            source.missed = 0

    def _present(self) -> None:
        """Give the CPU the request of the first source that is asking."""
        if asking := self._asking:
            self._presented = (
                next(n for n in self._names if n in asking) if asking[1:] else asking[0]
            )
            self._cpu.interrupt(self._sources[self._presented].opcode)
        elif self._presented:
            self._presented = None
            self._cpu.interrupt(None)

    # The CPU calls these two.

    def acknowledged(self, address: int | None, sp: int) -> None:
        if (name := self._presented) is None:  # the request came straight from `Cpu.interrupt`
            return
        source, now, frames = self._sources[name], self._cpu.cycles, self._frames
        source.served += 1
        source.lost += source.missed
        if now - source.since > source.worst_latency:
            source.worst_latency = now - source.since
        source.missed, source.since, self._presented = 0, now, None
        if not source.held:
            source.opcode = None
            self._asking.remove(name)
        if self._asking:
            self._present()
        if address is not None:
            while frames and frames[-1].sp <= sp:  # that handler dropped its return address
                frames.pop()
            if len(frames) < _DEEPEST_NESTING and self._cpu.watch_return(address):
                frames.append(_Frame(name, address, sp, now))

    def returned(self, sp: int) -> None:
        frames = self._frames
        # The handler may itself call the routine that it interrupted, deeper in the stack.
        if frames and sp == (frames[-1].sp + 2) & 0xFFFF:
            frame = frames.pop()
            source, states = self._sources[frame.source], self._cpu.cycles - frame.start
            if states > source.worst_states:
                source.worst_states = states
            if not frames:
                self._handler_states += _ACKNOWLEDGE_STATES + states
            self._cpu.watch_return(frames[-1].address if frames else None)

    def _running_handler(self) -> _Frame | None:
        if self._frames and not self._cpu.interrupts_enabled:
            frame = self._frames[-1]
            return frame if self._cpu.sp <= frame.sp and not self._cpu.halted else None
        return None

    def report(self) -> Timing | None:
        """The figures so far; None if no device has interrupted or lost a tick."""
        cpu, handler_states = self._cpu, self._handler_states
        sources = {n: replace(self._sources[n]) for n in self._names if n in self._sources}
        # A program that has disabled interrupts and then ended wanted no more ticks.
        if not cpu.halted:
            for source in sources.values():
                source.lost += source.missed
        if frame := self._running_handler():
            source = sources[frame.source]
            source.worst_states = max(source.worst_states, cpu.cycles - frame.start)
            handler_states += cpu.cycles - frame.start
        used = {name: source for name, source in sources.items() if source.served or source.lost}
        if not used:
            return None
        return Timing(used, handler_states / cpu.cycles, 1 - cpu.halted_cycles / cpu.cycles)

    def save(self) -> dict[str, Any]:
        return {
            "sources": {name: asdict(source) for name, source in self._sources.items()},
            "frames": [astuple(frame) for frame in self._frames],
            "handler_states": self._handler_states,
            "halted_states": self._cpu.halted_cycles,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._sources.clear()
        self._sources.update((name, Source(**each)) for name, each in state["sources"].items())
        self._asking = [name for name, each in self._sources.items() if each.opcode is not None]
        self._frames = [_Frame(*frame) for frame in state["frames"]]
        self._handler_states = state["handler_states"]
        self._cpu.halted_cycles = state["halted_states"]
        self._cpu.watch_return(self._frames[-1].address if self._frames else None)
        self._presented = None
        self._present()
