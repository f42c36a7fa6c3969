from itertools import islice

from tests import fuzz


def test_the_samples_are_valid():
    assert all(fuzz.read_asm(sample) for sample in fuzz.samples("asm"))


def test_mutated_source_gives_bytes_or_a_located_error():
    faults = {fuzz.fault("asm", content): content for content in islice(fuzz.cases("asm", 0), 400)}
    assert list(faults) == [None], faults


def test_the_fuzzer_notices_a_crash(monkeypatch):
    monkeypatch.setitem(fuzz.READERS, "asm", lambda content: content[99])
    assert fuzz.fault("asm", b"").startswith("IndexError")
