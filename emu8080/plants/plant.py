"""The description of an analog process. It knows nothing of ports or cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.plants.channels import MAX_INPUTS as MAX_INPUTS
from emu8080.plants.channels import (
    MAX_OUTPUTS,
    Channel,
    Disturbance,
    channels_of,
    disturbances_of,
    lines_of,
    reading_name,
    set_point_name,
    signals_of,
    with_noise,
)
from emu8080.plants.checks import (
    LARGEST,
    SettingError,
    finite,
    items_of,
    not_negative,
    numbers,
    positive,
    seconds,
    store,
)
from emu8080.plants.checks import Point as Point
from emu8080.plants.signals import Recording, Signal
from emu8080.plants.statespace import StateSpace

PlantFunction = Callable[[Point, Point, float], Sequence[float]]  # of the state, x and the time
Score = Callable[[Mapping[str, Any]], float]

SOLE_OUTPUT = "output"  # the name of what `loss` gives, where a controller steers it

_SHORTEST_STEP = 1e-6


@dataclass(frozen=True)
class Dynamics:
    """Makes a plant a differential equation: d(state)/dt = rates(state, x, time).

    It is integrated with error control, in steps of at most `step` seconds. With a `duration`,
    the state is frozen at that time and the run is judged there.
    """

    state: Point
    rates: PlantFunction
    duration: float | None = None
    step: float = 0.01

    def __post_init__(self) -> None:
        store(self, state=numbers("state", self.state), step=seconds("step", self.step))
        if self.step < _SHORTEST_STEP:
            raise SettingError("step", f"must be at least {_SHORTEST_STEP:g} seconds")
        if not callable(self.rates):
            raise SettingError("rates", "must be a function of the state, the inputs and time")
        if self.duration is not None:
            store(self, duration=seconds("duration", self.duration))

    @property
    def linear(self) -> StateSpace | None:
        """The linear system whose rates these are, which can be solved exactly."""
        owner = getattr(self.rates, "__self__", None)
        return owner if isinstance(owner, StateSpace) else None


def _no_loss(_: Point) -> float:
    raise InputError("this plant has named outputs, and no loss")


@dataclass(frozen=True)
class Plant:
    """A process with up to four inputs, and either one output, the loss, or named `sensors`.

    `loss` takes the inputs, or the state if the plant has `dynamics`. Every other function takes
    (state, x, time), where x is the inputs, then the digital inputs, then the disturbances. Times
    are in seconds. Make a variant with `dataclasses.replace(plant, noise=0.01)`.
    """

    name: str
    loss: Callable[[Point], float] = _no_loss
    start: Point = ()  # by default the middle of each range
    ranges: tuple[tuple[float, float], ...] = ()  # what each DAC covers
    full_scale: float = 1.0  # for the loss, the ADC covers adc_offset .. adc_offset + full_scale
    adc_offset: float = 0.0
    measure_time: float = 0.0  # how long one conversion holds the CPU
    noise: float = 0.0  # standard deviation of a measurement, where a sensor gives none
    drift: Point = (0.0,)  # the optimum's speed along each input; one value serves for all
    lag: float = 0.0  # the time constant with which each input follows its DAC
    dynamics: Dynamics | None = None
    dead_time: Point = (0.0,)  # how long after its DAC each input changes; one serves for all
    actuators: tuple[Channel, ...] = ()  # the inputs' names and units, and by default their ranges
    sensors: tuple[Channel, ...] = ()
    outputs: PlantFunction | None = None  # the sensors' true values
    digital_inputs: tuple[str, ...] = ()  # the lines that firmware sets, from bit 0
    digital_outputs: tuple[str, ...] = ()  # the lines that it reads
    lines: PlantFunction | None = None  # the digital outputs' levels
    disturbances: tuple[Disturbance, ...] = ()
    set_points: Mapping[str, Signal] = field(default_factory=dict, hash=False)  # by output
    feeds: Mapping[str, Signal] = field(default_factory=dict, hash=False)  # these replace outputs
    each_sample: bool = False  # whether a conversion takes its feed's next sample, at any time
    score: Score | None = None  # the user's own measure of a run
    remarks: tuple[Diagnostic, ...] = field(default=(), compare=False)  # about the plant's file

    def __post_init__(self) -> None:
        self._check_inputs()
        self._check_outputs()
        if not isinstance(self.dynamics, Dynamics | None):
            raise SettingError("dynamics", "must be an emu8080.plants.Dynamics")
        if self.score is not None and not callable(self.score):
            raise SettingError("score", "must be a function")
        self._check_names()
        self._check_recordings()

    def _check_inputs(self) -> None:
        actuators = channels_of("inputs", self.actuators, MAX_INPUTS)
        ranges = _ranges(self.ranges) or tuple((each.low, each.high) for each in actuators)
        if actuators and len(actuators) != len(ranges):
            raise SettingError("ranges", f"must be one for each of the {len(actuators)} inputs")
        if not ranges and not self.sensors:
            raise SettingError("ranges", "must be one pair (low, high) for each input")
        store(
            self,
            actuators=actuators,
            ranges=ranges,
            start=_start(self.start if items_of(self.start) else None, ranges),
            drift=_for_each_input("drift", self.drift, len(ranges)),
            lag=seconds("lag", self.lag),
            dead_time=tuple(
                seconds("dead_time", delay)
                for delay in _for_each_input("dead_time", self.dead_time, len(ranges))
            ),
            digital_inputs=lines_of("digital_inputs", self.digital_inputs),
            disturbances=disturbances_of(self.disturbances),
        )

    def _check_outputs(self) -> None:
        sensors = channels_of("outputs", self.sensors, MAX_OUTPUTS)
        names = [each.name for each in sensors] or [SOLE_OUTPUT]
        if sensors and isinstance(self.noise, Mapping | tuple | list):
            sensors = with_noise(sensors, self.noise)
            store(self, noise=0.0)
        store(
            self,
            sensors=sensors,
            full_scale=positive("full_scale", self.full_scale),
            adc_offset=finite("adc_offset", self.adc_offset),
            measure_time=seconds("measure_time", self.measure_time),
            noise=not_negative("noise", self.noise),
            digital_outputs=lines_of("digital_outputs", self.digital_outputs),
            set_points=signals_of("set_points", self.set_points, names),
            feeds=signals_of("feeds", self.feeds, names),
        )
        if not callable(self.loss) or (not sensors and self.loss is _no_loss):
            raise SettingError("loss", "must be a function")
        if sensors and not callable(self.outputs) and len(self.feeds) < len(sensors):
            raise SettingError("outputs", "must come from a function outputs(state, x, time)")
        if self.digital_outputs and not callable(self.lines):
            complaint = "must come from a function digital_outputs(state, x, time)"
            raise SettingError("digital_outputs", complaint)

    def _check_recordings(self) -> None:
        """A file without times can only be a feed, and is then taken sample by sample."""
        files = [each for each in self.feeds.values() if isinstance(each, Recording)]
        if self.each_sample and not files:
            raise InputError("no file feeds the plant, so there are no samples to take one by one")
        store(self, each_sample=bool(self.each_sample) or any(not each.rate for each in files))
        for signal in (*self.set_points.values(), *(each.signal for each in self.disturbances)):
            if isinstance(signal, Recording) and not signal.rate:
                message = "a set point or a disturbance needs a column of times before its values"
                raise InputError(message, Position(signal.path))

    def _check_names(self) -> None:
        """The names head columns and label curves, so no two may be alike."""
        taken = {"time", *(reading_name(each.name) for each in self.measured)}
        for setting, names in (
            ("inputs", [each.name for each in self.dacs]),
            ("outputs", [each.name for each in self.channels]),
            ("disturbances", [each.name for each in self.disturbances]),
            ("digital_inputs", self.digital_inputs),
            ("digital_outputs", self.digital_outputs),
        ):
            for name in names:
                if name in taken:
                    raise SettingError(setting, f"uses the name {name}, which is taken", name)
                taken.add(name)

    @cached_property
    def dacs(self) -> tuple[Channel, ...]:
        """The inputs. Without names of their own they are x1, x2 and so on."""
        named = self.actuators or [Channel(f"x{n + 1}", 0, 0) for n in range(self.inputs)]
        return tuple(
            each._replace(low=low, high=high)
            for each, (low, high) in zip(named, self.ranges, strict=True)
        )

    @cached_property
    def measured(self) -> tuple[Channel, ...]:
        """The outputs: the sensors, or else the loss."""
        name = SOLE_OUTPUT if self.is_controlled else "loss"
        loss = Channel(name, self.adc_offset, self.adc_offset + self.full_scale)
        return tuple(c._replace(noise=c.noise or self.noise) for c in self.sensors or [loss])

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """What the ADC can select: the outputs, then each set point on its output's range."""
        outputs = {each.name: each for each in self.measured}
        targets = (outputs[n]._replace(name=set_point_name(n), noise=0.0) for n in self.set_points)
        return *self.measured, *targets

    @property
    def signals(self) -> list[Signal]:
        disturbances = [each.signal for each in self.disturbances]
        return [*self.set_points.values(), *disturbances, *self.feeds.values()]

    @property
    def warnings(self) -> Iterator[Diagnostic]:
        """What is doubtful in the plant's file, and in the files of its signals."""
        yield from self.remarks
        units = {each.name: each.unit for each in self.measured}
        uses = [(n, s, units[n]) for n, s in (*self.set_points.items(), *self.feeds.items())]
        for name, signal, unit in (*uses, *self.disturbances):
            if isinstance(signal, Recording):
                yield from signal.warnings
                if unit and signal.unit not in ("", unit):
                    message = f"these values are in {signal.unit}, but {name} takes them as {unit}"
                    yield Diagnostic(message, Position(signal.path), "warning")

    @property
    def is_controlled(self) -> bool:
        """True if firmware steers the outputs in time, and does not seek the least loss."""
        endless = self.dynamics is not None and self.dynamics.duration is None
        return bool(self.sensors or self.set_points or self.feeds or endless)

    @property
    def is_only_a_loss(self) -> bool:
        """True if a search's conversions tell all that there is to tell of a run."""
        lines = self.digital_inputs or self.digital_outputs
        return not (self.is_controlled or lines or self.disturbances or self.score)

    @property
    def inputs(self) -> int:
        return len(self.start)

    @property
    def span(self) -> float:
        """The firmware's SPAN. Unless all DACs cover -span..span, they are scaled to -2..2."""
        high = self.ranges[0][1] if self.ranges else 2.0
        return high if all(limits == (-high, high) for limits in self.ranges) else 2.0

    @property
    def scaled_start(self) -> Point:
        """The start in the firmware's units, in which every DAC covers -span..span."""
        if all(limits == (-self.span, self.span) for limits in self.ranges):
            return self.start
        return tuple(
            self.span * (2 * x - low - high) / (high - low)
            for x, (low, high) in zip(self.start, self.ranges, strict=True)
        )


def _ranges(value: Any) -> tuple[tuple[float, float], ...]:
    pairs = [numbers("ranges", item) for item in items_of(value)]
    if any(len(pair) != 2 or pair[1] - pair[0] < 1 / LARGEST for pair in pairs):
        raise SettingError("ranges", "must be one pair (low, high) for each input, low first")
    return tuple((low, high) for low, high in pairs)


def _start(value: Any, ranges: tuple[tuple[float, float], ...]) -> Point:
    if value is None:
        value = [(low + high) / 2 for low, high in ranges]
    start = numbers("start", value) if ranges else ()
    if len(start) > MAX_INPUTS:
        raise SettingError("start", f"has {len(start)} inputs; the board has {MAX_INPUTS} DACs")
    if len(start) != len(ranges):
        complaint = f"needs one value for each input's range: {len(ranges)}, not {len(start)}"
        raise SettingError("start", complaint)
    for number, (x, (low, high)) in enumerate(zip(start, ranges, strict=True), 1):
        if not low <= x <= high:
            complaint = f"puts input {number} at {x:g}, outside its range {low:g}..{high:g}"
            raise SettingError("start", complaint)
    return start


def _for_each_input(setting: str, value: Any, inputs: int) -> Point:
    values = numbers(setting, value) if items_of(value) else (0.0,)
    if len(values) == 1 or not any(values):
        return values[:1] * inputs
    if len(values) != inputs:
        raise SettingError(setting, f"needs one value, or one for each of the {inputs} inputs")
    return values
