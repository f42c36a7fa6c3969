"""The optimal control problems of Persson's and Johansson's theses."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from emu8080.plants import crane
from firmware.design.arrays import Array
from firmware.design.control.problem import Problem


def _effort(x: Array, u: Array, t: Any) -> Any:
    return sum(u**2)


def _crane_miss(x: Array) -> Any:
    squares = ((state - goal) ** 2 for state, goal in zip(x, crane.TARGET, strict=True))
    return crane.MISS_WEIGHT * sum(squares)


_PROBLEMS = (
    Problem(
        name="t1",
        start=(2.0, 2.0),
        duration=2.0,
        controls=1,
        f=lambda x, u, t: (x[1], u[0]),
        L=_effort,
        F=lambda x: 12 * x[0] - 10 * x[1],
    ),
    Problem(
        name="t2",
        start=(1.0, 1.0),
        duration=1.0,
        controls=2,
        f=lambda x, u, t: (-x[0] + u[0] + u[1], x[0] - 2 * x[1] + u[0]),
        L=lambda x, u, t: 4 * x[0] ** 2 + 5 * x[1] ** 2 + sum(u**2),
        F=lambda x: sum(x**2),
    ),
    Problem(
        name="t3",
        start=(-1.0, 0.0),
        duration=1.0,
        controls=1,
        f=lambda x, u, t: (u[0], x[0] ** 2 + 2 * x[0] * np.exp(t)),
        L=_effort,
        F=lambda x: x[1],
    ),
    Problem(
        name="van-der-pol",
        start=(0.0, 1.0),
        duration=5.0,
        controls=1,
        f=lambda x, u, t: ((1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0]),
        L=lambda x, u, t: sum(x**2) + sum(u**2),
    ),
    Problem(
        name="crane",
        start=crane.START,
        duration=crane.DURATION,
        controls=2,
        f=lambda x, u, t: crane.motion(x, u, np),
        L=_effort,
        F=_crane_miss,
        allowed=crane.has_rope,
    ),
)

PROBLEMS: Mapping[str, Problem] = MappingProxyType({p.name: p for p in _PROBLEMS})
