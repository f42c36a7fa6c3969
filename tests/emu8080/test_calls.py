"""Calling routines from Python, singly and in batches."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from emu8080 import CallError, Cpu, Image, InputError
from tests.support.machines import ENGINES

ROUTINES = {
    # HL = H * E
    "TIMES": (0x00, "1600 6A 0608 29 D20A00 19 05 C20500 C9"),
    # The four bytes at TOTAL gain the word at 8004H; the low word comes back in HL.
    "ADD": (0x20, "2A0480 EB 2A0080 19 220080 D0 E5 2A0280 23 220280 E1 C9"),
    "BY_JUMP": (0x40, "8F E1 E9"),  # ADC A; POP H; PCHL
    "HANG_ON_ZERO": (0x50, "B7 CA5000 C9"),
    "HALT": (0x60, "76"),
    "SCRIBBLE": (0x70, "320000 DB00 C9"),
}
PROGRAM = SimpleNamespace(
    image=Image((address, bytes.fromhex(code)) for address, code in ROUTINES.values()),
    symbols={name: address for name, (address, _) in ROUTINES.items()} | {"TOTAL": 0x8000},
)


@pytest.fixture(params=ENGINES)
def cpu(request):
    cpu = Cpu(PROGRAM, request.param)
    cpu.memory.protect(0, 0x80)
    return cpu


def test_a_call_gives_registers_and_states(cpu):
    result = cpu.call("times", h=3, e=200)
    assert (result.hl, result.z, result.sp) == (600, 1, 0)
    assert result.cycles == 19 + 8 * 35 + 2 * 10 + 10


def test_a_routine_may_return_by_pchl(cpu):
    assert cpu.call("BY_JUMP", a=4, cy=1).a == 9


@pytest.mark.parametrize(("name", "why"), [("HALT", "halted"), ("HANG_ON_ZERO", "reached its")])
def test_a_routine_that_does_not_return_is_an_error(cpu, name, why):
    with pytest.raises(CallError, match=f"{name} did not return: it {why}"):
        cpu.call(name, max_cycles=1000, a=0)
    with pytest.raises(CallError, match=f"in call 0 of the batch, {name} did not return: it {why}"):
        cpu.call_many(name, {"a": [0]}, ["a"], max_cycles=1000)


def test_mistakes_in_a_call_are_named():
    cpu = Cpu(PROGRAM)
    with pytest.raises(InputError, match="no symbol TIME; did you mean TIMES"):
        cpu.call("TIME")
    with pytest.raises(ValueError, match="'x' is not a register"):
        cpu.call("TIMES", x=1)
    cpu.memory.unmap(0xF000, 0x10000)
    with pytest.raises(CallError, match="no RAM for a stack"):
        cpu.call("TIMES")


def test_a_batch_broadcasts_and_counts_states(cpu):
    h, e = np.arange(0, 256, 5)[:, None], np.arange(255, 0, -7)
    product, cycles = cpu.call_many("TIMES", {"h": h, "e": e}, ["hl", "cycles"])
    assert np.array_equal(product, h * e)
    assert cycles[:, 0].tolist() == [309 + 10 * n.bit_count() for n in range(0, 256, 5)]


def test_a_batch_reads_and_writes_memory_but_leaves_the_cpu_alone(cpu):
    before = cpu.snapshot()
    totals = np.array([0, 0x1FFFF, 0xFFFFFFFF, 77], np.uint32)
    words = np.array([5, 0, 1, 0, 2, 0, -1, 0], np.int16)[::2]
    outputs = [("TOTAL", 4), 0x8002]
    found, third = cpu.call_many("ADD", {("TOTAL", 4): totals, (0x8004, 2): words}, outputs)
    assert (found.tolist(), third.tolist()) == ([5, 0x20000, 1, 77 + 0xFFFF], [0, 2, 0, 1])
    assert cpu.snapshot() == before


def test_each_call_of_a_batch_agrees_with_a_single_call_in_its_flags(cpu):
    a, carry = np.arange(256), np.arange(256) // 3 % 2
    keys = ["a", "f", "s", "z", "ac", "p", "cy", "sp"]
    batch = np.array(cpu.call_many("BY_JUMP", {"a": a, "cy": carry}, keys)).T.tolist()
    singles = [cpu.call("BY_JUMP", a=x, cy=c) for x, c in zip(a, carry, strict=True)]
    assert batch == [[getattr(result, key) for key in keys] for result in singles]


def test_a_batch_names_the_call_that_failed(cpu):
    with pytest.raises(CallError, match="in call 2 of the batch"):
        cpu.call_many("HANG_ON_ZERO", {"a": [1, 2, 0, 3]}, [], max_cycles=500)


def test_a_batch_has_no_devices_and_warns_of_a_write_to_rom(cpu):
    cpu.on_input(0, lambda: 1)
    with pytest.warns(RuntimeWarning, match="the instruction at 0070H wrote 09H to 0000H"):
        assert cpu.call_many("SCRIBBLE", {"a": [9]}, ["a"])[0].tolist() == [0xFF]


@pytest.mark.parametrize(
    ("inputs", "error"),
    [
        ({"h": [256]}, "fit in 8 bits"),
        ({"cy": [2]}, "fit in 1 bits"),
        ({"h": [1.5]}, "must be integers"),
        ({"h": [1, 2], "e": [1, 2, 3]}, "shape mismatch"),
        ({"TOTAL": [1]}, "not a register"),
        ({(0x8000, 3): [1]}, "1, 2 or 4 bytes"),
        ({(0xFFFF, 2): [1]}, "not within memory"),
        ({5: [1]}, "does not lie in RAM"),
    ],
)
def test_a_batch_refuses_inputs_that_it_would_have_to_bend(inputs, error):
    cpu = Cpu(PROGRAM)
    cpu.memory.protect(0, 0x80)
    with pytest.raises((ValueError, TypeError, IndexError), match=error):
        cpu.call_many("TIMES", inputs, ["hl"])


def test_threads_share_one_cpu_for_long_batches():
    cpu = Cpu(PROGRAM, "translated")
    cpu.memory.protect(0, 0x80)
    h, e = np.random.default_rng(1).integers(0, 256, (2, 4, 200_000))
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda x, y: cpu.call_many("TIMES", {"h": x, "e": y}, ["hl"])[0], h, e)
    assert np.array_equal(list(found), h * e)
