"""An oven whose thermometer lags its heater twice over."""

from emu8080.plants import Dynamics

INPUTS = {"heater": (0.0, 1.0)}  # from off to full power
OUTPUTS = {"temperature": (0.0, 256.0, "°C")}
NOISE = 0.1


def rates(state, x, time):
    element, air = state
    return (20 + 200 * x[0] - element) / 4, (element - air) / 10


DYNAMICS = Dynamics((20.0, 20.0), rates, step=0.1)


def outputs(state, x, time):
    return (state[1],)
