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
            normals = [real(self.random.normal()) for _ in start]
            self.measure([self.limited(value * (0.5 * settings.span)) for value in normals])
            if self.fw < self.f:
                self.accept()

    @abstractmethod
    def minimise(self) -> None: ...

    def limited(self, value: Real) -> Real:
        span = self.real(self.settings.span)
        return max(min(value, span), -span)

    def measure(self, point: Vector) -> None:
        self.w, self.fw = point, self.fvalue(point)

    def try_step(self) -> bool:
        """Whether the trial is lower."""
        pairs = zip(self.x, self.direction, strict=True)
        self.measure([self.limited(x + self.step * d) for x, d in pairs])
        return self.fw < self.f

    def accept(self) -> None:
        self.x, self.f = self.w, self.fw

    def try_at_random(self, deviation: Real) -> bool:
        self.step = deviation
        self.direction = [self.real(self.random.normal()) for _ in self.x]
        return self.try_step()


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
            self.try_at_random(deviation)
            failures = 0 if self.pursue() else failures + 1
            if 0 < failures < self.settings.knmax:
                self.step = -self.step
                self.try_step()
                failures = 0 if self.pursue() else failures + 1

    def pursue(self) -> int:
        """Takes the trial, and more steps until one fails. Returns the number of successes."""
        successes = 0
        while self.fw < self.f - self.settings.eps:
            self.accept()
            successes += 1
            if successes > self.settings.ismax:
                self.step *= 2
            self.try_step()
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
        best, f_best = self.x, self.real(1e38)
        while True:
            self.descend()
            if not settings.restarts:
                return
            if self.f < f_best:
                best, f_best = self.x, self.f
            else:
                self.x = best
                self.delta *= settings.shrink
            if self.delta < self.real(settings.eps1) or len(self.history) >= settings.itmax:
                return
            self.try_at_random(self.delta * settings.kick)
            self.accept()

    def descend(self) -> None:
        self.step, self.gain, self.k = self.real(1), abs(self.f) * 0.5, 0
        while True:
            self.iterate()
            stalled = self.gain <= self.real(self.settings.eps2)
            if stalled or len(self.history) >= self.settings.itmax:
                return

    def gradient(self) -> Vector:
        delta, slopes = self.delta, []
        for j in range(len(self.x)):
            if self.settings.central:
                behind = self.nudged(j, -delta)
                slopes.append((self.nudged(j, delta) - behind) / delta * 0.5)
            else:
                slopes.append((self.nudged(j, delta) - self.f) / delta)
        return slopes

    def nudged(self, j: int, offset: Real) -> Real:
        self.measure([*self.x[:j], self.limited(self.x[j] + offset), *self.x[j + 1 :]])
        return self.fw

    def dot(self, left: Vector, right: Vector) -> Real:
        total = self.real(0)
        for u, v in zip(left, right, strict=True):
            total += u * v
        return total

    def search(self, direction: Vector, gradient: Vector) -> None:
        self.direction, before = direction, self.f
        slope, longest = self.dot(gradient, direction), max(abs(d) for d in direction)
        if self.settings.ind:
            self.step = self.gain * (-2 / self.settings.ind) / slope
        else:
            self.step = -abs(self.step) if slope >= 0 else abs(self.step)
        while self.advance():
            self.step *= 2
        while self.f == before:
            self.step *= 0.5
            if not self.settings.short:
                f1 = self.fw
                if self.advance():
                    break
                bend = max(self.f + f1 - self.fw - self.fw, self.real(0))
                self.step *= max((self.f - self.fw) / bend + 0.5, self.real(0.1))
            if abs(self.step * longest) <= self.real(self.settings.eps1):
                break
            self.advance()
        if self.accurate:
            self.refine(longest)
        self.gain = before - self.f
        self.history.append(self.f)

    def advance(self) -> bool:
        if lower := self.try_step():
            self.accept()
        return lower

    def refine(self, longest: Real) -> None:
        """Closes in on the line's minimum with ever shorter steps in both senses."""
        first = self.step
        while abs(self.step) * longest > self.settings.eps1:
            for _ in range(2):
                while self.advance():
                    pass
                self.step = -self.step
            self.step *= 0.5
        self.step = first


class SteepestDescent(Descent):
    def iterate(self) -> None:
        gradient = self.gradient()
        self.search([-g for g in gradient], gradient)


class FletcherReeves(Descent):
    square: Real

    def iterate(self) -> None:
        gradient = self.gradient()
        square = self.dot(gradient, gradient)
        alpha = square / self.square if self.k else self.real(0)
        if self.step < 0:
            alpha = -alpha
        self.square, self.k = square, (self.k + 1) % (len(self.x) + 1)
        direction = [alpha * d - g for d, g in zip(self.direction, gradient, strict=True)]
        self.search(direction, gradient)


class Partan(Descent):
    def iterate(self) -> None:
        before = self.f
        variants = (self.iterated, self.continued, self.scale_invariant)
        origin = variants[self.settings.variant]()
        self.leg([x - p for x, p in zip(self.x, origin, strict=True)], self.gradient())
        self.gain = before - self.f

    def leg(self, direction: Vector, gradient: Vector) -> None:
        if self.dot(gradient, direction):
            expected = self.gain
            self.search(direction, gradient)
            self.gain = self.gain or expected

    def steepest_leg(self) -> None:
        gradient = self.gradient()
        self.leg(gradient, gradient)

    def iterated(self) -> Vector:
        origin = self.x
        self.steepest_leg()
        self.steepest_leg()
        return origin

    def continued(self) -> Vector:
        if not self.k:
            self.previous, self.k = self.x, 1
            self.steepest_leg()
        origin, self.previous = self.previous, self.x
        self.steepest_leg()
        return origin

    def scale_invariant(self) -> Vector:
        origin, gradient = self.x, self.gradient()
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
