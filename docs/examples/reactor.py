"""A batch reactor. A turns into the product, which itself decays, and both go faster when hot."""

from math import exp

INPUTS = {"temperature": (60.0, 140.0, "°C"), "duration": (5.0, 65.0, "min")}
OUTPUTS = {"profit": (0.0, 100.0, "€", 0.2)}  # of one batch; the last number is the noise
START = (80.0, 15.0)


def outputs(state, x, time):
    celsius, minutes = x
    warmth = 1 / 373.15 - 1 / (celsius + 273.15)
    forming, decaying = 0.08 * exp(5000 * warmth), 0.012 * exp(9000 * warmth)
    product = forming / (forming - decaying) * (exp(-decaying * minutes) - exp(-forming * minutes))
    return (100 * product - 0.2 * minutes,)
