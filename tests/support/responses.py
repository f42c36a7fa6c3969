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
