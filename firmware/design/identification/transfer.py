"""Transfer functions, their impulse responses, and how those depend on the coefficients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firmware.design.arrays import Array, ComplexArray

_TAYLOR_TERMS = 16


@dataclass(frozen=True)
class Times:
    """`count` times that are `step` apart from `first` on, unless `uneven` lists them."""

    step: float
    count: int
    first: float = 0.0
    uneven: Array | None = None


@dataclass(frozen=True)
class TransferFunction:
    """G(s) = (b1·s^(N−1) + … + bN) / (s^N + a1·s^(N−1) + … + aN)."""

    a: tuple[float, ...]
    b: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.a) == len(self.b) > 0:
            raise ValueError("a and b must each have one coefficient for each order of the model")
        object.__setattr__(self, "a", tuple(map(float, self.a)))
        object.__setattr__(self, "b", tuple(map(float, self.b)))

    def __call__(self, s: complex) -> complex:
        return complex(np.polyval(self.b, s) / np.polyval((1.0, *self.a), s))

    def __str__(self) -> str:
        return f"({_polynomial(self.b)}) / ({_polynomial((1.0, *self.a))})"

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def poles(self) -> ComplexArray:
        return poles_of(np.array(self.a))

    @property
    def stable(self) -> bool:
        return bool(np.all(self.poles.real < 0))

    def impulse(self, step: float, count: int, first: float = 0.0) -> Array:
        """The impulse response at the times first, first + step, and so on."""
        return np.asarray(modes(np.array(self.a), Times(step, count, first)) @ np.array(self.b))

    def faster(self, factor: float) -> TransferFunction:
        """The model whose impulse response is y(factor·t)."""
        powers = np.power(factor, np.arange(self.order, dtype=float))
        return TransferFunction(tuple(powers * factor * self.a), tuple(powers * self.b))


def poles_of(a: Array) -> ComplexArray:
    return np.sort_complex(np.roots(np.append(1.0, a)).astype(np.complex128))


def denominator(poles: ComplexArray) -> Array:
    """The coefficients `a` of a model with these poles."""
    return np.array(np.real(np.poly(poles)[1:]), dtype=float)


def companion(a: Array) -> Array:
    matrix = np.eye(len(a), k=-1)
    matrix[0] = -a
    return matrix


def pace(a: Array) -> float:
    """About the size of the largest pole, and never zero."""
    return float(np.max(np.abs(a) ** (1 / np.arange(1, len(a) + 1)))) or 1.0


def transition(matrix: Array, sizes: Array, time: float) -> Array:
    """exp(matrix·time), worked out in units in which the states have the given `sizes`.

    A companion matrix spans dozens of decades when its poles are far from 1.
    """
    from scipy.linalg import expm  # slow to import, and plant files do not need it

    ratios = sizes[:, None] / sizes
    balanced = matrix / ratios * time
    if not np.all(np.abs(balanced) < 1e12):
        return np.full_like(matrix, np.nan)
    return np.asarray(expm(balanced) * ratios)


def state_sizes(a: Array) -> Array:
    """How large the companion form's states are: each is the integral of the one before."""
    return np.asarray(pace(a) ** -np.arange(len(a), dtype=float))


def modes(a: Array, times: Times) -> Array:
    """Column i is the sampled impulse response of the model with b[i] = 1 and no other b."""
    return _free_motion(companion(a), state_sizes(a), 0, times)


def sensitivities(a: Array, b: Array, times: Times) -> Array:
    """Row k is the derivative of sample k by a1..aN and b1..bN. The last N columns are `modes`."""
    order = len(a)
    matrix = np.kron(np.eye(2), companion(a))
    matrix[0, order:] = -b
    sizes = state_sizes(a)
    coupling = float(np.max(np.abs(b) * sizes)) / pace(a) or 1.0
    return _free_motion(matrix, np.append(coupling * sizes, sizes), order, times)


def _free_motion(matrix: Array, sizes: Array, kicked: int, times: Times) -> Array:
    """Samples of z' = matrix·z from a unit vector. Each product doubles the number known."""
    step, count, first = times.step, times.count, times.first
    if times.uneven is not None:  # go to the nearest earlier time of an even grid, then on
        step = max(step, float(times.uneven[-1] - first) / (4 * count))
        earlier = np.floor((times.uneven - first) / step + 1e-9).astype(int)
        grid = _free_motion(matrix, sizes, kicked, Times(step, int(earlier[-1]) + 1, first))
        return _advanced(grid[earlier], matrix, sizes, times.uneven - first - step * earlier)
    states = np.empty((count, len(matrix)))
    states[0] = (transition(matrix, sizes, first) if first else np.eye(len(matrix)))[:, kicked]
    leap = transition(matrix, sizes, step).T
    known = 1
    while known < count:
        more = min(known, count - known)
        np.matmul(states[:more], leap, out=states[known : known + more])
        known += more
        if known < count:
            leap = leap @ leap
    return states


def _advanced(states: Array, matrix: Array, sizes: Array, spans: Array) -> Array:
    """Each state after its own span of time: by leaps of half the longest, then by a series."""
    rate = float(np.abs(matrix * sizes / sizes[:, None]).sum(axis=1).max())
    longest = float(spans.max())
    if not rate * longest < 1e12:
        return np.full_like(states, np.nan)
    while rate * longest > 0.5:
        longest /= 2
        far = spans > longest
        states[far] = states[far] @ transition(matrix, sizes, longest).T
        spans = spans - longest * far
    term, size = states, 1.0
    for power in range(1, _TAYLOR_TERMS):
        if (size := size * rate * longest / power) < 1e-14:
            break
        term = term @ matrix.T * (spans / power)[:, None]
        states = states + term
    return states


def _polynomial(coefficients: tuple[float, ...]) -> str:
    terms = []
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients, strict=True):
        variable = {0: "", 1: "s"}.get(power, f"s^{power}")
        number = "" if abs(value) == 1 and variable else f"{abs(value):.6g}"
        if value:
            terms.append(f"{'-' if value < 0 else '+'} {f'{number} {variable}'.strip()}")
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]
