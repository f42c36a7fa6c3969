"""Operands for the tests of REAL arithmetic: boundary exponents, awkward significands, zeros."""

import numpy as np
from hypothesis import strategies as st

REAL16_MANTISSAS = np.array([*range(-127, -63), *range(64, 128)])
REAL16_EDGES = [-128, -127, -121, -120, -65, -64, -63, -9, -8, -1, 0, 1, 7, 8, 63, 64, 65, 126, 127]
REAL32_EDGES = [0, 1, 2, 24, 25, 63, 64, 102, 103, 126, 127, 128, 150, 190, 191, 253, 254, 255]


def real16(m, p):
    return m % 256 << 8 | p % 256


def real32(sign, exponent, fraction):
    return sign << 31 | exponent << 23 | fraction


PATTERNS = {
    16: st.builds(
        real16,
        st.sampled_from([0, 64, -64, 127, -127]) | st.sampled_from(REAL16_MANTISSAS.tolist()),
        st.integers(-6, 6) | st.sampled_from(REAL16_EDGES) | st.integers(-128, 127),
    ),
    32: st.builds(
        real32,
        st.integers(0, 1),
        st.integers(115, 140) | st.sampled_from(REAL32_EDGES) | st.integers(0, 255),
        st.sampled_from([0, 1, 2**22, 2**23 - 1]) | st.integers(0, 2**23 - 1),
    ),
}


def real32_pairs(count, seed=0):
    """Pairs that often cancel, tie, overflow or underflow. Runs of equal bits make the ties."""
    generator = np.random.default_rng(seed)
    shape = (2, count)

    def run_of_ones():
        return (1 << generator.integers(0, 24, shape)) - 1

    noise = generator.integers(0, 1 << 23, shape)
    fractions = [
        noise,
        noise & ~run_of_ones(),
        noise | run_of_ones(),
        run_of_ones() ^ run_of_ones(),
    ]
    fractions += [0 * noise, 0 * noise + (1 << 23) - 1]
    near = generator.integers(0, 256, count) + generator.integers(-14, 15, shape)
    equal = generator.integers(0, 256, count) + generator.integers(0, 2, shape)
    exponents = [near, equal, generator.choice(REAL32_EDGES, shape), noise % 256]
    exponent = np.choose(generator.integers(0, len(exponents), count), exponents).clip(0, 255)
    fraction = np.choose(generator.integers(0, len(fractions), shape), fractions)
    return real32(generator.integers(0, 2, shape), exponent, fraction).astype(np.uint32)


def real16_pairs(exponent_pairs):
    """Every pair of mantissas, zero among them, at each pair of exponents."""
    mantissas = np.append(REAL16_MANTISSAS, 0)
    p, q = np.array(list(exponent_pairs)).T[:, :, None, None]
    x, y = np.broadcast_arrays(real16(mantissas[:, None], p), real16(mantissas, q))
    return x.ravel().astype(np.uint16), y.ravel().astype(np.uint16)


def every_real16():
    """Zero and the 32,768 normalised numbers."""
    normalised = real16(REAL16_MANTISSAS[:, None], np.arange(256))
    return np.append(normalised, 0).astype(np.uint16)


def last_place(values, bits):
    """The gap between neighbouring numbers of the format, at each value."""
    return np.ldexp(1.0, np.frexp(values)[1] - {16: 7, 32: 24}[bits])
