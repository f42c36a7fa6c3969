"""The optimisers beside scipy's, through the same converters: python -m tests.benchmarks.optimisers

Everything is counted in conversions, so the figures are the same on any host.
"""

from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import click
import numpy as np
from scipy.optimize import minimize

from emu8080.host.tables import table_text
from firmware.reference.numbers import Real
from firmware.reference.points import Grid, limited, nearest
from firmware.reference.process import Converters
from firmware.reference.settings import Settings
from hilp.lab import figures, run
from tests.support.processes import SOLVED, own_problems, read_problems

ROMS = ("fletcher-reeves", "absolute-bias", "fletcher-powell", "nelder-mead")
BITS = 12
FIRST_STEP = 0.2  # of half a range
DAC_STEP = 2 / 2**BITS


class Outcome(NamedTuple):
    left: float  # the share of the way from the start's loss to the least
    conversions: int
    warned: bool = False
    bytes: int = 0

    @property
    def solved(self):
        return self.left <= SOLVED


def on_the_8080(name, problem, seeds):
    """The outcomes without noise, and with a deviation of two ADC steps."""
    program = run(name, plant=problem.plant, max_cycles=1).program
    for noise in (0, 2 * problem.plant.full_scale / 2**BITS):
        plant = replace(problem.plant, noise=noise)
        # Only noise and Absolute Bias depend on the seed.
        distinct = seeds if noise or name == "absolute-bias" else 1
        runs = [run(program, plant=plant, seed=seed + 1) for seed in range(distinct)]
        assert all(each.stop == "halt" for each in runs), (name, plant.name)
        yield [
            Outcome(problem.share_left(r.loss), r.evaluations, bool(r.warnings), r.bytes)
            for r in runs
        ] * (seeds // distinct)


def by_scipy(method, problem):
    """In doubles, with every range scaled to -1..1."""
    plant = problem.plant
    settings = Settings.of("nelder-mead", plant, {}, real=64, dac_bits=BITS)
    board = Converters(plant, Grid(plant.span, Real), settings, BITS, BITS, seed=1)

    def codes(x):
        return tuple(limited(nearest(value * 0x8000)) for value in x)

    start = np.array(plant.scaled_start) / plant.span
    edges = np.diag(np.where(start < 0, FIRST_STEP, -FIRST_STEP))
    options = {
        "Nelder-Mead": {"initial_simplex": [start, *start + edges], "xatol": DAC_STEP, "fatol": 1},
        "COBYQA": {"initial_tr_radius": FIRST_STEP, "final_tr_radius": DAC_STEP},
    }[method]
    found = minimize(
        lambda x: board.measure(codes(x)) / 2**29,
        start,
        method=method,
        bounds=[(-1, 1)] * plant.inputs,
        options=options,
    )
    return Outcome(problem.share_left(plant.loss(board.put(codes(found.x)))), board.evaluations)


def row(name, outcomes, noisy=()):
    cells = [name, f"{np.mean([each.solved for each in outcomes]):.0%}"]
    cells.append(f"{median(each.conversions for each in outcomes):.0f}")
    if not noisy:
        return [*cells, *[""] * 5]
    good, bad = ([each for each in outcomes if each.solved == state] for state in (True, False))
    return [
        *cells,
        f"{max(each.bytes for each in outcomes):,}",
        f"{sum(each.warned for each in good)} of {len(good)}",
        f"{sum(not each.warned for each in bad)} of {len(bad)}",
        f"{median(each.left for each in noisy):.2%}",
        f"{median(each.conversions for each in noisy):.0f}",
    ]


def draw(results):
    figure = figures.new_figure(7, 4.4, "Problems solved, by the conversions made before halting")
    axes = figures.tidy(figure.subplots())
    counts = np.geomspace(10, 2000, 300)
    for (name, outcomes), colour in zip(results.items(), figures.SERIES, strict=False):
        costs = np.array([each.conversions if each.solved else np.inf for each in outcomes])
        shares = 100 * (costs <= counts[:, None]).mean(axis=1)
        axes.semilogx(counts, shares, "-" if name in ROMS else "--", color=colour, label=name)
    axes.set(xlabel="conversions", ylabel="solved (%)", ylim=(0, 101))
    axes.legend(loc="lower right")
    return figure


@click.command()
@click.option("--problems", type=click.Path(exists=True, path_type=Path), help="A JSON file.")
@click.option("--seeds", type=click.IntRange(1), default=5, show_default=True)
@click.option("--plot", default="optimisers.png", show_default=True)
def main(problems, seeds, plot):
    chosen = read_problems(problems) if problems else own_problems()
    rows, results = [], {}
    for name in ROMS:
        pairs = [tuple(on_the_8080(name, problem, seeds)) for problem in chosen]
        results[name], noisy = ([o for pair in pairs for o in pair[k]] for k in range(2))
        rows.append(row(name, results[name], noisy))
    for method in ("Nelder-Mead", "COBYQA"):
        results[f"scipy's {method}"] = outcomes = [by_scipy(method, each) for each in chosen]
        rows.append(row(f"scipy's {method}", outcomes))
    headings = ["method", "solved", "conversions", "bytes", "good but warned", "bad but quiet"]
    click.echo(table_text([[*headings, "left with noise", "its conversions"], *rows]))
    with figures.own_style():
        figures.saved(draw(results), plot)


if __name__ == "__main__":
    main()
