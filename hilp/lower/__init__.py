"""Typed steps become symbolic 8080 code."""
