"""How `hilp sweep` scales with workers and with runs. Each figure is of the whole command."""

import os
import statistics
import subprocess
import sys
import time

RUNS = 400
ROUNDS = 3
SWEEP = "-m hilp sweep absolute-bias --plant rosenbrock --seeds {} --workers {}"
# What the machine itself gives for two processes that share nothing.
SPIN = ["-c", "for _ in range(20_000_000): pass"]


def timed(*commands):
    """The seconds until all have ended, the most megabytes that one held, and their CPU time."""
    began = time.perf_counter()
    children = [subprocess.Popen([sys.executable, *c], stdout=subprocess.DEVNULL) for c in commands]
    peak = work = 0
    for child in children:
        _, child.returncode, usage = os.wait4(child.pid, 0)
        assert child.returncode == 0
        peak = max(peak, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
        work += usage.ru_utime + usage.ru_stime
    return time.perf_counter() - began, peak, work


def main():
    jobs = {
        "one seed": [SWEEP.format(1, 1).split()],
        "few": [SWEEP.format(RUNS, 2).split()],
        "many": [SWEEP.format(10 * RUNS, 2).split()],
        "many alone": [SWEEP.format(10 * RUNS, 1).split()],
        "one spin": [SPIN],
        "two spins": [SPIN, SPIN],
    }
    timed(*jobs["few"])  # fills the cache of native code
    rounds = [{name: timed(*commands) for name, commands in jobs.items()} for _ in range(ROUNDS)]
    took, held, work = (
        {name: statistics.median(each[name][n] for each in rounds) for name in jobs}
        for n in range(3)
    )
    further = (took["many alone"] - took["one seed"]) / (10 * RUNS - 1)
    print(f"the first seed takes {took['one seed']:.2f} s, each further one {further * 1e3:.2f} ms")
    print(f"two workers: {10 * RUNS / took['many']:,.0f} runs a second")
    print(f"  {took['many alone'] / took['many']:.2f} times one worker")
    print(f"  {work['many'] / work['many alone']:.2f} times its CPU time")
    print(f"  {2 * took['one spin'] / took['two spins']:.2f} times for two idle loops")
    print(f"{10 * RUNS:,} runs against {RUNS:,}:")
    print(f"  {took['many'] / took['few']:.1f} times the time")
    print(f"  {work['many'] / work['few']:.1f} times the CPU time")
    print(f"  {held['many'] / held['few']:.2f} times the memory ({held['many']:.0f} MB)")


if __name__ == "__main__":
    main()
