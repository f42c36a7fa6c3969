"""Bytes and states at each optimiser level: `python -m tests.benchmarks.codegen`.

The programs of ../shared/codegen are measured too, beside other compilers, if they are there.
"""

import json
import operator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from emu8080 import Cpu
from emu8080.host.tables import table_text
from hilp import build
from tests.benchmarks import answers

LEVELS = {"-O0": False, "default": True, "-O2": "speed"}

_OWN = Path(__file__).with_name("programs")
_SHARED = Path(__file__).parents[3] / "shared" / "codegen"
_START_AND_HALT = 4, 17  # bytes and states, which the peers' figures leave out

# The first release's bytes and states, at its default level. Tests hold each level well below them.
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
    peers: dict[str, Figures]

    @property
    def best_peer(self):
        """The fewest states from another compiler, if any is known."""
        compiled = (peer.states for name, peer in self.peers.items() if name != "assembly")
        return min(compiled, default=None)


def own_benchmarks():
    return [
        Benchmark(_OWN / f"{name}.hilp", getattr(answers, name)(), Figures(*released), {})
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
            {peer: _whole_run(Figures(**each)) for peer, each in facts["peers"].items()},
        )
        for name, facts in json.loads((_SHARED / "expected.json").read_bytes()).items()
    ]


def _whole_run(figures):
    return Figures(*map(operator.add, figures, _START_AND_HALT))


def measure(benchmark, level):
    """The whole image and the whole run, which must give the right outputs."""
    program, outputs = build(benchmark.path, optimise=LEVELS[level]), []
    cpu = Cpu(program)
    cpu.on_output(1, outputs.append)
    assert cpu.run(50_000_000) == "halt", f"{benchmark.path.name} does not end at {level}"
    assert outputs == benchmark.outputs, f"{benchmark.path.name} is wrong at {level}"
    return Figures(program.size, cpu.cycles)


def means(measured):
    return Figures(*map(geometric_mean, zip(*measured, strict=True)))


def mean_ratios(benchmarks, measured):
    """The geometric means of bytes and of states, with the first release as 1."""
    then = means([benchmark.released for benchmark in benchmarks])
    return [now / before for now, before in zip(means(measured), then, strict=True)]


def _report(benchmarks):
    rows = {level: [measure(each, level) for each in benchmarks] for level in LEVELS}
    rows["first release"] = [each.released for each in benchmarks]
    rows |= {peer: [each.peers[peer] for each in benchmarks] for peer in benchmarks[0].peers}
    size, states = means(rows["default"])
    table = [["bytes; states", *(each.path.stem for each in benchmarks), "geometric mean"]]
    for name, row in rows.items():
        mean = f"{means(row).bytes / size:.0%}; {means(row).states / states:.0%}"
        table.append([name, *(f"{each.bytes}; {each.states:,}" for each in row), mean])
    print(table_text(table, right=table[0][1:]), end="\n\n")


if __name__ == "__main__":
    for group in filter(None, (own_benchmarks(), shared_benchmarks())):
        _report(group)
