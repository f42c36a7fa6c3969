# The model that `hilp identify` fitted to kiln.csv, with an rms error of 0.161 °C.
# Its time is in seconds. The ranges are the DAC's and the ADC's: change them to suit your board.

from emu8080.plants import linear

NUMERATOR = [0.004438766726428897]
DENOMINATOR = [1.0, 0.10558533182436478, 0.0018483996642951219]

PLANT = linear(
    (NUMERATOR, DENOMINATOR),
    dead_time=5.922410789513747,
    offset=20.971023318248633,  # the output at rest
    input_offset=0.0,  # the input at rest
    inputs={"Power": (0.0, 40.0, "%")},
    outputs={"Temperature": (-10.0, 150.0, "°C")},
)
