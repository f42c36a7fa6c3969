"""Closed loops: python -m tests.benchmarks.closed_loop

Times whole runs, with the making of the board and of the result. The peer is PyPI `z80` in the
place of our CPU, with the same ROM and the same board: it calls each port's own handler. A ratio is
the median over the rounds of z80's processor time divided by ours.
"""

import os
import subprocess
import sys
import time
from statistics import mean, median

import z80

from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.session import Session

SEARCHES = (
    ("absolute-bias", {"plant": "rosenbrock"}),
    ("fletcher-reeves", {"plant": "quartic"}),
    ("fletcher-reeves", {"plant": "rosenbrock", "real": 32, "dac_bits": 16, "adc_bits": 16}),
)
SEEDS = range(1, 11)
ROUNDS = 9
MOTOR = ("motor-pi", "motor")


def whole_run(experiment, image, seed):
    session = Session(experiment, seed, image)
    session.advance()
    return session.finish()


def run_on_z80(experiment, image, seed, halt):
    board = experiment.board(image, seed)
    machine = z80.I8080Machine()
    inputs, outputs = board.cpu._inputs.handlers, board.cpu._outputs.handlers
    machine.set_memory_block(0, image.to_bin(0))
    machine.set_input_callback(lambda port: inputs[port & 0xFF]())
    machine.set_output_callback(lambda port, value: outputs[port & 0xFF](value))
    machine.set_breakpoint(halt)  # its 8080 does not say when it has halted
    while machine.pc != halt:
        machine.run()
    return tuple(board.process.inputs)


def seconds_a_run(job):
    began = time.process_time()
    for seed in SEEDS:
        job(seed)
    return (time.process_time() - began) / len(SEEDS)


def search(program, settings):
    image = Experiment.prepare([program], settings).build().image
    experiment = Experiment.prepare([image], settings | {"engine": "translated"})
    runs = {seed: whole_run(experiment, image, seed) for seed in SEEDS}
    halts = {seed: run.board.cpu.pc - 1 for seed, run in runs.items()}
    points = {seed: [each.x for each in run.conversions] for seed, run in runs.items()}
    assert all(run_on_z80(experiment, image, s, halts[s]) == run.x for s, run in runs.items())
    jobs = (
        lambda seed: whole_run(experiment, image, seed),
        lambda seed: run_on_z80(experiment, image, seed, halts[seed]),
        lambda seed: list(map(experiment.plant.loss, points[seed])),
        lambda seed: experiment.board(image, seed),
    )
    rounds = [[seconds_a_run(job) for job in jobs] for _ in range(ROUNDS)]
    ours = median(each[0] for each in rounds)
    peer, plant, board = (median(each[n] / each[0] for each in rounds) for n in (1, 2, 3))
    states = mean(run.cycles for run in runs.values())
    conversions = mean(run.evaluations for run in runs.values())
    print(f"{program} {settings}: {states:,.0f} states and {conversions:,.0f} conversions a run")
    print(f"  {1 / ours:,.0f} runs a second, {states / 2e6 / ours:,.0f} times real time")
    print(f"  {peer:.1f} times as fast as z80 on the same board")
    print(f"  the plant takes {plant:.0%} of the time, and making the board {board:.0%}")


def motor(seconds):
    """The whole command, in a new process: its processor time, and its peak memory in MB."""
    command = ["-m", "hilp", "run", MOTOR[0], "--plant", MOTOR[1], "--seconds", str(seconds)]
    child = subprocess.Popen(
        [sys.executable, *command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    took = usage.ru_utime + usage.ru_stime
    print(
        f"the motor for {seconds:,} s: {seconds / took:.0f} times real time, "
        f"in {usage.ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    # The commands come first, as a child's peak memory starts from its parent's.
    for duration in (60, 1800, 3600) if "--hour" in sys.argv else (60,):
        motor(duration)
    for case in SEARCHES:
        search(*case)
