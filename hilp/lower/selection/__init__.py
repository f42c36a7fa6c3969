"""Instruction selection: the cheapest code for each step and each kind of expression."""
