"""Symbolic code becomes better symbolic code."""
