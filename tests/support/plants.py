"""Plants for the optimisers' tests."""

import math
import random

from emu8080.plants import Plant

BEALE_STARTS = [(5, 0.2), (2, 0.2), (5, 0.8), (2, 0.8)]
GIBSON_STARTS = [(0.41, 11), (0.31, 10), (0.31, 20), (0.41, 20)]

LIVE_PLANT = {"plant": "quartic", "noise": 0.05, "drift": 0.02, "lag": 0.01, "seconds": 60}
LIVE_FEATURES = {"ENDLESS": 1, "Z": 0.3, "EPS": 0.02, "BETA": 0.25}


def plant_of(loss, start, span=2.0, full_scale=32.0):
    return Plant("test", loss, tuple(start), ((-span, span),) * len(start), full_scale)


def random_quadratic(seed):
    """A bowl of one to four inputs with minimum 0. Some starts saturate the ADC."""
    generator = random.Random(seed)
    inputs, span = 1 + seed % 4, generator.choice([0.5, 1, 2, 3, 4, 5, 8, 10, 100])
    centre = [generator.uniform(-0.7, 0.7) * span for _ in range(inputs)]
    start = [generator.uniform(-0.9, 0.9) * span for _ in range(inputs)]
    scales = [math.sqrt(generator.uniform(0.5, 4)) * min(1, 4 / span) for _ in range(inputs)]
    coupling = generator.uniform(-1, 1) if inputs > 1 else 0

    def loss(x):
        u = [scale * (value - at) for scale, value, at in zip(scales, x, centre, strict=True)]
        return sum(value**2 for value in u) + coupling * u[0] * u[-1]

    return plant_of(loss, start, span, max(1, loss(start) * generator.choice([0.5, 1.5, 4, 30])))
