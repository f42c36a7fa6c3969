"""A plant as it runs: its inputs, dead time, lag, drift, state and noise as time passes."""

from __future__ import annotations

import copy
import math
import random
from bisect import insort
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, Protocol

from emu8080.host.errors import InputError
from emu8080.plants.integration import Inputs, Integrator
from emu8080.plants.plant import Plant, Point
from emu8080.plants.signals import Recording, Signal
from emu8080.plants.statespace import StateSpace

_ROUNDING = 1e-9  # of a period, so that a time on a sampling instant counts as reaching it


class EndOfFeed(InputError):
    """Firmware that takes a feed sample by sample has asked for one after the last."""


class Observer(Protocol):
    """Is told when the process moves on or is changed. It must not advance the process itself."""

    def approach(self, time: float) -> None:
        """The process is about to move on to this time."""

    def note(self, time: float, written: int | None) -> None:
        """Firmware has read or set the plant's lines, or written this input."""


class Process:
    """One run of a plant from time 0, with every input at the centre of its range.

    Times are in seconds and must not decrease from one call to the next.
    """

    def __init__(self, plant: Plant, seed: int = 1) -> None:
        self.plant = plant
        self.inputs = [(low + high) / 2 for low, high in plant.ranges]  # what the DACs hold
        self.levels: Point = (0.0,) * len(plant.digital_inputs)
        self.state: Point = plant.dynamics.state if plant.dynamics else ()
        self.deviations = [each.noise for each in plant.channels]  # of each channel's noise
        self.disturbances = [each.signal for each in plant.disturbances]
        self.set_points = list(plant.set_points.values())
        self.observer: Observer | None = None
        dynamics = plant.dynamics
        self.integrator: Integrator | None = (
            Integrator(dynamics.rates, dynamics.step, dynamics.state) if dynamics else None
        )
        self._seed = seed
        self._generators: dict[int, random.Random] = {}
        self._time = 0.0
        self._linear = dynamics and dynamics.linear
        self._outputs = len(plant.measured)
        self._feeds = {
            n: plant.feeds[c.name] for n, c in enumerate(plant.measured) if c.name in plant.feeds
        }
        self._taken = [0] * self._outputs  # samples of each feed, if they are taken one by one
        # Until its dead time has passed, an input is as it was before the run: at the start.
        delayed = [n for n, delay in enumerate(plant.dead_time) if delay]
        self._arrived = [plant.start[n] if n in delayed else x for n, x in enumerate(self.inputs)]
        self._on_the_way = sorted((plant.dead_time[n], n, self.inputs[n]) for n in delayed)
        self._lagged = tuple(self._arrived)
        self._drifts = any(plant.drift)
        self._is_instant = plant.is_only_a_loss and not (
            dynamics or plant.lag or self._drifts or delayed
        )
        # An output that depends on an input directly has two values at the time of a write.
        self._may_jump = not self._linear or self._linear.has_feedthrough

    @property
    def is_plain(self) -> bool:
        """True while a conversion needs nothing but `plant.loss` of the inputs."""
        return self._is_instant and not (self.observer or self.deviations[0])

    # What the board does to the plant.

    def set_input(self, index: int, value: float, time: float = 0.0) -> None:
        if self._is_instant and not self.observer:
            self.inputs[index] = self._arrived[index] = value
            return
        self.reach(time)
        if self.observer and self._may_jump:
            self.observer.note(time, None)
        self.inputs[index] = value
        if delay := self.plant.dead_time[index]:
            insort(self._on_the_way, (time + delay, index, value), key=itemgetter(0))
        else:
            self._arrived[index] = value
        if self.observer:
            self.observer.note(time, index)

    def read(self, channel: int, time: float = 0.0) -> float:
        """The true value on one of the plant's channels, for one conversion."""
        if self._is_instant and not self.observer:
            return self.plant.loss(tuple(self.inputs))
        self.reach(time)
        if self.plant.each_sample and isinstance(feed := self._feeds.get(channel), Recording):
            if self._taken[channel] == len(feed.values):
                raise EndOfFeed(f"all the samples of {feed.path} have been read")
            self._taken[channel] += 1
        if channel >= self._outputs:
            return self.set_points[channel - self._outputs](time)
        return self.outputs(time)[channel]

    def noise(self, channel: int = 0) -> float:
        """The error of a channel's next measurement. Each channel has its own sequence."""
        if not (deviation := self.deviations[channel]):
            return 0.0
        if channel not in self._generators:
            seed = f"{self._seed} {channel}" if channel else self._seed
            self._generators[channel] = random.Random(seed)
        return self._generators[channel].gauss(0.0, deviation)

    def set_lines(self, bits: int, time: float = 0.0) -> None:
        """Set the digital inputs, the first from bit 0."""
        self.reach(time)
        if self.observer:
            self.observer.note(time, None)
        self.levels = tuple(float(bits >> bit & 1) for bit in range(len(self.levels)))
        if self.observer:
            self.observer.note(time, None)

    def lines(self, time: float = 0.0) -> int:
        """The digital outputs, the first in bit 0."""
        self.reach(time)
        if self.observer:
            self.observer.note(time, None)
        return sum(int(level) << bit for bit, level in enumerate(self.output_levels(time)))

    # What an onlooker may ask.

    def outputs(self, time: float = 0.0) -> Sequence[float]:
        """Every output's true value, free of noise."""
        if time > self._time:
            self.advance(time)
        plant = self.plant
        if plant.outputs:
            values = plant.outputs(self.state, self._felt(time), time)
            if len(values) != self._outputs:
                raise InputError(
                    f"{plant.name} has {self._outputs} outputs, but gave {len(values)}"
                )
        elif plant.sensors:
            values = (0.0,) * self._outputs
        else:
            values = (plant.loss(self.state or self._felt(time)),)
        if self._feeds:
            values = [self._fed(n, time) if n in self._feeds else y for n, y in enumerate(values)]
        return values

    def output_levels(self, time: float = 0.0) -> Point:
        """Each digital output, as 0 or 1."""
        if not self.plant.lines:
            return ()
        self.advance(time)
        return tuple(float(bool(y)) for y in self.plant.lines(self.state, self._felt(time), time))

    def loss(self, time: float = 0.0) -> float:
        """The true loss, free of noise. Of named outputs it is the first."""
        return self.plant.loss(tuple(self.inputs)) if self._is_instant else self.outputs(time)[0]

    def settled_loss(self, time: float = 0.0) -> float:
        """The true loss at the present inputs, once dead time and lag have passed."""
        if self.state or self.plant.is_controlled:
            return self.loss(time)
        return self.plant.loss(self._with_surroundings(self.inputs, time))

    def fork(self) -> Process:
        """A copy whose outputs may be followed into the future without moving this process."""
        twin = copy.copy(self)
        twin.observer, twin.integrator = None, copy.copy(self.integrator)
        twin._arrived, twin._on_the_way = self._arrived.copy(), self._on_the_way.copy()
        return twin

    def save(self) -> dict[str, Any]:
        """All that has changed since time 0, as JSON can hold it."""
        integrator = self.integrator
        return {
            "time": self._time,
            "inputs": list(self.inputs),
            "levels": list(self.levels),
            "state": list(self.state),
            "arrived": list(self._arrived),
            "on_the_way": [list(each) for each in self._on_the_way],
            "lagged": list(self._lagged),
            "taken": list(self._taken),
            "noise": [[n, each.getstate()] for n, each in self._generators.items()],
            "steps": integrator and [integrator.step, integrator.scales, integrator.unchecked_from],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        sizes = {"inputs": self.inputs, "levels": self.levels, "state": self.state}
        if any(
            len(saved[key]) != len(own) for key, own in (sizes | {"taken": self._taken}).items()
        ):
            raise InputError(f"this state was saved from another plant than {self.plant.name}")
        self._time, self.inputs[:] = saved["time"], saved["inputs"]
        self.levels, self.state = tuple(saved["levels"]), tuple(saved["state"])
        self._arrived, self._lagged = list(saved["arrived"]), tuple(saved["lagged"])
        self._on_the_way = [tuple(each) for each in saved["on_the_way"]]
        self._taken = list(saved["taken"])
        self._generators = {channel: random.Random() for channel, _ in saved["noise"]}
        for channel, (version, words, spare) in saved["noise"]:
            self._generators[channel].setstate((version, tuple(words), spare))
        if integrator := self.integrator:
            integrator.step, integrator.scales, integrator.unchecked_from = saved["steps"]

    # The passing of time.

    def advance(self, time: float) -> None:
        """Move on to a time, stopping wherever an input or a disturbance jumps."""
        waiting = self._on_the_way
        while self._time < time:
            end = min(time, waiting[0][0]) if waiting else time
            if self.integrator:
                for signal in self.disturbances:
                    end = min(end, signal.next_change(self._time))
                self._move_state(self.integrator, end)
            if self.plant.lag:
                self._lagged = self._lagged_at(end)
            self._time = end
            while waiting and waiting[0][0] <= end:
                _, index, self._arrived[index] = waiting.pop(0)

    def reach(self, time: float) -> None:
        """Advance, after the observer has had its look at the time between."""
        if self.observer:
            self.observer.approach(time)
        self.advance(time)

    def _move_state(self, integrator: Integrator, end: float) -> None:
        dynamics, begin, linear = self.plant.dynamics, self._time, self._linear
        if dynamics and dynamics.duration is not None:
            end = min(end, dynamics.duration)
        if end <= begin:
            return
        is_held = not (self.plant.lag or self._drifts) and all(map(_is_held, self.disturbances))
        x, last = self._felt(begin), math.nextafter(end, begin)
        # A signal that jumps at the end has its new value only in the next interval.
        inputs: Inputs = (lambda _: x) if is_held else (lambda time: self._felt(min(time, last)))
        if linear and linear.period:
            self._take_samples(linear, linear.period, inputs, end)
        elif linear and is_held:
            self.state = linear.after(self.state, x, end - begin)
        else:
            self.state = integrator.advance(self.state, inputs, begin, end)
        if not math.isfinite(sum(self.state)):
            raise InputError(f"the state of {self.plant.name} ran away before {end:.6g} s")

    def _take_samples(self, system: StateSpace, period: float, inputs: Inputs, end: float) -> None:
        """A discrete system steps at the end of each period, with the inputs as they then are."""
        done, due = (math.floor(time / period + _ROUNDING) for time in (self._time, end))
        for sample in range(done + 1, due + 1):
            self.state = tuple(system.rates(self.state, inputs(sample * period), sample * period))

    def _felt(self, time: float) -> Point:
        """The x of the plant's functions."""
        inputs = self._lagged_at(time) if self.plant.lag else self._arrived
        return self._with_surroundings(inputs, time)

    def _lagged_at(self, time: float) -> Point:
        left = math.exp((self._time - time) / self.plant.lag)
        return tuple(x + left * (y - x) for x, y in zip(self._arrived, self._lagged, strict=True))

    def _with_surroundings(self, inputs: Sequence[float], time: float) -> Point:
        if self._drifts:
            inputs = [x - speed * time for x, speed in zip(inputs, self.plant.drift, strict=True)]
        return (*inputs, *self.levels, *[signal(time) for signal in self.disturbances])

    def _fed(self, channel: int, time: float) -> float:
        feed = self._feeds[channel]
        if self.plant.each_sample and isinstance(feed, Recording):
            return feed.values[max(self._taken[channel] - 1, 0)]
        return feed(time)


def _is_held(signal: Signal) -> bool:
    return signal.is_held
