"""Problems to judge optimisers by: published test functions, and processes with a floor.

The first group is from Moré, Garbow and Hillstrom (1981), with their starts. The ranges are ours.
Each ADC covers twice the way from its zero to the start's loss.
"""

import json
import math
import random
from dataclasses import replace
from math import cos, exp, hypot, pi, sin
from typing import NamedTuple

from emu8080.plants import Plant, load_plant

SOLVED = 1e-3


class Problem(NamedTuple):
    plant: Plant
    least: float

    def share_left(self, loss):
        """0 at the minimum, and 1 at the start. A run solves the problem if it is under SOLVED."""
        return (loss - self.least) / (self.plant.loss(self.plant.start) - self.least)


def problem(name, function, start, ranges, least=0.0, zero=0.0):
    ranges = [(-each, each) if isinstance(each, int) else each for each in ranges]
    full_scale = 2 * (function(*start) - zero)
    return Problem(Plant(name, lambda x: function(*x), start, ranges, full_scale, zero), least)


def squares(*residuals):
    return sum(each * each for each in residuals)


def freudenstein_roth(u, v):
    return squares(u - 13 + v * (v * (5 - v) - 2), u - 29 + v * (v * (v + 1) - 14))


def jennrich_sampson(u, v):
    return squares(*(2 * (k + 1) - exp(k * u) - exp(k * v) for k in range(1, 11)))


def helical_valley(u, v, w):
    turns = (math.atan2(v, u) / (2 * pi) + 0.25) % 1 - 0.25
    return squares(10 * (w - 10 * turns), 10 * (hypot(u, v) - 1), w)


def box(u, v, w):
    times = [k / 10 for k in range(1, 11)]
    return squares(*(exp(-t * u) - exp(-t * v) - w * (exp(-t) - exp(-10 * t)) for t in times))


def powell_singular(a, b, c, d):
    return squares(a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2)


def wood(a, b, c, d):
    valleys = squares(10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c)
    return valleys + 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10


def brown_dennis(a, b, c, d):
    times = [k / 5 for k in range(1, 21)]
    return squares(*(squares(a + t * b - exp(t), c + d * sin(t) - cos(t)) for t in times))


def branin(u, v):
    return (v - 5.1 * (u / 2 / pi) ** 2 + 5 * u / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(u) + 10


def six_hump_camel(u, v):
    return 4 * u**2 - 2.1 * u**4 + u**6 / 3 + u * v - 4 * v**2 + 4 * v**4


def bowl(seed):
    """A tilted quadratic of one to four inputs, on a floor of up to five times its depth."""
    chance, inputs = random.Random(seed), seed % 4 + 1
    centre, start = ([chance.uniform(-1.5, 1.5) for _ in range(inputs)] for _ in range(2))
    rows = [
        [chance.uniform(0.7, 2) if i == j else chance.gauss(0, 0.4) for j in range(inputs)]
        for i in range(inputs)
    ]

    def height(*x):
        offsets = [v - c for v, c in zip(x, centre, strict=True)]
        return squares(*(sum(map(float.__mul__, row, offsets)) for row in rows))

    floor = height(*start) * chance.uniform(0.5, 5)
    return problem(f"bowl-{seed}", lambda *x: floor + height(*x), start, [2] * inputs, floor)


def own_problems():
    return [
        Problem(load_plant("rosenbrock"), 0.0),
        Problem(replace(load_plant("beale"), start=(1, 1)), 0.0),
        problem("freudenstein-roth", freudenstein_roth, (0.5, -2), [20, 10], 48.9842),
        problem("jennrich-sampson", jennrich_sampson, (0.3, 0.4), [(-0.5, 0.7)] * 2, 124.362),
        problem("helical-valley", helical_valley, (-1, 0, 0), [5, 5, 10]),
        problem("box-3d", box, (0, 10, 20), [(-5, 25), (-5, 25), (-15, 30)]),
        problem("powell-singular", powell_singular, (3, -1, 0, 1), [5] * 4),
        problem("wood", wood, (-3, -1, -3, -1), [5] * 4),
        problem("brown-dennis", brown_dennis, (25, 5, -5, -1), [30, 30, 10, 10], 85822.2),
        problem("himmelblau", lambda u, v: squares(u * u + v - 11, u + v * v - 7), (0, 0), [6, 6]),
        problem("booth", lambda u, v: squares(u + 2 * v - 7, 2 * u + v - 5), (-4, -6), [9, 9]),
        problem("branin", branin, (1, 9), [(-5, 10), (0, 15)], 0.397887),
        problem("six-hump-camel", six_hump_camel, (-0.8, -1.1), [3, 2], -1.0316285, zero=-3),
        problem("batch-size", lambda q: 50 + 4000 / q + 0.3 * q, (30,), [(10, 500)], 119.28203),
        Problem(load_plant("boiler"), 448.6081),
        *map(bowl, range(1, 6)),
    ]


def read_problems(path):
    """A JSON object of problems. Each `loss` is a Python expression in x and the names of math."""
    return [
        Problem(
            Plant(
                name,
                eval(f"lambda x: {each['loss']}", dict(vars(math))),
                each["start"],
                each["ranges"],
                each["full_scale"],
                each["adc_offset"],
            ),
            each["least"],
        )
        for name, each in json.loads(path.read_text(encoding="utf-8")).items()
    ]
