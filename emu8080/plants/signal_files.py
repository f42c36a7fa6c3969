"""Signals in files: how one is named, and WAV files in both directions."""

from __future__ import annotations

import io
import math
import os
import re
import warnings
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import read_bytes

_MAX_WAV_BYTES = 256 << 20
_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64")
_FILE_AND_CHOICES = re.compile(r"(.*?\.[A-Za-z]{3,4}):(.+)")
_FULL_16_BITS = 1 << 15


class Samples(NamedTuple):
    times: Sequence[float]
    values: Sequence[float]
    rate: float | None  # None if the file gives no times
    unit: str = ""
    warnings: tuple[Diagnostic, ...] = ()  # what was assumed in reading the file


def split_choices(text: str, folder: str = "") -> tuple[str, list[str]]:
    """`log.csv:speed` as the file's path and what is chosen in it."""
    whole = os.path.join(folder, text)
    found = None if os.path.exists(whole) else _FILE_AND_CHOICES.fullmatch(text)
    return (os.path.join(folder, found[1]), found[2].split(":")) if found else (whole, [])


def is_wav(path: str) -> bool:
    return path.lower().endswith((".wav", ".wave"))


def read_wav(path: str, choices: list[str]) -> Samples:
    """One track, scaled so that the file's full range is -1..1."""
    import numpy as np

    rate, tracks = _decode_wav(path)
    count, column = tracks.shape[1], ":".join(choices)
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
    """A 16-bit WAV file of values from -1 to just under 1. Others are clipped."""
    import wave

    rounded = (math.floor(value * _FULL_16_BITS + 0.5) for value in fractions)
    codes = array("h", (min(max(code, -_FULL_16_BITS), _FULL_16_BITS - 1) for code in rounded))
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, max(1, round(rate)), len(codes), "NONE", ""))
        file.writeframes(codes.tobytes())
    return content.getvalue()
