from itertools import islice

import pytest

from tests import fuzz


def test_the_samples_are_valid():
    assert all(fuzz.read_asm(sample) for sample in fuzz.samples("asm"))


@pytest.mark.parametrize("count", [25, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("reader", [name for name in fuzz.READERS if name.startswith("asm")])
def test_mutated_source_gives_bytes_or_a_located_error(reader, count):
    cases = islice(fuzz.cases(reader, reader), count)
    faults = {fuzz.fault(reader, content): content for content in cases}
    assert list(faults) == [None], faults


def test_the_fuzzer_notices_a_crash(monkeypatch):
    monkeypatch.setitem(fuzz.READERS, "asm", lambda content: content[99])
    assert fuzz.fault("asm", b"").startswith("IndexError")
