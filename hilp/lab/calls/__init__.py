"""Calling typed procedures from Python, with numbers in place of bits."""
