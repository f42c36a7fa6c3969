"""Models of the firmware's number formats and optimisers, to judge the ROMs by.

`FORMATS` holds the number formats by their bits, and `minimise` runs a method on a plant.
"""

from firmware.reference.formats import FORMATS
from firmware.reference.optimisers import minimise

__all__ = ["FORMATS", "minimise"]
