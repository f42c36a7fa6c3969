# The model that `hilp identify` fitted to tank.csv,
# in a loop with the controller u = kp*e + ki*(integral of e). The inputs are kp and ki.

from firmware.design import TransferFunction, pi_cost

PLANT_FORMAT = 1

MODEL = TransferFunction(
    a=(
        1.4606173212154243,
        2.1139025729341627,
        0.45748787287376297,
    ),
    b=(
        -0.007496515663542532,
        -0.004392121263356951,
        1.81489393324427,
    ),
)
EFFORT = 1.52  # the price of moving the control; a higher one gives a gentler loop

START = (0.143, 0.0314)
RANGES = ((0.0, 0.891), (0.0, 0.241))
FULL_SCALE = 4.0

START_COST = pi_cost(MODEL, *START, EFFORT)


def loss(x):
    """The cost of a step response, as a part of the starting gains' cost."""
    kp, ki = x
    return min(pi_cost(MODEL, kp, ki, EFFORT) / START_COST, FULL_SCALE)
