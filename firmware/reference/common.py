"""What all the optimisers share, as in firmware/lib/methods/common.hilp and process.hilp."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import IntEnum

from firmware.reference.numbers import Real
from firmware.reference.points import Codes, Point, nearest, scattered
from firmware.reference.process import Gauge, Generator, OutOfBudget

Vector = list[Real]


class Reason(IntEnum):
    """Why a run ended: the values of the firmware's STOP_REASON."""

    NO_GAIN = 0
    CONVERGED = 1
    OUT_OF_ITERATIONS = 2
    OUT_OF_BUDGET = 3


class Method(ABC):
    """Stands at `here`, measures each `trial`, and remembers the `lowest`."""

    def __init__(self, gauge: Gauge, seed: int) -> None:
        self.gauge, self.grid, self.settings = gauge, gauge.grid, gauge.settings
        self.real, self.random = self.grid.real, Generator(seed)
        self.history: list[float] = []
        """The loss after each search along a line, or each reflection."""
        self.here = Point(self.grid.start(gauge.plant.scaled_start), gauge.rejected)
        self.trial = self.lowest = self.here
        self.on_dacs = self.here.codes
        self.direction = [self.real(0) for _ in self.here.codes]
        self.step, self.rise = self.real(1), self.real(0)
        self.reason, self.gained = Reason.NO_GAIN, False

    @abstractmethod
    def minimise(self) -> None: ...

    def run(self) -> tuple[float, ...]:
        """BEGIN, the method, and HOLD. Returns the inputs that the plant is left with."""
        self.begin()
        self.minimise()
        if self.settings.max_move > 0:
            self.approach(self.here.codes)
        return self.gauge.put(self.here.codes)

    @property
    def is_over_budget(self) -> bool:
        return self.reason is Reason.OUT_OF_BUDGET

    def begin(self) -> None:
        """Measures at the start, and then elsewhere for as long as the ADC is saturated."""
        codes = self.here.codes
        for probes_left in range(self.settings.probes, -1, -1):
            self.measure(codes)
            if self.is_over_budget:
                break
            self.reason = Reason.NO_GAIN
            if self.gauge.is_in_sight(self.lowest.loss) or not probes_left:
                break
            codes = self.random_point() if self.settings.in_reals else scattered(self.trial.codes)
        self.here = self.lowest
        if self.settings.in_reals and not self.is_over_budget:
            self.reason = Reason.CONVERGED

    def random_point(self) -> Codes:
        normals = (self.real(self.random.normal()) for _ in self.direction)
        return tuple(self.grid.shifted(0, each * (0.5 * self.grid.span)) for each in normals)

    def measure(self, codes: Codes) -> Point:
        if self.settings.max_move > 0 and not self.gauge.is_spent:
            codes = self.confined(codes, self.here.codes)
            self.approach(codes)
        self.trial = Point(codes, self.visit(codes))
        if not self.is_over_budget:
            self.update_lowest()
        return self.trial

    def update_lowest(self) -> None:
        lowest, trial = self.lowest, self.trial
        averages = self.settings.beta >= 1 and not self.settings.in_reals
        if trial.loss < lowest.loss:
            self.lowest, self.gained, self.reason = trial, True, Reason.CONVERGED
        elif trial.loss == lowest.loss and averages and self.reason is not Reason.NO_GAIN:
            self.lowest = Point(self.grid.halfway(lowest.codes, trial.codes), lowest.loss)

    def visit(self, codes: Codes) -> float:
        try:
            if self.gauge.is_spent:
                raise OutOfBudget
            self.on_dacs = codes
            return self.gauge.measure(codes)
        except OutOfBudget:
            self.reason = Reason.OUT_OF_BUDGET
            return self.gauge.rejected

    def confined(self, codes: Codes, near: Codes) -> Codes:
        dac_step = 0x10000 >> self.settings.dac_bits
        limit = min(nearest(self.settings.max_move * self.grid.codes_per_unit), 0xFFFF)
        stride = max(limit // dac_step, 1) * dac_step
        pairs = zip(codes, near, strict=True)
        return tuple(max(other - stride, min(code, other + stride)) for code, other in pairs)

    def approach(self, goal: Codes) -> None:
        while (stop := self.confined(goal, self.on_dacs)) != goal:
            if self.gauge.is_spent:
                self.on_dacs = stop
                self.gauge.put(stop)
            else:
                self.visit(stop)

    def measure_rise(self, codes: Codes) -> Real:
        self.rise = self.gauge.rise(self.measure(codes).loss, self.here.loss)
        return self.rise

    def try_step(self) -> None:
        if self.settings.max_move > 0:
            for d in self.direction:
                while abs(d * self.step) > self.real(self.settings.max_move):
                    self.step *= 0.75
        pairs = zip(self.here.codes, self.direction, strict=True)
        self.measure_rise(tuple(self.grid.shifted(code, d * self.step) for code, d in pairs))

    def try_at_random(self, deviation: Real) -> None:
        self.step = deviation
        self.direction = [self.real(self.random.normal()) for _ in self.direction]
        self.try_step()
