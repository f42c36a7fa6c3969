"""Reading a signal from a table or a WAV file, and writing one as a WAV file."""

from __future__ import annotations

import io
import math
import os
import warnings
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

from emu8080.host.errors import InputError, Position
from emu8080.host.files import read_bytes
from emu8080.plants.checks import LARGEST

_MAX_WAV_BYTES = 256 << 20
_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64")
_FULL_16_BITS = 1 << 15


class Samples(NamedTuple):
    times: Sequence[float]
    values: Sequence[float]
    rate: float | None  # None if the file gives no times


def split_column(text: str, folder: str = "") -> tuple[str, str]:
    """`log.csv:speed` as the file's path and the column, which may be empty."""
    whole = os.path.join(folder, text)
    path, colon, column = whole.rpartition(":")
    if colon and not os.path.exists(whole) and os.path.splitext(path)[1][1:].isalpha():
        return path, column
    return whole, ""


def is_wav(path: str) -> bool:
    return path.lower().endswith((".wav", ".wave"))


def read_samples(path: str, column: str = "") -> Samples:
    return _read_wav(path, column) if is_wav(path) else _read_table(path, column)


def _read_table(path: str, column: str) -> Samples:
    from emu8080.host.columns import read_table

    wanted = column.split(",") if "," in column else ["1", column] if column else []
    *clock, samples = read_table(path, wanted, one_expected=False)
    values = array("d", map(float, samples.numbers))
    for row, value in enumerate(values):
        if not abs(value) <= LARGEST:
            raise InputError(f"{samples.cell(row)[:40]} is too large", samples.place(row))
    if not clock:
        return Samples(range(len(values)), values, None)
    times = array("d", map(float, clock[0].numbers))
    for row, time in enumerate(times):
        if not abs(time) <= LARGEST or (row and time < times[row - 1]):
            message = f"the times must rise, and this one is {clock[0].cell(row)[:40]}"
            raise InputError(message, clock[0].place(row))
    span = times[-1] - times[0]
    return Samples(times, values, (len(times) - 1) / span if span else 1.0)


def _read_wav(path: str, column: str) -> Samples:
    """One track, scaled so that the file's full range is -1..1."""
    import numpy as np

    rate, tracks = _decode_wav(path)
    count = tracks.shape[1]
    number = {"": "1", "left": "1", "right": "2"}.get(column.lower(), column)
    if number not in map(str, range(1, count + 1)):
        message = f"there is no track {column!r}; this file has {count}, counted from 1"
        raise InputError(message, Position(path))
    values = tracks[:, int(number) - 1].astype(float)
    if tracks.dtype.kind != "f":
        half = 2.0 ** (8 * tracks.dtype.itemsize - 1)
        values = values / half - (tracks.dtype.kind == "u")
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"sample {finite.argmin() + 1:,} is not a number", Position(path))
    times = np.arange(len(values)) / rate
    return Samples(array("d", times.tobytes()), array("d", values.tobytes()), rate)


def _decode_wav(path: str) -> tuple[int, Any]:
    from scipy.io import wavfile

    content = read_bytes(path, _MAX_WAV_BYTES)
    if not content.startswith(_WAV_MARKS):
        raise InputError("this is not a WAV file", Position(path))
    try:
        with warnings.catch_warnings():  # about tags, and the sizes that a pipe leaves unset
            warnings.simplefilter("ignore")
            rate, data = wavfile.read(io.BytesIO(content))
    except Exception as error:  # scipy has many kinds for a damaged file
        cause = str(error) if isinstance(error, ValueError) else "it is damaged"
        message = f"cannot read this WAV file, which must be PCM or floating point: {cause[:100]}"
        raise InputError(message, Position(path)) from None
    if not len(data) or not rate:
        raise InputError("this WAV file has no samples", Position(path))
    return rate, data.reshape(len(data), -1)


def wav_content(fractions: Sequence[float], rate: float) -> bytes:
    """A 16-bit WAV file of values from -1 to just under 1."""
    import wave

    codes = array("h", (math.floor(value * _FULL_16_BITS + 0.5) for value in fractions))
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, max(1, round(rate)), len(codes), "NONE", ""))
        file.writeframes(codes.tobytes())
    return content.getvalue()
