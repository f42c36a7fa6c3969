"""Symbolic 8080 code, register sets and liveness, which the three front ends share."""
