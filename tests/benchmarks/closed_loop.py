"""Whole closed-loop runs a second, and where their time goes.

Each part's time is measured apart, by replaying what a real run asked of it. The peer is PyPI
`z80` in the place of our CPU, with the same ROM and the same port handlers.
"""

import statistics
import time

import z80

from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.session import Session

CASES = (
    ("absolute-bias", {"plant": "rosenbrock"}),
    ("fletcher-reeves", {"plant": "quartic"}),
    ("fletcher-reeves", {"plant": "rosenbrock", "real": 32, "dac_bits": 16, "adc_bits": 16}),
)
SEEDS = range(1, 11)
ROUNDS = 5


def whole_run(experiment, image, seed, **options):
    session = Session(experiment, seed, image, **options)
    session.advance()
    return session.finish()


def handled_accesses(run, board):
    """Those that reach Python; native code serves the plain registers."""
    handlers = {"in": board._inputs, "out": board._outputs}
    return [each[1:] for each in run.board.log.ports if each.port in handlers[each.direction]]


def replay_devices(board, accesses):
    inputs, outputs = board._inputs, board._outputs
    for direction, port, value in accesses:
        if direction == "in":
            inputs[port]()
        else:
            outputs[port](value)


def run_on_z80(experiment, image, seed, halt):
    board = experiment.board(image, seed, record_ports=True)  # so that every port has a handler
    machine = z80.I8080Machine()
    inputs, outputs = board._inputs, board._outputs
    machine.set_memory_block(0, image.to_bin(0))
    machine.set_input_callback(lambda port: inputs[port & 0xFF]())
    machine.set_output_callback(lambda port, value: outputs[port & 0xFF](value))
    machine.set_breakpoint(halt)  # its 8080 does not say when it has halted
    while machine.pc != halt:
        machine.run()
    return tuple(board.process.inputs)


def measure(program, settings):
    experiment = Experiment.prepare([program], settings)
    image = experiment.build().image
    native, translated = (
        Experiment.prepare([image], settings | {"engine": name})
        for name in ("native", "translated")
    )
    runs = {seed: whole_run(native, image, seed, record_ports=True) for seed in SEEDS}
    halt = runs[1].board.cpu.pc - 1
    assert all(run_on_z80(native, image, seed, halt) == run.x for seed, run in runs.items())
    whole_run(translated, image, 1)
    handled = {seed: handled_accesses(run, native.board(image, seed)) for seed, run in runs.items()}
    jobs = {
        "whole": lambda seed: whole_run(translated, image, seed),
        "z80": lambda seed: run_on_z80(native, image, seed, halt),
        "board": lambda seed: native.board(image, seed),
        "ports": lambda seed: replay_devices(native.board(image, seed), handled[seed]),
        "plant": lambda seed: [native.plant.loss(each.x) for each in runs[seed].conversions],
    }
    rounds = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            began = time.process_time()
            for seed in SEEDS:
                job(seed)
            rounds[name].append((time.process_time() - began) / len(SEEDS))
    took = {name: statistics.median(times) for name, times in rounds.items()}
    shares = {
        "CPU and its calls to the ports": took["whole"] - took["ports"],
        "converters and log": took["ports"] - took["board"] - took["plant"],
        "plant": took["plant"],
        "making the board": took["board"],
    }
    states = statistics.mean(run.cycles for run in runs.values())
    accesses = statistics.mean(len(run.board.log.ports) for run in runs.values())
    print(f"{program} {settings}: {states:,.0f} states and {accesses:,.0f} port accesses a run")
    print(f"  {1 / took['whole']:,.0f} runs a second on one core")
    print(f"  {states / 2e6 / took['whole']:,.0f} times real time")
    print(f"  {took['z80'] / took['whole']:.1f} times as fast as z80 on the same board")
    for name, seconds in shares.items():
        print(f"  {seconds / took['whole']:4.0%}  {name}")


if __name__ == "__main__":
    for case in CASES:
        measure(*case)
