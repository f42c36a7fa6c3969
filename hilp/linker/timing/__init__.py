"""The most states that each procedure can take, found by following the linked code."""
