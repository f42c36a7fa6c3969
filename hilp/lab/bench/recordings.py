"""What firmware wrote to a DAC, as a CSV or WAV file."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from emu8080.host.errors import InputError, Position
from emu8080.host.files import StrPath
from emu8080.plants import Plant
from emu8080.plants.channels import index_of, label
from emu8080.plants.signal_files import is_wav, wav_content
from emu8080.plants.signals import Recording
from hilp.lab.bench.logs import csv_text
from hilp.lab.bench.record import RunRecord

_MOST_WAV_SAMPLES = 100_000_000
_JITTER = 0.5  # of a period: writes that are as even as this are the samples themselves


def dac_number(plant: Plant | None, name: str, path: StrPath) -> int:
    """The DAC that a name or a number from 1 stands for, once the file's name is found good."""
    if not is_wav(path := os.fspath(path)) and not path.lower().endswith(".csv"):
        raise InputError("a recording's name must end in .csv or .wav", Position(path))
    if not plant or not plant.inputs:
        raise InputError("there is no DAC to record; name a plant that has inputs, or a --feed")
    names = [each.name for each in plant.dacs]
    numbered = {str(number): each for number, each in enumerate(names, 1)}
    return index_of(numbered.get(name or "1", name), names, "input")


def recording(run: RunRecord, path: StrPath, name: str = "") -> str | bytes:
    """The content of a file of this name. CSV has a row for each write."""
    number = dac_number(plant := run.plant, name, path)
    assert plant
    dac = plant.dacs[number]
    times, values = _writes(run, number)
    rate = next((f.rate for f in plant.feeds.values() if isinstance(f, Recording)), None)
    if not is_wav(os.fspath(path)):
        return csv_text(["seconds", label(dac.name, dac.unit)], zip(times, values, strict=True))
    if not values:
        raise InputError(f"the program never wrote to {dac.name}, so there is nothing to record")
    centre, half = (dac.low + dac.high) / 2, (dac.high - dac.low) / 2
    fractions = [(value - centre) / half for value in values]
    rate = rate or ((len(times) - 1) / (times[-1] - times[0]) if times[1:] else 1.0)
    is_even = all(abs((later - time) * rate - 1) < _JITTER for time, later in pairwise(times))
    if plant.each_sample or (is_even and not plant.feeds):
        return wav_content(fractions, rate)
    rate = max(1, round(rate))
    if (count := round(run.end * rate)) > _MOST_WAV_SAMPLES:
        raise InputError(f"this recording would have {count:,} samples; record it as .csv")
    # A sample is what the DAC holds as its period ends, so it includes that period's answer.
    held = [0.0, *fractions]
    return wav_content([held[bisect_left(times, (n + 1) / rate)] for n in range(count)], rate)


def _writes(run: RunRecord, number: int) -> tuple[Sequence[float], Sequence[float]]:
    if run.trace and run.trace.writes:
        return run.trace.writes[number]
    if run.board.log.packed_writes.is_full:
        raise InputError("this run made more writes than its log holds; use record_dacs=True")
    writes = [each for each in run.writes if each.channel == number]
    return [each.time for each in writes], [each.value for each in writes]
