"""MULT and DIV, the word routines with the 1976 interface."""

import numpy as np

from tests.support.routines import assert_same, library

EDGES = [0, 1, 2, 3, 255, 256, 257, 16383, 16384, 32767, 32768, 32769, 43690, 65534, 65535]
WORDS = np.append(EDGES, np.random.default_rng(1).integers(0, 1 << 16, 160) >> np.arange(160) % 16)
X, Y = (grid.ravel() for grid in np.meshgrid(WORDS, WORDS))


def test_mult_gives_the_low_word_and_keeps_bc():
    kept, product = library("MULT", "DIV").call_many("MULT", {"bc": X, "de": Y}, ["bc", "de"])
    assert_same(product, X * Y & 0xFFFF, X, Y)
    assert_same(kept, X, X, Y)


def test_div_gives_the_quotient_truncated_and_rounded():
    truncated, rounded = library("MULT", "DIV").call_many("DIV", {"bc": X, "de": Y}, ["bc", "de"])
    divisor = np.maximum(Y, 1)
    assert_same(truncated, np.where(Y, X // divisor, 0xFFFF), X, Y)
    assert_same(rounded, np.where(Y, (2 * X + Y) // (2 * divisor), 0xFFFF), X, Y)
