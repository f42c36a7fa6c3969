"""Impulse responses with known answers, made without the code under test."""

import numpy as np
from scipy import signal


def sampled(a, b, times):
    """By partial fractions, so the poles must be distinct."""
    residues, poles, _ = signal.residue(np.trim_zeros(np.array(b, float), "f"), [1, *a], tol=1e-12)
    return (np.exp(np.outer(times, poles)) @ residues).real


def triangle(step, count):
    """Lundgren's first response: straight lines through (0, 0), (3, 1) and (4, 0)."""
    return np.interp(step * np.arange(count), (0, 3, 4), (0, 1, 0))


def as_csv(times, values):
    rows = (f"{time:.10g},{value:.8g}\n" for time, value in zip(times, values, strict=True))
    return "time,value\n" + "".join(rows)


def driven(a, b, times, inputs, delay=0.0, rest=0.0):
    """The response to inputs held between the times, as a sum of step responses."""
    steps = np.diff(inputs, prepend=rest)
    outputs = np.zeros(len(times))
    for row in np.flatnonzero(steps):
        since = np.asarray(times) - times[row] - delay
        outputs[since > 0] += steps[row] * sampled([*a, 0], b, since[since > 0])
    return outputs


def random_process(generator, order, count=600):
    """Coefficients, delay, offset and a noisy record with a changing input, in awkward units."""
    step, size = 10 ** generator.uniform(-3, 2), 10 ** generator.uniform(-2, 3)
    slowest = step * generator.uniform(12, 40)
    poles = -1 / slowest * np.cumprod([1, *generator.uniform(2, 4, order - 1)]).astype(complex)
    if order > 1 and generator.random() < 0.5:
        poles[-2:] = poles[-2] * (1 + generator.uniform(1, 4) * np.array([1j, -1j]))
    a = np.poly(poles).real[1:]
    gain = generator.choice([-1, 1]) * 10 ** generator.uniform(-2, 2)
    delay = step * generator.uniform(2, 40) * (generator.random() < 0.7)
    offset = gain * size * generator.uniform(-20, 20) * (generator.random() < 0.7)
    times = step * np.arange(count)
    holds = generator.integers(count // 60, count // 6, 60)
    inputs = size * np.repeat([0, *generator.uniform(0, 1, 59)], holds)[:count]
    clean = driven(a, [gain * a[-1]], times, inputs, delay)
    outputs = offset + clean + generator.normal(0, 0.01 * np.ptp(clean), count)
    return {"gain": gain, "delay": delay, "offset": offset}, (times, inputs, outputs)
