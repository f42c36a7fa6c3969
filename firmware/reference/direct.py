"""The methods that need no gradient, operation for operation as in firmware/lib/methods."""

from __future__ import annotations

from firmware.reference.common import Method, Reason
from firmware.reference.numbers import Real
from firmware.reference.points import Codes, Point, limited, nearest, wrapped


class AbsoluteBias(Method):
    def minimise(self) -> None:
        deviation = self.real(self.settings.sigma)
        self.explore(deviation)
        for _ in range(1, self.settings.klar):
            deviation *= self.settings.siko
            self.explore(deviation)

    def explore(self, deviation: Real) -> None:
        failures = 0
        while failures < self.settings.knmax and not self.is_over_budget:
            self.try_at_random(deviation)
            failures = 0 if self.pursue() else failures + 1
            if 0 < failures < self.settings.knmax:
                self.step = -self.step
                self.try_step()
                failures = 0 if self.pursue() else failures + 1

    def pursue(self) -> int:
        """Takes the trial, and more steps until one fails. Returns the number of successes."""
        settings, successes = self.settings, 0
        while self.rise < self.real(-settings.eps):
            self.here = self.trial
            successes += 1
            if successes > settings.ismax:
                self.step *= 2
            self.try_step()
        if settings.eps <= 0 and settings.z <= 0 and not settings.in_reals:
            self.here = self.lowest
        elif settings.z > 0 and self.random.byte() < nearest(settings.z * 256):
            self.here = self.measure(self.here.codes)
        self.history.append(self.here.loss)
        return successes


class NelderMead(Method):
    def minimise(self) -> None:
        self.span_simplex()
        for _ in range(self.settings.reflections):
            self.replace_worst()
            self.here = self.lowest
            self.history.append(self.here.loss)
            if self.is_over_budget:
                return
            if self.has_collapsed():
                if not (self.gained and self.may_be_flattened()):
                    return
                self.span_simplex()
        self.reason = Reason.OUT_OF_ITERATIONS

    def span_simplex(self) -> None:
        edge = nearest(min(self.settings.side, self.grid.span) * self.grid.codes_per_unit)
        self.vertices, codes, self.gained = [self.here], self.here.codes, False
        for axis, code in enumerate(codes):
            moved = code - edge if code >= 0 else code + edge
            self.insert(axis + 1, self.measure((*codes[:axis], moved, *codes[axis + 1 :])))
        self.here = self.lowest

    def may_be_flattened(self) -> bool:
        is_near_an_end = any(not -0x7000 <= code < 0x7000 for code in self.here.codes)
        return self.settings.max_move > 0 or is_near_an_end

    def replace_worst(self) -> None:
        vertices, centre = self.vertices, self.centre()
        point = self.leap(vertices[-1].codes, centre)
        if point.loss < vertices[-1].loss:
            vertices[-1] = point
        if point.loss < vertices[0].loss:
            further = self.leap(centre, point.codes)
            point = further if further.loss < point.loss else point
        elif point.loss >= vertices[-2].loss:
            point = self.measure(self.grid.halfway(vertices[-1].codes, centre))
            if point.loss >= vertices[-1].loss:
                self.shrink()
                return
        self.insert(len(vertices) - 1, point)

    def shrink(self) -> None:
        best = self.vertices[0].codes
        for place in range(1, len(self.vertices)):
            self.insert(place, self.measure(self.grid.halfway(self.vertices[place].codes, best)))

    def centre(self) -> Codes:
        """The mean of all vertices but the worst, by halving alone."""
        halfway, others = self.grid.halfway, [vertex.codes for vertex in self.vertices[:-1]]
        if len(others) <= 2:
            return halfway(others[0], others[-1])
        centre, pair = others[-1], halfway(others[0], others[1])
        for _ in range(8 if len(others) == 3 else 1):
            centre = halfway(halfway(centre, others[2]), pair)
        return centre

    def leap(self, origin: Codes, over: Codes) -> Point:
        return self.measure(tuple(limited(2 * b - a) for a, b in zip(origin, over, strict=True)))

    def insert(self, place: int, point: Point) -> None:
        del self.vertices[place : place + 1]
        while place and point.loss < self.vertices[place - 1].loss:
            place -= 1
        self.vertices.insert(place, point)

    def has_collapsed(self) -> bool:
        best, worst = self.vertices[0], self.vertices[-1]
        near = min(nearest(self.settings.smallest * self.grid.codes_per_unit), 0x3FFF)
        gaps = (abs(wrapped(a - b)) for a, b in zip(worst.codes, best.codes, strict=True))
        return worst.loss == best.loss or max(gaps) <= near
