"""A plant from a linear system, as scipy.signal and python-control describe one."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from emu8080.plants.channels import MAX_INPUTS, MAX_OUTPUTS, Channel, channels_of, disturbances_of
from emu8080.plants.checks import SettingError, numbers, positive
from emu8080.plants.plant import Dynamics, Plant
from emu8080.plants.statespace import Matrix, StateSpace

_RANGE_WITHOUT_GAIN = 16.0


def is_system(value: object) -> bool:
    """True for a linear system of scipy.signal or python-control."""
    return hasattr(value, "dt") and any(hasattr(value, part) for part in ("A", "num", "to_ss"))


def linear(
    system: Any,
    *,
    inputs: Mapping[str, Sequence[Any]] | None = None,
    outputs: Mapping[str, Sequence[Any]] | None = None,
    dead_time: float | Sequence[float] = 0.0,
    offset: float | Sequence[float] = 0.0,
    input_offset: float | Sequence[float] = 0.0,
    period: float | None = None,
    name: str = "linear",
    **settings: Any,
) -> Plant:
    """The plant `y = offset + system(u - input_offset)`, which starts at rest.

    `system` is scipy's or python-control's, or (numerator, denominator), (zeros, poles, gain) or
    (A, B, C, D). A `period` makes it discrete. `inputs` and `outputs` are as in a plant file, and
    the other settings are `Plant`'s. Disturbances are the system's last inputs.
    """
    import numpy as np

    a, b, c, d = _matrices(system)
    disturbances = disturbances_of(settings.pop("disturbances", {}))
    if (count := b.shape[1] - len(disturbances)) < 0:
        raise SettingError("disturbances", f"outnumber the system's {b.shape[1]} inputs")
    period = _period(system, period)
    rest = _spread("input_offset", input_offset, count)
    around = {key: (x - 1, x + 1) for key, x in zip(_names("u", count), rest, strict=True)}
    actuators = _channels("inputs", around if inputs is None else inputs, count, MAX_INPUTS)
    levels = _spread("offset", offset, len(c))
    if outputs is None:
        swings = [max(u.high - x, x - u.low) for u, x in zip(actuators, rest, strict=True)]
        reaches = _reaches((a - np.eye(len(a)) if period else a, b, c, d), swings)
        limits = [(y - reach, y + reach) for y, reach in zip(levels, reaches, strict=True)]
        outputs = dict(zip(_names("y", len(c)), limits, strict=True))
    motion = np.column_stack([a, b, -b[:, :count] @ rest])
    sensing = np.column_stack([c, d, levels - d[:, :count] @ rest])
    model = StateSpace(_rows(motion), _rows(sensing), period)
    start = [min(max(x, u.low), u.high) for u, x in zip(actuators, rest, strict=True)]
    described: dict[str, Any] = {"start": start, "dead_time": dead_time} | settings
    return Plant(
        name,
        dynamics=Dynamics((0.0,) * len(a), model.rates),
        actuators=actuators,
        sensors=_channels("outputs", outputs, len(c), MAX_OUTPUTS),
        outputs=model.outputs,
        disturbances=disturbances,
        **described,
    )


def _rows(matrix: Any) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def _matrices(system: Any) -> list[Any]:
    """A, B, C and D, with at least one state."""
    import numpy as np

    try:
        with warnings.catch_warnings():  # scipy warns of a numerator that starts with zeros
            warnings.simplefilter("ignore")
            a, b, c, d = (np.atleast_2d(np.real_if_close(m)) for m in _realised(system))
        if not all(m.dtype.kind in "fiu" and np.isfinite(m).all() for m in (a, b, c, d)):
            raise ValueError("its coefficients must be finite real numbers")
        if not a.size:
            a, b, c = np.zeros((1, 1)), np.zeros((1, d.shape[1])), np.zeros((len(d), 1))
        b, c = b.reshape(len(a), -1), c.reshape(-1, len(a))
        d = np.broadcast_to(d, (len(c), b.shape[1]))
        np.block([[a, b], [c, d]])  # raises unless the shapes agree
    except (ValueError, TypeError, IndexError) as error:
        raise SettingError("system", f"cannot be simulated: {error}") from None
    return [m.astype(float) for m in (a, b, c, d)]


def _realised(system: Any) -> Sequence[Any]:
    if hasattr(system, "A"):
        return system.A, system.B, system.C, system.D
    if isinstance(system, tuple | list) and len(system) == 4:
        return system
    from scipy import signal

    if isinstance(system, tuple | list) and len(system) in (2, 3):
        return _realised(signal.lti(*system).to_ss())
    if hasattr(system, "ninputs") and hasattr(system, "num"):
        return _joined(system.num, system.den)
    if hasattr(system, "to_ss"):
        return _realised(system.to_ss())
    raise ValueError(f"{reprlib.repr(system)} is not a linear system")


def _joined(numerators: Any, denominators: Any) -> Sequence[Any]:
    """python-control's matrix of transfer functions, each entry with states of its own."""
    import numpy as np
    from scipy.linalg import block_diag

    rows, columns = len(numerators), len(numerators[0])
    places = [(i, j) for i in range(rows) for j in range(columns)]
    parts = [_realised((numerators[i][j], denominators[i][j])) for i, j in places]
    a, b, c, d = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
    shared = np.eye(columns)[[j for _, j in places]]
    summed = np.eye(rows)[:, [i for i, _ in places]]
    return a, b @ shared, summed @ c, summed @ d @ shared


def _period(system: Any, given: float | None) -> float | None:
    own = getattr(system, "dt", None)
    if given is not None and is_system(system) and own is not True and own != given:
        raise SettingError("period", "differs from the system's own")
    if given is None and own is True:
        raise SettingError("period", "is not known: give the system a dt, or period=SECONDS")
    period = (own or None) if given is None else given
    return None if period is None else positive("period", period)


def _spread(setting: str, value: Any, count: int) -> list[float]:
    values = numbers(setting, value)
    if len(values) not in (1, count):
        raise SettingError(setting, f"needs one value or {count}, not {len(values)}")
    return list(values * count)[:count]


def _names(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{n + 1}" for n in range(count)]


def _channels(setting: str, table: Any, count: int, most: int) -> tuple[Channel, ...]:
    if len(channels := channels_of(setting, table, most)) != count:
        raise SettingError(
            setting, f"must be as many as the system's: {count}, not {len(channels)}"
        )
    return channels


def _reaches(matrices: Sequence[Any], swings: Sequence[float]) -> list[float]:
    """For each output, a power of two that is at least twice its greatest steady value."""
    import numpy as np

    a, b, c, d = matrices
    try:
        steady = abs(d - c @ np.linalg.solve(a, b))[:, : len(swings)] @ swings
    except np.linalg.LinAlgError:
        steady = np.zeros(len(c))
    return [
        2.0 ** math.ceil(math.log2(2 * y) - 1e-9) if 1e-9 < y < 1e9 else _RANGE_WITHOUT_GAIN
        for y in steady
    ]
