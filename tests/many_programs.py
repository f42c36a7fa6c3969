"""The compiler's differential test, at length: `python -m tests.many_programs 100000`."""

import hashlib
import os
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from itertools import count

import click
from hypothesis import HealthCheck, given, seed, settings
from rich.progress import Progress

from tests.support.hilp_differential import cases, check_case

BATCH = 500


def check_batch(number):
    """For each distinct program, by its digest: its lines, or 0 if it was rightly refused."""
    outcomes = {}

    @seed(number)
    @settings(max_examples=BATCH, deadline=None, database=None, suppress_health_check=HealthCheck)
    @given(cases())
    def check(case):
        digest = hashlib.sha256(case.source.encode()).digest()[:8]
        if digest not in outcomes:
            outcomes[digest] = check_case(case) * (case.source.count("\n") + 1)

    check()
    return outcomes


@click.command()
@click.argument("programs", type=int)
@click.option("--workers", type=int, default=os.cpu_count())
@click.option("--first-seed", type=int, default=1)
def main(programs, workers, first_seed):
    """Check PROGRAMS distinct programs. A disagreement ends the run with the program, shrunk."""
    outcomes, seeds, agreed = {}, count(first_seed), 0
    with ProcessPoolExecutor(workers) as pool, Progress() as progress:
        bar = progress.add_task("programs", total=programs)
        running = {pool.submit(check_batch, next(seeds)) for _ in range(workers)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for batch in done:
                outcomes |= batch.result()
                agreed = len(outcomes) - Counter(outcomes.values())[0]
                progress.update(bar, completed=agreed)
                if agreed < programs:
                    running.add(pool.submit(check_batch, next(seeds)))
    lines = sum(outcomes.values()) / agreed
    print(f"{agreed:,} distinct programs, of {lines:.0f} lines on average, agree all three ways")
    print(f"{len(outcomes) - agreed:,} more were refused, with both lines, for a parked value")


if __name__ == "__main__":
    main()
