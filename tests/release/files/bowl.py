PLANT_FORMAT = 1
START = (1.5, 12.0)
RANGES = ((-2.0, 2.0), (0.0, 20.0))
FULL_SCALE = 16.0
ADC_OFFSET = -1.0
MEASURE_TIME = 0.01
NOISE = 0.0005
DRIFT = (0.0001, 0.0)
LAG = 0.001


def loss(x):
    return (x[0] - 0.5) ** 2 + (x[1] - 5) ** 2 / 25
