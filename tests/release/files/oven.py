"""An oven whose thermometer lags its heater twice over. The ADC reads the temperature in °C."""

from emu8080.plants import Dynamics

START = (0.0,)
RANGES = ((0.0, 1.0),)  # the heater, from off to full power
FULL_SCALE = 256.0
NOISE = 0.1


def rates(state, inputs, time):
    element, air = state
    return (20 + 200 * inputs[0] - element) / 4, (element - air) / 10


DYNAMICS = Dynamics((20.0, 20.0), rates, step=0.1)


def loss(state):
    return state[1]
