"""The compiler's differential test, at length: `python -m tests.many_programs 100000`."""

import math
import os
import sys
import time
from multiprocessing import Pool

import click
from rich.progress import track

from tests.support.hilp_differential import MOST_REFUSED, Disagreement, check_case, shrink
from tests.support.hilp_programs import generate


def check_seed(seed):
    """The program's lines, or 0 if it was rightly refused; and a report if it failed."""
    case = generate(seed)
    try:
        return check_case(case) * (case.source.count("\n") + 1), None
    except Disagreement as failure:
        return 0, f"{shrink(case, failure.kind)!r}\nseed {seed}: {failure}"
    except Exception as crash:
        crash.add_note(f"{case!r}\nseed {seed}")
        raise


@click.command()
@click.argument("programs", type=click.IntRange(1))
@click.option("--first-seed", type=int, default=0, help="Each program has the next seed.")
@click.option("--seconds", type=float, default=math.inf, help="Stop after this long.")
@click.option("--workers", type=click.IntRange(1), default=os.cpu_count())
def main(programs, first_seed, seconds, workers):
    """Check PROGRAMS programs. A disagreement ends the run, and prints the program, shrunk."""
    sizes, deadline = [], time.monotonic() + seconds
    with Pool(workers) as pool:
        results = pool.imap(check_seed, range(first_seed, first_seed + programs))
        for lines, report in track(results, "programs", total=programs):
            if report:
                sys.exit(report)
            sizes.append(lines)
            if time.monotonic() > deadline:
                break
    refused = sizes.count(0)
    agreed = len(sizes) - refused
    mean = sum(sizes) / max(agreed, 1)
    print(f"{agreed:,} programs, of {mean:.0f} lines on average, agree at every level")
    print(f"{refused:,} more were refused, with both lines, for a parked value")
    if refused > math.ceil(MOST_REFUSED * len(sizes)):
        sys.exit(f"more than {MOST_REFUSED:.0%} of the programs were refused")


if __name__ == "__main__":
    main()
