"""The gradient methods, operation for operation as in firmware/lib/methods and programs."""

from __future__ import annotations

from abc import abstractmethod

from firmware.reference.common import Method, Reason, Vector
from firmware.reference.numbers import Real
from firmware.reference.points import Codes


class Descent(Method):
    """The gradient, the line search and the restarts."""

    accurate = False
    """Whether a search goes on to the line's minimum, which no firmware does."""

    @abstractmethod
    def iterate(self) -> None: ...

    @property
    def is_out_of_searches(self) -> bool:
        return len(self.history) >= self.settings.itmax

    def minimise(self) -> None:
        settings = self.settings
        limit = settings.max_move if settings.max_move > 0 else settings.hf
        self.delta = self.real(min(settings.hf, limit))
        best = self.here._replace(loss=self.gauge.rejected)
        while True:
            self.gained = False
            self.descend()
            if settings.in_reals:
                self.gained = self.here.loss < best.loss
                self.here = best = self.here if self.gained else best
            elif settings.restarts:
                self.here = self.lowest
            if self.is_over_budget:
                return
            if self.is_out_of_searches:
                self.reason = Reason.OUT_OF_ITERATIONS
                return
            if not self.gained:
                self.delta *= settings.shrink
            if not settings.restarts or self.delta <= self.real(settings.eps1):
                return
            if settings.kick > 0:
                self.try_at_random(self.delta * settings.kick)
                self.here = self.trial

    def descend(self) -> None:
        if self.settings.as_in_1976:
            self.gain = abs(self.gauge.rounded(self.here.loss)) * 0.5
        else:
            self.gain = self.delta * (self.settings.full_scale / self.grid.span / 16)
        self.step, self.k = self.real(1), 0
        while True:
            self.iterate()
            stalled = self.gain <= self.real(self.settings.eps2)
            if stalled or self.is_over_budget or self.is_out_of_searches:
                return

    def gradient(self) -> Vector:
        return [self.slope(*rises) for rises in self.differences()]

    def differences(self) -> list[tuple[Real, Real]]:
        """For each input, the rises one difference step behind and ahead."""
        central, zero = self.settings.central, self.real(0)
        return [
            (self.nudge(axis, -self.delta) if central else zero, self.nudge(axis, self.delta))
            for axis in range(len(self.direction))
        ]

    def nudge(self, axis: int, length: Real) -> Real:
        codes = self.here.codes
        moved = self.grid.shifted(codes[axis], length)
        return self.measure_rise((*codes[:axis], moved, *codes[axis + 1 :]))

    def slope(self, behind: Real, ahead: Real) -> Real:
        return (ahead - behind) / self.delta * (0.5 if self.settings.central else 1)

    def moved_from(self, origin: Codes) -> Vector:
        return [self.grid.distance(*pair) for pair in zip(self.here.codes, origin, strict=True)]

    def dot(self, left: Vector, right: Vector) -> Real:
        total = self.real(0)
        for u, v in zip(left, right, strict=True):
            total += u * v
        return total

    def search(self, direction: Vector, gradient: Vector) -> None:
        settings, slope = self.settings, self.dot(gradient, direction)
        self.step = self.gain if settings.ind else abs(self.step)
        self.direction, self.gain = direction, self.real(0)
        if settings.ind:
            self.stretch(-2 / settings.ind / slope)
        else:
            self.stretch(1 if slope < 0 else -1)
        while self.rise < 0:
            self.stretch(2)
        while not self.gain and self.rise:
            if settings.short:
                self.stretch(0.5)
            elif settings.as_in_1976:
                self.cut_by_parabola()
            else:
                self.stretch(0.25)
        if self.accurate:
            self.refine()
        if not settings.as_in_1976 and (settings.kick <= 0 or self.gained):
            self.gain -= self.gauge.rise(self.lowest.loss, self.here.loss)
            self.here = self.lowest
        self.history.append(self.here.loss)

    def cut_by_parabola(self) -> None:
        full = self.rise
        self.stretch(0.5)
        if self.rise > 0:
            self.stretch(-1 / (max(full / self.rise, self.real(4.5)) - 2) + 0.5)

    def fit_delta(self, squared_length: Real) -> None:
        if squared_length / self.delta < self.delta:
            self.delta *= 0.5

    @property
    def squared_step(self) -> Real:
        return self.dot(self.direction, self.direction) * self.step * self.step

    def stretch(self, factor: float) -> None:
        self.step, self.rise = self.step * factor, self.real(0)
        if self.squared_step >= self.real(self.settings.eps1**2) and not self.is_over_budget:
            self.try_step()
            if self.rise < 0:
                self.gain, self.here = self.gain - self.rise, self.trial

    def refine(self) -> None:
        """Closes in on the line's minimum with ever shorter steps in both senses."""
        step = self.step
        while self.squared_step > self.settings.eps1**2:
            for factor in (-1, -1):
                self.stretch(factor)
                while self.rise < 0:
                    self.stretch(1)
            self.step *= 0.5
        self.step = step


class SteepestDescent(Descent):
    def iterate(self) -> None:
        gradient = self.gradient()
        self.search([-g for g in gradient], gradient)


class FletcherReeves(Descent):
    square: Real

    def iterate(self) -> None:
        settings, differences = self.settings, self.differences()
        scaled = gradient = [self.slope(*rises) for rises in differences]
        if settings.central and not (settings.as_in_1976 or settings.short):
            changes = (abs(behind) + abs(ahead) for behind, ahead in differences)
            scaled = [g / change for g, change in zip(gradient, changes, strict=True)]
        square = self.dot(gradient, scaled)
        alpha = square / self.square if self.k else self.real(0)
        if settings.as_in_1976 and self.step < 0:
            alpha = -alpha
        cycle = len(gradient) * (1 if settings.as_in_1976 else 4)
        self.square, self.k = square, (self.k + 1) % (cycle + 1)
        self.search([alpha * d - g for d, g in zip(self.direction, scaled, strict=True)], gradient)
        if not settings.as_in_1976:
            self.fit_delta(self.squared_step + (32 * settings.eps1) ** 2)


class FletcherPowell(Descent):
    metric: list[Vector]
    origin: Codes
    last_gradient: Vector

    def iterate(self) -> None:
        differences = self.differences()
        gradient = [self.slope(*rises) for rises in differences]
        if self.k:
            change = [new - old for new, old in zip(gradient, self.last_gradient, strict=True)]
            self.update(self.moved_from(self.origin), change)
        else:
            self.metric = [[self.real(0) for _ in gradient] for _ in gradient]
            for axis, (behind, ahead) in enumerate(differences):
                bend = abs(behind + ahead) + self.settings.full_scale / 65536
                self.metric[axis][axis] = self.delta / bend * self.delta
        self.origin, self.last_gradient, self.k = self.here.codes, gradient, 1
        direction = self.applied_to(gradient)
        self.gain = abs(self.dot(gradient, direction)) * 0.5
        self.search(direction, gradient)
        self.fit_delta(self.squared_step * 0.25 + (8 * self.settings.eps1) ** 2)

    def applied_to(self, vector: Vector) -> Vector:
        return [self.dot(row, vector) for row in self.metric]

    def update(self, move: Vector, change: Vector) -> None:
        """The BFGS update, as the difference of two squares."""
        if (bend := self.dot(move, change)) <= 0:
            return
        expected = self.applied_to(change)
        total = self.dot(expected, change) + bend
        pairs = [(m * total / bend - e, e) for m, e in zip(move, expected, strict=True)]
        for row, (u, e) in zip(self.metric, pairs, strict=True):
            for column, (v, f) in enumerate(pairs):
                row[column] += (u * v - e * f) / total


class Partan(Descent):
    def iterate(self) -> None:
        self.total = self.real(0)
        variants = (self.iterated, self.continued, self.scale_invariant)
        origin = variants[self.settings.variant]()
        gradient = self.gradient()
        self.leg(self.moved_from(origin), gradient)
        self.gain = self.total

    def leg(self, direction: Vector, gradient: Vector) -> None:
        if self.dot(gradient, direction):
            expected = self.gain
            self.search(direction, gradient)
            self.total += self.gain
            self.gain = self.gain or expected

    def steepest_leg(self) -> None:
        gradient = self.gradient()
        self.leg(gradient, gradient)

    def iterated(self) -> Codes:
        origin = self.here.codes
        self.steepest_leg()
        self.steepest_leg()
        return origin

    def continued(self) -> Codes:
        if not self.k:
            self.previous, self.k = self.here.codes, 1
            self.steepest_leg()
        origin, self.previous = self.previous, self.here.codes
        self.steepest_leg()
        return origin

    def scale_invariant(self) -> Codes:
        origin, gradient = self.here.codes, self.gradient()
        first, second = self.k, (self.k + 1) % len(origin)
        axis, tangent = ([self.real(0) for _ in origin] for _ in range(2))
        axis[first] = self.real(1)
        tangent[first] = -gradient[second]
        tangent[second] = gradient[first]
        self.leg(axis, gradient)
        self.leg(tangent, self.gradient())
        if len(origin) > 2:
            self.k = second
        return origin
