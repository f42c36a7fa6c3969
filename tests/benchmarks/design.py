"""How the time of identification and of both control solvers grows with ten times the points.

Each is a whole solve with default settings, in CPU time. Linear growth is a ratio of 10 or less.
"""

import statistics
import time
from functools import partial

import numpy as np

from firmware.design import (
    Record,
    Response,
    identify,
    load_problem,
    solve_by_gradient,
    solve_by_multipliers,
)
from tests.support.responses import driven, random_process, sampled

ROUNDS = 3


def identification(samples):
    """Five noisy records of one third-order process."""
    times = np.arange(samples) * 20 / samples
    clean = sampled((1.4, 4.4, 4.0), (0, 3, 8), times)
    noises = np.random.default_rng(1).normal(0, 0.02, (5, samples))
    orders = [identify(Response(clean + noise, times[1])).model.order for noise in noises]
    return "orders " + "".join(map(str, orders))


def record(samples):
    """A second-order process with dead time and offset, under twenty levels of input."""
    generator, times = np.random.default_rng(1), np.arange(samples) * 500 / samples
    inputs = np.repeat([0, *generator.uniform(0, 1, 19)], samples // 20)
    outputs = (
        5 + driven((0.3, 0.02), (0.04,), times, inputs, 4) + generator.normal(0, 0.02, samples)
    )
    return f"order {identify(Record(times, inputs, outputs)).model.order}"


def recovery(order, count=30):
    """How many random processes of this order are found again."""
    orders = gains = delays = 0
    for seed in range(count):
        truth, columns = random_process(np.random.default_rng([order, seed]), order)
        found = identify(measured := Record(*columns))
        orders += found.model.order == order
        gains += abs(found.gain / truth["gain"] - 1) < 0.02
        delays += abs(found.delay - truth["delay"]) < measured.step
    return f"order {order}, of {count}: {orders} orders, {gains} gains, {delays} delays"


def control(solve, name, intervals):
    found = solve(load_problem(name), intervals=intervals)
    assert found.converged
    return f"J {found.cost:.6f} in {found.searches}"


def measure(job, size):
    start = time.process_time()
    result = job(size)
    return time.process_time() - start, result


def main():
    cases = {
        "identify": (identification, 200),
        "identify a record": (record, 1000),
        "identify a long record": (record, 10_000),
        "gradient van-der-pol": (partial(control, solve_by_gradient, "van-der-pol"), 500),
        "gradient crane": (partial(control, solve_by_gradient, "crane"), 500),
        "multiplier van-der-pol": (partial(control, solve_by_multipliers, "van-der-pol"), 500),
    }
    identification(200)  # pays for the imports
    for label, (job, size) in cases.items():
        rounds = [(measure(job, size), measure(job, 10 * size)) for _ in range(ROUNDS)]
        ratio = statistics.median(large[0] / small[0] for small, large in rounds)
        (small, few), (large, many) = rounds[-1]
        print(
            f"{label:23} {ratio:5.1f} times   {size}: {small:.2f} s, {few}   "
            f"{10 * size}: {large:.2f} s, {many}",
            flush=True,
        )
    for order in (1, 2, 3):
        print(recovery(order), flush=True)


if __name__ == "__main__":
    main()
