"""Bytes and states at each level, against the first release: `python -m tests.benchmarks.codegen`.

The programs of ../shared/codegen are measured too, beside their best peers, if they are there.
"""

import json
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from emu8080 import Cpu
from hilp import build
from tests.benchmarks import answers

LEVELS = {"-O0": False, "default": True, "-O2": "speed"}

_OWN = Path(__file__).with_name("programs")
_SHARED = Path(__file__).parents[3] / "shared" / "codegen"
_START_AND_HALT = 17  # states, which the peers' figures leave out

# The bytes and states from release e23c08d, at its default level.
_RELEASED = {
    "crc": (256, 84_857),
    "matrix": (262, 817_554),
    "search": (233, 92_744),
    "frames": (186, 72_036),
    "digits": (182, 3_335_639),
    "pid": (325, 799_611),
    "queue": (247, 201_989),
    "lookup": (192, 178_312),
}


class Figures(NamedTuple):
    bytes: int
    states: int


class Benchmark(NamedTuple):
    path: Path
    outputs: list[int]
    released: Figures
    best_peer: int | None = None  # the fewest states from another compiler


def own_benchmarks():
    return [
        Benchmark(_OWN / f"{name}.hilp", getattr(answers, name)(), Figures(*released))
        for name, released in _RELEASED.items()
    ]


def shared_benchmarks():
    if not _SHARED.is_dir():
        return []
    return [
        Benchmark(
            _SHARED / f"{name}.hilp",
            facts["outputs"],
            Figures(**facts["released"]),
            min(peer["states"] for by, peer in facts["peers"].items() if by != "assembly")
            + _START_AND_HALT,
        )
        for name, facts in json.loads((_SHARED / "expected.json").read_bytes()).items()
    ]


def measure(benchmark, level):
    """The whole image and the whole run, which must give the right outputs."""
    program, outputs = build(benchmark.path, optimise=LEVELS[level]), []
    cpu = Cpu(program)
    cpu.on_output(1, outputs.append)
    assert cpu.run(50_000_000) == "halt", f"{benchmark.path.name} does not end at {level}"
    assert outputs == benchmark.outputs, f"{benchmark.path.name} is wrong at {level}"
    return Figures(program.size, cpu.cycles)


def mean_ratios(benchmarks, measured):
    """The geometric means of bytes and of states, with the release as 1."""
    pairs = list(zip(measured, (benchmark.released for benchmark in benchmarks), strict=True))
    return [geometric_mean(now[n] / then[n] for now, then in pairs) for n in range(2)]


def _report(benchmarks):
    table = {level: [measure(each, level) for each in benchmarks] for level in LEVELS}
    print(f"{'':8}" + "".join(f"{level + ': bytes, states':>30}" for level in LEVELS))
    for benchmark, *row in zip(benchmarks, *table.values(), strict=True):
        then, peer = benchmark.released, benchmark.best_peer
        cells = (
            f"{size:9} {size / then.bytes:.2f}{states:11,} {states / then.states:.2f}"
            for size, states in row
        )
        against = f"   {row[-1].states / peer:.2f} of the best peer" if peer else ""
        print(f"{benchmark.path.stem:8}{''.join(cells)}{against}")
    means = (mean_ratios(benchmarks, column) for column in table.values())
    print(f"{'mean':8}" + "".join(f"{size:14.2f}{states:16.2f}" for size, states in means))


if __name__ == "__main__":
    for group in filter(None, (own_benchmarks(), shared_benchmarks())):
        _report(group)
