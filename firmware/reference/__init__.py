"""Models of the firmware's number formats and optimisers, to judge the ROMs by.

`formats.FORMATS` holds the number formats, and `optimisers.minimise` runs a method on a plant.
"""
