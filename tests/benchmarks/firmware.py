"""The losses that the firmware reaches: python -m tests.benchmarks.firmware

Everything is counted on the emulated 8080, so the figures are the same on any host.
"""

from statistics import mean, median

from hilp.lab import run
from tests.support.plants import BEALE_STARTS, GIBSON_STARTS, LIVE_FEATURES, LIVE_PLANT

WIDE = {"dac_bits": 16, "adc_bits": 16}


def over_seeds(count, *sources, real=16, constants=None, **settings):
    program = run(*sources, real=real, constants=constants, **settings).program
    return [run(program, seed=seed, **settings) for seed in range(1, count + 1)]


def report(title, runs, goal):
    losses = [result.loss for result in runs]
    print(
        f"{title}: first {losses[0]:.4g}, median {median(losses):.4g}, worst {max(losses):.4g}, "
        f"{sum(loss <= goal for loss in losses)} of {len(runs)} within {goal:g}; median "
        f"{median(result.evaluations for result in runs):,.0f} conversions and "
        f"{median(result.seconds for result in runs):.1f} s"
    )


def convergence():
    report("absolute-bias, rosenbrock", over_seeds(20, "absolute-bias", plant="rosenbrock"), 0.01)
    # The other methods draw no random numbers, so it is the start that is varied.
    starts = [(-1.2 + 0.004 * k, 1) for k in (0, *range(-5, 0), *range(1, 6))]
    for name in ("nelder-mead", "fletcher-powell", "fletcher-reeves"):
        runs = [run(name, plant="rosenbrock", start=start) for start in starts]
        report(f"{name}, rosenbrock", runs, 0.01)
    report(f"{name}, rosenbrock, REAL32", [run(name, plant="rosenbrock", real=32, **WIDE)], 0.001)
    runs = over_seeds(20, name, "rosenbrock", plant="rosenbrock", real=32, **WIDE)
    report(f"{name}, rosenbrock on the 8080, REAL32", runs, 2.15e-6)
    for plant, starts, goal in (("beale", BEALE_STARTS, 0.001), ("gibson", GIBSON_STARTS, 0.0188)):
        for variant in range(3):
            settings = {"plant": plant, "real": 32, "constants": {"VARIANT": variant}, **WIDE}
            runs = [run("partan", start=start, **settings) for start in starts]
            report(f"partan {variant}, {plant}, REAL32", runs, goal)


def live():
    for title, features in (("off", {}), ("on", LIVE_FEATURES)):
        runs = over_seeds(20, "absolute-bias", constants={"SETTLE": 0.04, **features}, **LIVE_PLANT)
        loss = mean(result.mean_loss() for result in runs)
        print(f"live features {title}: mean loss {loss:.3g}, {runs[0].bytes:,} bytes")


if __name__ == "__main__":
    convergence()
    live()
