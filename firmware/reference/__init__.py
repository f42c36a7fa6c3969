"""Models of the firmware's number formats and optimisers, to judge the ROMs by."""
