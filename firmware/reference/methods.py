"""The methods of firmware/lib/methods and firmware/programs, operation for operation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from firmware.reference.numbers import Real
from firmware.reference.process import Generator
from firmware.reference.settings import Settings

Vector = list[Real]


class Method(ABC):
    """A point `x` whose loss is `f`, and trials `w` along a direction."""

    def __init__(
        self,
        fvalue: Callable[[Vector], Real],
        start: Sequence[float],
        real: type[Real],
        settings: Settings,
        seed: int,
    ) -> None:
        self.fvalue, self.real, self.settings = fvalue, real, settings
        self.random = Generator(seed)
        self.history: list[Real] = []
        """The loss after each search along a line."""
        self.direction = [real(0) for _ in start]
        self.step = real(1)
        self.measure([real(value) for value in start])
        self.x, self.f = self.w, self.fw
        for _ in range(settings.probes):
            if self.f < real(0.9 * settings.full_scale):
                break
            self.measure([real(self.random.normal()) * (0.5 * settings.span) for _ in start])
            if self.fw < self.f:
                self.accept()

    @abstractmethod
    def minimise(self) -> None: ...

    def measure(self, point: Vector) -> None:
        span = self.real(self.settings.span)
        self.w = [max(min(value, span), -span) for value in point]
        self.fw = self.fvalue(self.w)

    def try_step(self) -> bool:
        """Whether the trial is lower."""
        self.measure([x + self.step * d for x, d in zip(self.x, self.direction, strict=True)])
        return self.fw < self.f

    def accept(self) -> None:
        self.x, self.f = self.w, self.fw

    def random_direction(self) -> None:
        self.direction = [self.real(self.random.normal()) for _ in self.x]


class AbsoluteBias(Method):
    def minimise(self) -> None:
        deviation = self.real(self.settings.sigma)
        self.explore(deviation)
        for _ in range(1, self.settings.klar):
            deviation *= self.settings.siko
            self.explore(deviation)

    def explore(self, deviation: Real) -> None:
        failures = 0
        while failures < self.settings.knmax:
            self.random_direction()
            for step in (deviation, -deviation):
                failures = 0 if self.pursue(step) else failures + 1
                if failures in (0, self.settings.knmax):
                    break

    def pursue(self, step: Real) -> int:
        """Steps until a step fails, and returns the number of successes."""
        self.step, successes = step, 0
        while self.try_step() and self.fw < self.f - self.settings.eps:
            self.accept()
            successes += 1
            if successes > self.settings.ismax:
                self.step *= 2
        if self.settings.z and self.random.byte() < int(self.settings.z * 256 + 0.5):
            self.f = self.fvalue(self.x)
        self.history.append(self.f)
        return successes


class Descent(Method):
    """The gradient, the line search and the restarts."""

    accurate = False
    """Whether a search goes on to the line's minimum, which no firmware does."""

    @abstractmethod
    def iterate(self) -> None: ...

    def minimise(self) -> None:
        settings = self.settings
        self.delta = self.real(settings.hf)
        self.descend()
        for _ in range(settings.rounds):
            self.delta = self.real(settings.hf)
            while self.delta > self.real(settings.eps1) and len(self.history) < settings.itmax:
                best, f_best = self.x, self.f
                self.random_direction()
                self.step = self.delta * settings.kick
                self.try_step()
                self.accept()
                self.descend()
                if self.f >= f_best:
                    self.x, self.f = best, f_best
                    self.delta *= settings.shrink

    def descend(self) -> None:
        self.step, self.gain, self.k = self.real(1), abs(self.f) * 0.5, 0
        while True:
            before = self.f
            self.iterate()
            stalled = before - self.f <= self.real(self.settings.eps2)
            if stalled or len(self.history) >= self.settings.itmax:
                return

    def gradient(self) -> Vector:
        slopes = []
        for j, x in enumerate(self.x):
            self.measure([*self.x[:j], x + self.delta, *self.x[j + 1 :]])
            ahead, f_ahead = self.w[j], self.fw
            if self.settings.central or ahead == x:
                self.measure([*self.x[:j], x - self.delta, *self.x[j + 1 :]])
            else:
                self.w, self.fw = self.x, self.f
            slopes.append((f_ahead - self.fw) / (ahead - self.w[j]))
        return slopes

    def dot(self, left: Vector, right: Vector) -> Real:
        total = self.real(0)
        for u, v in zip(left, right, strict=True):
            total += u * v
        return total

    def steepest_search(self) -> None:
        gradient = self.gradient()
        self.search([-g for g in gradient], gradient)

    def search(self, direction: Vector, gradient: Vector) -> None:
        settings = self.settings
        slope = self.dot(gradient, direction)
        longest = max(abs(d) for d in direction)
        self.direction = [-d for d in direction] if slope >= 0 else direction
        if settings.ind:
            expected = self.gain * (2 / settings.ind) / abs(slope)
            self.step = min(expected, 2 * settings.span / longest)
        before = self.f
        while self.try_step():
            self.accept()
            self.step *= 2
        if self.f < before or self.retreat(longest):
            if self.accurate:
                self.refine(longest)
            self.gain = before - self.f
        self.history.append(self.f)

    def retreat(self, longest: Real) -> bool:
        """Cuts a step that failed until one succeeds or it is too short."""
        while not self.cut_step():
            if self.step * longest <= self.real(self.settings.eps1):
                return False
            if self.try_step():
                break
        self.accept()
        return True

    def cut_step(self) -> bool:
        self.step *= 0.5
        if not self.settings.short:
            f1 = self.fw
            if self.try_step():
                return True
            bend = (self.f + f1 - self.fw * 2) * 2
            self.step *= max((self.f - f1) / bend + 1, self.real(0.1)) if bend > 0 else 0.1
        return False

    def refine(self, longest: Real) -> None:
        """Closes in on the line's minimum with ever shorter steps in both senses."""
        first = self.step
        while abs(self.step) * longest > self.settings.eps1:
            for _ in range(2):
                while self.try_step():
                    self.accept()
                self.step = -self.step
            self.step *= 0.5
        self.step = first


class SteepestDescent(Descent):
    def iterate(self) -> None:
        self.steepest_search()


class FletcherReeves(Descent):
    square: Real

    def iterate(self) -> None:
        gradient = self.gradient()
        square = self.dot(gradient, gradient)
        alpha = square / self.square if self.k else self.real(0)
        self.square = square
        self.search(
            [alpha * d - g for d, g in zip(self.direction, gradient, strict=True)], gradient
        )
        self.k = (self.k + 1) % (len(self.x) + 1)


class Partan(Descent):
    def iterate(self) -> None:
        variants = (self.iterated, self.continued, self.scale_invariant)
        origin = variants[self.settings.variant]()
        self.search([x - p for x, p in zip(self.x, origin, strict=True)], self.gradient())

    def iterated(self) -> Vector:
        origin = self.x
        self.steepest_search()
        self.steepest_search()
        return origin

    def continued(self) -> Vector:
        if not self.k:
            self.previous, self.k = self.x, 1
            self.steepest_search()
        origin, self.previous = self.previous, self.x
        self.steepest_search()
        return origin

    def scale_invariant(self) -> Vector:
        origin, gradient = self.x, self.gradient()
        first, second = self.k, (self.k + 1) % len(origin)
        axis, tangent = ([self.real(0) for _ in origin] for _ in range(2))
        axis[first] = self.real(1)
        tangent[first] = -gradient[second]
        tangent[second] = gradient[first]
        self.search(axis, gradient)
        self.search(tangent, self.gradient())
        if len(origin) > 2:
            self.k = second
        return origin
