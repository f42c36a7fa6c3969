"""The integer and fixed-point routines, compiled and run against exact numpy arithmetic."""

import numpy as np
import pytest

from emu8080 import Cpu
from hilp import Source, build
from hilp.library import library_index

EDGES = [0, 1, 2, 3, 127, 128, 129, 255, 256, 257, 383, 384, 32639, 32640, 32766, 32767]


@pytest.fixture(scope="module", params=[True, "speed"], ids=["small", "fast"])
def cpu(request):
    files = ("byte", "word", "fixed")
    names = [name for name, path in library_index(16).items() if path.stem in files]
    source = Source("all.hilp", f"GLOBAL {','.join(names)}\nFINISH")
    return Cpu(build(source, optimise=request.param))


def signed(words):
    return (words ^ 0x8000) - 0x8000


def truncated(a, b):
    return np.where(b == 0, 0, np.sign(a) * np.sign(b) * (abs(a) // np.maximum(abs(b), 1)))


def rounded(a, b):
    return np.sign(a) * np.sign(b) * ((2 * abs(a) + abs(b)) // np.maximum(2 * abs(b), 1))


def limited(values):
    return np.clip(values, -32768, 32767)


def word_pairs():
    random = np.random.default_rng(8080)
    edges = np.array([*EDGES, *(-edge for edge in EDGES), -32768])
    spread = random.integers(-32768, 32768, (2, 60_000)) >> random.integers(0, 16, (2, 60_000))
    return np.hstack([np.array(np.meshgrid(edges, edges)).reshape(2, -1), spread]) & 0xFFFF


UNSIGNED = {
    "WORD_MUL": lambda a, b: a * b,
    "WORD_DIV": truncated,
    "WORD_MOD": lambda a, b: a - b * truncated(a, b),
    "WORD_MIN": np.minimum,
    "WORD_MAX": np.maximum,
}
SIGNED = {
    "SWORD_DIV": truncated,
    "SWORD_MOD": UNSIGNED["WORD_MOD"],
    "SWORD_MIN": np.minimum,
    "SWORD_MAX": np.maximum,
    "FIXED_ADD": lambda a, b: limited(a + b),
    "FIXED_SUB": lambda a, b: limited(a - b),
    "FIXED_MUL": lambda a, b: limited(rounded(a * b, 256)),
    "FIXED_DIV": lambda a, b: limited(np.where(b == 0, a << 16, rounded(a * 256, b))),
}
KEPT = {
    "BYTE_MUL": "bce",
    "WORD_MUL_BYTE": "cde",
    **dict.fromkeys(("BYTE_DIV", "BYTE_MOD"), "bc"),
    **dict.fromkeys(("WORD_SHR", "SWORD_SHR"), "de"),
    **dict.fromkeys(("WORD_TIMES_BYTE", "WORD_SHL"), "bcde"),
    **dict.fromkeys(("WORD_MIN", "WORD_MAX", "SWORD_MIN", "SWORD_MAX"), "bc"),
}
OF_ONE_WORD = {
    "SWORD_ABS": ("hl", lambda x: abs(signed(x))),
    "FIXED_ABS": ("hl", lambda x: limited(abs(signed(x)))),
    "FIXED_FROM_WORD": ("hl", lambda x: limited(x * 256)),
    "FIXED_FROM_SWORD": ("hl", lambda x: limited(signed(x) * 256)),
    "FIXED_TO_SWORD": ("hl", lambda x: rounded(signed(x), 256)),
    "FIXED_TO_WORD": ("hl", lambda x: rounded(signed(x), 256).clip(0)),
    "FIXED_TO_BYTE": ("a", lambda x: rounded(signed(x), 256).clip(0)),
    "FIXED_TO_SBYTE": ("a", lambda x: rounded(signed(x), 256).clip(max=127) & 0xFF),
}


@pytest.mark.parametrize("name", UNSIGNED | SIGNED)
def test_word_operation_is_exact(cpu, name):
    left, right = word_pairs()
    [got] = cpu.call_many(name, {"de": left, "hl": right}, ["hl"])
    exact = (
        UNSIGNED[name](left, right)
        if name in UNSIGNED
        else SIGNED[name](*map(signed, (left, right)))
    )
    np.testing.assert_array_equal(got, exact & 0xFFFF)


@pytest.mark.parametrize("name", OF_ONE_WORD)
def test_conversion_is_exact_for_every_word(cpu, name):
    (register, exact), words = OF_ONE_WORD[name], np.arange(65536)
    [got] = cpu.call_many(name, {"hl": words}, [register])
    np.testing.assert_array_equal(got, exact(words) & 0xFFFF)


@pytest.mark.parametrize("name", ["MUL", "DIV", "MOD"])
def test_byte_operation_is_exact_for_every_pair(cpu, name):
    left, right = np.divmod(np.arange(65536), 256)
    [got] = cpu.call_many(f"BYTE_{name}", {"e": left, "a": right}, ["a"])
    np.testing.assert_array_equal(got, UNSIGNED[f"WORD_{name}"](left, right) & 0xFF)


@pytest.mark.parametrize("places", [0, 1, 7, 15, 16, 255])
def test_shifts(cpu, places):
    words, far = word_pairs()[0][:3000], min(places, 20)
    exact = {"WORD_SHL": words << far, "WORD_SHR": words >> far, "SWORD_SHR": signed(words) >> far}
    for name, expected in exact.items():
        [got] = cpu.call_many(name, {"hl": words, "a": places}, ["hl"])
        np.testing.assert_array_equal(got, expected & 0xFFFF)


def test_a_word_times_a_byte(cpu):
    words, factors = word_pairs()
    inputs = {"de": words, "a": factors & 0xFF}
    high, low = cpu.call_many("WORD_TIMES_BYTE", inputs, ["a", "hl"])
    np.testing.assert_array_equal(high.astype(int) << 16 | low, words * inputs["a"])
    np.testing.assert_array_equal(cpu.call_many("WORD_MUL_BYTE", inputs, ["hl"])[0], low)


@pytest.mark.parametrize("name", KEPT)
def test_registers_are_kept_as_the_manual_says(cpu, name):
    before = dict(zip("abcdehl", np.random.default_rng(1).integers(0, 256, (7, 3000)), strict=True))
    after = cpu.call_many(name, before, list(KEPT[name]))
    np.testing.assert_array_equal(after, [before[register] for register in KEPT[name]])
