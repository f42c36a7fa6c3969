"""What a control does: the states and the cost that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firmware.design.arrays import Array
from firmware.design.control.evaluation import Functions, show
from firmware.design.control.grid import Grid, midpoints


@dataclass(frozen=True)
class Trajectory:
    """A control, with one row for each time, and the states and cost that simulating it gives."""

    times: Array
    states: Array
    controls: Array
    cost: float
    searches: int = 0
    gradient: float = 0.0  # ⟨g, g⟩ where the solver stopped
    failure: str = ""  # why the solver did not converge
    # The multiplier method's own figures: H, the largest |f − dx/dt|, and updates of λ.
    augmented_cost: float | None = None
    residual: float | None = None
    updates: int | None = None

    @property
    def converged(self) -> bool:
        return not self.failure

    def csv(self) -> str:
        """A heading, then the time, states and controls of each grid point."""
        names = [f"x{i + 1}" for i in range(self.states.shape[1])]
        names += [f"u{i + 1}" for i in range(self.controls.shape[1])]
        table = np.column_stack([self.times, self.states, self.controls])
        rows = [["t", *names], *([f"{value:.12g}" for value in row] for row in table)]
        return "".join(",".join(row) + "\n" for row in rows)


def first_controls(functions: Functions, grid: Grid) -> Array:
    problem = functions.problem
    return np.full((len(grid.times), problem.controls), problem.guess)


def simulate(functions: Functions, grid: Grid, controls: Array) -> Trajectory:
    """Integrate by the classical Runge-Kutta method, with the control linear between times."""
    at, step, half = functions.at, grid.step, grid.step / 2
    state = np.array(functions.problem.start)
    rows = [state]
    stages = controls[:-1].copy(), midpoints(controls), midpoints(controls), controls[1:].copy()
    for time, u1, u2, u3, u4 in zip(grid.times[:-1].tolist(), *stages, strict=True):
        k1 = at("f", state.copy(), u1, time)
        k2 = at("f", state + half * k1, u2, time + half)
        k3 = at("f", state + half * k2, u3, time + half)
        k4 = at("f", state + step * k3, u4, time + step)
        state = state + step / 6 * (k1 + k4 + 2 * (k2 + k3))
        if not math.isfinite(state @ state):
            complaint = f"gives no finite state after {show(rows[-1], u1, time)}"
            raise functions.undefined("f", f"{complaint}; a finer grid or another GUESS may help")
        rows.append(state)
    states = np.array(rows)
    functions.require_allowed(states)
    return Trajectory(grid.times, states, controls, cost_of(functions, grid, states, controls))


def cost_of(functions: Functions, grid: Grid, states: Array, controls: Array) -> float:
    running = grid.integral(functions.along("L", states, controls, grid.times))
    cost = running + float(functions.along("F", states[-1:])[0])
    if not math.isfinite(cost):
        raise functions.undefined("L", "adds up to a cost that is not finite")
    return cost
