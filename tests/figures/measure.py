"""Bytes and states of the built-in programs and routines, counted on the emulated 8080."""

import numpy as np

import hilp
from firmware.design import Trajectory, playback_source
from firmware.reference import FORMATS
from hilp.lab import run
from hilp.lab.compare_built_in import compare_built_in
from tests.benchmarks import codegen
from tests.support import biquad
from tests.support.docs import DOCS
from tests.support.numbers import Formula, operands
from tests.support.routines import VERSIONS, Accumulator, library, linked_alone, mean_states

PROGRAMS = (
    *("absolute-bias", "fletcher-reeves", "fletcher-reeves-short"),
    *("steepest-descent", "partan", "optimisers", "fletcher-powell", "nelder-mead"),
)
REAL_OPERATIONS = ("ADD", "MUL", "DIV", "SQRT", "EXP")
REAL_FUNCTIONS = ("LOG", "SIN", "COS", "ATAN2")
PRINTED = ("STRING", "WORD", "SWORD", "SLONG", "FIXED", "REAL")
INTEGER_ROUTINES = ("WORD_MUL", "WORD_DIV", "WORD_MOD", "SWORD_DIV", "BYTE_MUL", "BYTE_DIV")
FORMULAS = {
    "`FIXED` multiply": ("X*Y", *["FIXED"] * 3),
    "`Q2.14` by `Q1.15` into `Q3.29`": ("X*Y", "Q3.29", "Q2.14", "Q1.15"),
    **{f"`{t}` multiply": ("X*Y", t, t, t) for t in ("Q1.15", "Q16.16", "LONG")},
    **{f"`{t}` divide": ("X/Y", t, t, t) for t in ("FIXED", "Q1.15", "Q16.16", "LONG")},
    **{
        f"`{t}` {text.partition('(')[0]}": (text, t, t, t)
        for text in ("SQRT(ABS(X))", "SIN(X)", "ATAN2(X,Y)")
        for t in ("Q3.13", "Q16.16")
    },
}
_TIMES = np.linspace(0, 1, 11)
_RAMPS = Trajectory(_TIMES, np.zeros((11, 1)), np.outer(_TIMES, [1, -1]), cost=0.0)
HANDLERS = {
    "`motor-pi`, 2 s with a load step": (
        "motor-pi",
        {"plant": "motor", "seconds": 2, "disturbance": {"load": "1:0.15"}},
    ),
    "`heater-smith`, 100 s": ("heater-smith", {"plant": "heater", "seconds": 100}),
    "a playback ROM with two controls": (
        hilp.Source("playback.hilp", playback_source(_RAMPS, "ramps")),
        {"plant": "rosenbrock"},
    ),
    **{
        f"`thermostat.hilp` in REAL{bits}, 300 s": (
            DOCS / "examples" / "thermostat.hilp",
            {"plant": DOCS / "examples" / "oven.py", "real": bits, "seconds": 300},
        )
        for bits in FORMATS
    },
}


def programs():
    """Bytes of the whole ROM, as built for a plant with two inputs."""
    yield "real16", hilp.build("real16").size
    for name in PROGRAMS:
        for bits in FORMATS:
            yield f"{name} REAL{bits}", run(name, plant="rosenbrock", real=bits, max_cycles=1).bytes


def routines():
    """Mean states, with the RET but no CALL."""
    cpu = library("FADD", "FSUB", "FMULT", "FDIV", "FLOAT", "IFIX")
    for name, distances in (("FADD", range(-9, 10)), ("FMULT", [0]), ("FDIV", [0])):
        yield name, round(mean_states(cpu, name, distances))
    # numpy promises that this generator's stream never changes.
    normals = np.random.RandomState(1).normal(0, 3, (2, 2000))
    for bits, real in FORMATS.items():
        x, y = real.nearest([abs(normals[0]), normals[1]])
        for version, optimise in VERSIONS.items():
            for names in (REAL_OPERATIONS, REAL_FUNCTIONS):
                machine = Accumulator(bits, optimise, names)
                for name in names:
                    (states,) = machine.call(name, ["cycles"], x, y)
                    yield f"REAL{bits} {version} {name}", round(states.mean())


def integer_routines():
    """Mean states for each size of operands, and bytes when linked alone."""
    random = np.random.RandomState(2)
    words = random.randint(0, 1 << 16, (2, 4000))
    sizes = {"words": words, "word, byte": words >> [[0], [8]], "bytes": words >> 8}
    for name in INTEGER_ROUTINES:
        left, right = ("e", "a") if name.startswith("BYTE") else ("de", "hl")
        for version, optimise in VERSIONS.items():
            cpu = library(name, optimise=optimise)
            for size, (x, y) in sizes.items():
                if size == "bytes" or left == "de":
                    (states,) = cpu.call_many(name, {left: x, right: y}, ["cycles"])
                    yield f"{name} {version}, {size}", round(states.mean())
            yield f"{name} {version}, ROM", linked_alone(name, optimise=optimise).size


def fixed_point():
    """Bytes, and the mean and the most states, at -O2."""
    timed = {name: biquad.Biquad(source) for name, source in biquad.SOURCES.items()}
    for filter_ in timed.values():
        filter_.run(biquad.noise(2000))
    for name, (text, *types) in FORMULAS.items():
        timed[name] = compiled = Formula(text, *types, optimise="speed")
        compiled.run(operands(compiled.formats))
    for name, each in timed.items():
        yield f"{name}, bytes", each.program.size
        yield f"{name}, mean", round(np.mean(each.states))
        yield f"{name}, most", int(max(each.states))


def printing():
    """Bytes of a whole program that prints one variable."""
    for type_ in PRINTED:
        text = f"{type_} X\nGLOBAL X\nPRINT X\nFINISH"
        yield f"PRINT {type_}", hilp.build(hilp.Source("print.hilp", text)).size


def comparisons():
    """Bytes of each build in `hilp compare`, without and with the run-time routines."""
    for comparison in compare_built_in().comparisons:
        for build in comparison.builds:
            name = ", ".join(filter(None, (comparison.name, build.compiler, build.level)))
            yield name, build.bytes
            yield f"{name}, linked", build.linked_bytes


def benchmarks():
    """The whole image and the whole run of each program in tests/benchmarks/programs."""
    group = codegen.own_benchmarks()
    for level in codegen.LEVELS:
        column = [codegen.measure(each, level) for each in group]
        for benchmark, figures in zip(group, column, strict=True):
            yield f"{benchmark.path.stem} {level} bytes", figures.bytes
            yield f"{benchmark.path.stem} {level} states", figures.states
        for unit, mean in codegen.means(column)._asdict().items():
            yield f"mean {level} {unit}", round(mean)


def worst_cases():
    """Each handler's bound, and the longest that it took in a run."""
    for name, (source, options) in HANDLERS.items():
        result = run(source, **options)
        yield f"{name}, bound", result.program.bounds["TICK"].states
        yield f"{name}, run", result.board.timing().worst_states


SECTIONS = {
    "program bytes": programs,
    "routine states": routines,
    "integer routines": integer_routines,
    "fixed point": fixed_point,
    "print bytes": printing,
    "compare bytes": comparisons,
    "benchmarks": benchmarks,
    "worst cases": worst_cases,
}
