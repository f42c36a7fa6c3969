"""A model from a measured response."""
