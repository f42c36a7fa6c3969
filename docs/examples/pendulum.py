"""Swing a pendulum from hanging to upright in four seconds, with little torque."""

import numpy as np

START = (0.0, 0.0)  # the angle and its rate
DURATION = 4.0
CONTROLS = 1


def f(x, u, t):
    return x[1], u[0] - np.sin(x[0])


def L(x, u, t):
    return u[0] ** 2


def F(x):
    return 20 * ((x[0] - np.pi) ** 2 + x[1] ** 2)
