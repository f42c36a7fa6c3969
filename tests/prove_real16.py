"""Proves the compiled REAL16 routines by exhaustion: python -m tests.prove_real16

Every pair of normalised operands and zero goes through FADD, FSUB, FMULT and FDIV on the emulator,
and every 16-bit pattern through FLOAT and IFIX. Each result is compared with the numpy reference.
It does so for the small routines, and then for the fast ones that -O2 links.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import click
import numpy as np
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

import hilp
from emu8080 import Cpu
from firmware.reference.formats import FORMATS
from tests.support.reals import every_real16
from tests.support.routines import VERSIONS

REAL16 = FORMATS[16]
OPERATIONS = {"FADD": REAL16.add, "FSUB": REAL16.sub, "FMULT": REAL16.mul, "FDIV": REAL16.div}
ROWS_AT_ONCE = 16


def mismatches(cpu, name, inputs, output, expected):
    """How many results differ, and a description of the first."""
    (got,) = cpu.call_many(name, inputs, [output])
    wrong = np.flatnonzero(got != expected)
    if not len(wrong):
        return 0, ""
    k = wrong[0]
    operands = ", ".join(f"{key.upper()}={values[k]:04X}H" for key, values in inputs.items())
    return len(wrong), f"{name}({operands}) gives {got[k]:04X}H, not {expected[k]:04X}H"


def prove(cpu, lefts, rights, workers=1, names=OPERATIONS):
    """Yields (routine, results checked, mismatches, the first of them) for each batch."""
    patterns = np.arange(1 << 16).astype(np.uint16)
    conversions = [
        ("FLOAT", "de", REAL16.nearest(patterns.view(np.int16))),
        ("IFIX", "e", REAL16.to_integer(patterns, -128, 127) & 0xFF),
    ]
    for name, output, expected in conversions:
        yield name, len(patterns), *mismatches(cpu, name, {"de": patterns}, output, expected)

    def batch(job):
        name, rows = job
        inputs = {"bc": np.repeat(rows, len(rights)), "de": np.tile(rights, len(rows))}
        expected = OPERATIONS[name](rows[:, None], rights).ravel()
        return name, len(expected), *mismatches(cpu, name, inputs, "de", expected)

    starts = range(0, len(lefts), ROWS_AT_ONCE)
    jobs = [(name, lefts[k : k + ROWS_AT_ONCE]) for name in names for k in starts]
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(batch, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def holds(version, names, workers):
    program = hilp.build("real16", optimise=VERSIONS[version])
    cpu = Cpu(program)
    cpu.memory.protect(0, program.size)
    operands = every_real16()
    totals = {"FLOAT": 1 << 16, "IFIX": 1 << 16} | dict.fromkeys(names, len(operands) ** 2)
    checked = failed = 0
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns) as progress:
        bars = {name: progress.add_task(name, total=total) for name, total in totals.items()}
        for name, count, wrong, first in prove(cpu, operands, operands, workers, names):
            progress.advance(bars[name], count)
            if wrong and not failed:
                progress.console.print(first, markup=False)
            checked, failed = checked + count, failed + wrong
    print(f"{version}: {program.size} bytes; {checked:,} results checked; {failed:,} mismatches")
    return not failed


@click.command(help=__doc__)
@click.option(
    "--version", "versions", type=click.Choice(VERSIONS), multiple=True, help="Only this."
)
@click.option("--routine", "names", type=click.Choice(OPERATIONS), multiple=True, help="Only this.")
@click.option("--workers", type=click.IntRange(1), default=os.cpu_count(), help="Threads to use.")
def main(versions, names, workers):
    outcomes = [holds(version, names or OPERATIONS, workers) for version in versions or VERSIONS]
    sys.exit(0 if all(outcomes) else 1)


if __name__ == "__main__":
    main()
