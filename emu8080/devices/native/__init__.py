"""Ideal converters in native code, for a plant that is a plain function of its inputs."""
