"""The best control for a model, and firmware that plays it."""
