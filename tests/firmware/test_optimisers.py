"""The optimiser ROMs on the default board: size, convergence, and agreement with the reference."""

from dataclasses import replace
from statistics import median

import pytest

import hilp
from emu8080.board import BoardSpec
from emu8080.plants import load_plant
from firmware.reference.formats import FORMATS
from firmware.reference.numbers import REALS
from firmware.reference.optimisers import minimise
from hilp.lab import run
from hilp.lab.bench.stop_reasons import REASONS
from tests.support.marks import slow
from tests.support.plants import BEALE_STARTS, GIBSON_STARTS, plant_of, random_quadratic

WIDE = {"real": 32, "dac_bits": 16, "adc_bits": 16}
MOST_BYTES = {
    "fletcher-reeves": 1300,
    "absolute-bias": 950,
    "fletcher-powell": 1600,
    "nelder-mead": 950,
}
MAIN = list(MOST_BYTES)
ALL = [*MAIN, "fletcher-reeves-short", "steepest-descent", "partan"]


def finished(*sources, **settings):
    result = run(*sources, **settings)
    assert result.stop == "halt"
    return result


def as_the_reference(name, plant, **settings):
    """Runs the ROM, which must make every DAC write that the reference makes."""
    rom, model = finished(name, plant=plant, **settings), minimise(name, plant, **settings)
    assert [(write.channel, write.value) for write in rom.writes] == list(model.writes)
    assert (rom.x, rom.evaluations) == (model.x, model.evaluations)
    assert rom.reason == list(REASONS)[model.reason]
    return rom


@pytest.mark.parametrize("name", MAIN)
def test_four_inputs_on_an_odd_scale_fit_the_size_limit(name):
    plant = replace(random_quadratic(3), ranges=((-3, 3),) * 4, full_scale=50)
    rom = as_the_reference(name, plant)
    assert rom.bytes <= MOST_BYTES[name]
    assert rom.loss <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", [*ALL, "optimisers"])
def test_real32_fits_the_rom_with_four_inputs(name):
    facts = {"INPUTS": 4, "SPAN": 3.0, "FULL_SCALE": 50.0}
    assert hilp.build(name, real=32, facts=facts).size <= 2048


@pytest.mark.parametrize("seeds", [20, slow(100)])
def test_absolute_bias_on_rosenbrock(seeds):
    losses = [minimise("absolute-bias", "rosenbrock", seed=k + 1).loss for k in range(seeds)]
    assert sum(loss < 0.2 for loss in losses) >= 0.99 * seeds
    assert median(losses) <= 0.01


@pytest.mark.parametrize("name", ["fletcher-reeves", "fletcher-reeves-short"])
@pytest.mark.parametrize(("plant", "limit"), [("quartic", 0.01), ("beale", 0.02)])
def test_fletcher_reeves_in_real16(name, plant, limit):
    assert minimise(name, plant).loss <= limit


@pytest.mark.parametrize(
    ("name", "limit"), [("fletcher-reeves", 0.01), ("nelder-mead", 0.01), ("fletcher-powell", 1e-4)]
)
def test_rosenbrock_in_real16_from_its_start_and_from_those_around_it(name, limit):
    plant = load_plant("rosenbrock")
    nearby = [replace(plant, start=(-1.2 + 0.005 * k, 1)) for k in (-4, -3, -2, -1, 1, 2, 3, 4)]
    assert as_the_reference(name, plant).loss <= limit
    assert median(minimise(name, each).loss for each in nearby) <= limit


def test_fletcher_reeves_solves_rosenbrock_behind_wide_converters():
    assert as_the_reference("fletcher-reeves", "rosenbrock", **WIDE).loss <= 0.001


def rosenbrock_in_real32(x):
    """Rounded as programs/rosenbrock.hilp rounds it."""
    u, v = map(REALS[32], x)
    across, along = v - u * u, 1 - u
    return float(across * across * 100 + along * along)


@pytest.mark.parametrize(
    ("name", "constants", "limit"),
    [
        ("fletcher-reeves", {}, 2.15e-6),  # what the PDP-15 reached
        slow("fletcher-reeves", {"HF": 1e-5, "EPS1": 1e-5, "EPS2": 1e-7, "RESTARTS": 0}, 1e-5),
        slow("fletcher-powell", {}, 2.15e-6),
        slow("partan", {"VARIANT": 1}, 2.15e-6),
        slow("absolute-bias", {}, 0.01),
    ],
)
def test_rosenbrock_computed_on_the_8080(name, constants, limit):
    result = finished(name, "rosenbrock", plant="rosenbrock", constants=constants, **WIDE)
    memory, at = result.board.cpu.memory, result.program.symbols["X"]
    x = [FORMATS[32].values(int.from_bytes(memory[k : k + 4], "little")) for k in (at, at + 4)]
    rounded = replace(result.plant, loss=rosenbrock_in_real32)
    assert tuple(x) == minimise(name, rounded, converters=False, constants=constants, **WIDE).x
    assert result.evaluations == 0
    assert max(result.loss, result.plant.loss(tuple(map(float, x)))) <= limit


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("seed", [1, 2, *map(slow, range(4, 100))])
def test_a_users_quadratic(name, seed):
    assert minimise(name, random_quadratic(seed)).loss <= 0.02


@pytest.mark.parametrize("variant", [0, slow(1), slow(2)])
@pytest.mark.parametrize(
    ("plant", "start", "limit"),
    [
        ("beale", BEALE_STARTS[0], 0.001),
        *(slow("beale", start, 0.001) for start in BEALE_STARTS[1:]),
        *(slow("gibson", start, 0.0188) for start in GIBSON_STARTS),
    ],
)
def test_partan_from_the_four_starts(variant, plant, start, limit):
    result = finished("partan", plant=plant, start=start, constants={"VARIANT": variant}, **WIDE)
    assert result.loss <= limit


@pytest.mark.parametrize(
    ("name", "plant", "settings"),
    [
        *(slow(name, "beale", {}) for name in ALL),
        ("fletcher-reeves-short", "beale", {"constants": {"KICK": 2, "BUDGET": 150}}),
        *(slow(name, "rosenbrock", settings) for name in ALL for settings in ({}, WIDE)),
        slow("absolute-bias", "quartic", {"seed": 7, "constants": {"KNMAX": 10}, **WIDE}),
        slow("absolute-bias", "beale", {"constants": {"KNMAX": 7, "ISMAX": 0}, "adc_bits": 5}),
        ("fletcher-reeves", "beale", {"constants": {"CENTRAL": 0, "IND": 0, "RESTARTS": 0}}),
        slow("fletcher-reeves", "rosenbrock", {"constants": {"ITMAX": 20, "RESTARTS": 0}}),
        slow("fletcher-reeves", "quartic", {"constants": {"CENTRAL": 0}}),
        slow(
            "steepest-descent", "quartic", {"constants": {"CENTRAL": 0, "IND": 0, "AUTORANGE": 0}}
        ),
        ("partan", random_quadratic(7), {"constants": {"VARIANT": 2, "IND": 3, "ITMAX": 60}}),
        ("fletcher-powell", "quartic", {"constants": {"MAX_MOVE": 0.1, "BUDGET": 61}}),
        ("nelder-mead", random_quadratic(7), {"constants": {"MAXIMISE": 1, "MAX_MOVE": 0.3}}),
        ("nelder-mead", random_quadratic(55), {}),  # it meets the end of a range
        ("nelder-mead", replace(load_plant("quartic"), full_scale=1), {}),
        slow("partan", "gibson", {"constants": {"VARIANT": 1, "ITMAX": 40}, **WIDE}),
        (
            "absolute-bias",
            replace(load_plant("quartic"), noise=0.05),
            {"constants": {"EPS": 0.02, "BETA": 0.3, "Z": 0.3, "KLAR": 2, "KNMAX": 20}},
        ),
    ],
)
def test_the_reference_makes_the_same_dac_writes(name, plant, settings):
    as_the_reference(name, plant, **settings)


@pytest.mark.parametrize(
    ("methods", "board"), [(2, BoardSpec()), slow(4, BoardSpec(rom_size=4096, ram_start=0x1000))]
)
def test_the_switch_chooses_the_optimiser(methods, board):
    settings = {"plant": "quartic", "board": board}
    program = run("optimisers", constants={"METHODS": methods}, max_cycles=1, **settings).program
    for switch, name in enumerate(MAIN[:methods]):
        writes = finished(program, switch=switch, **settings).writes
        model = minimise(name, "quartic", constants={"SHORT": 0})
        assert [(each.channel, each.value) for each in writes] == list(model.writes)


def said(result, words):
    return any(words in warning.message for warning in result.warnings)


@pytest.fixture(scope="module", params=MAIN)
def rom(request):
    return hilp.build(request.param, facts={"START1": 0.5, "START2": -1.0}, ram=(0x800, 0x400))


@pytest.mark.parametrize(("level", "words"), [(0, "flat"), (5, "flat"), (99, "saturated")])
def test_with_nothing_to_see_it_stays_at_the_start(rom, level, words):
    result = finished(rom, plant=plant_of(lambda x: level, (0.5, -1)))
    assert result.x == (0.5, -1)
    assert said(result, words)


def test_it_finds_its_way_out_of_saturation(rom):
    plant = plant_of(lambda x: 100 * (x[0] + 1) ** 2 + 100 * (x[1] - 0.5) ** 2, (0.5, -1))
    assert finished(rom, plant=plant).loss <= 0.02


def test_a_minimum_out_of_range_ends_at_the_edge(rom):
    plant = plant_of(lambda x: (x[0] - 3) ** 2 + (x[1] - 0.5) ** 2, (0.5, -1))
    result = finished(rom, plant=plant)
    assert result.x == pytest.approx((2, 0.5), abs=0.13)
    assert said(result, "outside the range")


def test_noise_cannot_keep_it_running(rom):
    plant = plant_of(lambda x: x[0] ** 2 + x[1] ** 2, (0.5, -1))
    assert finished(rom, plant=plant, noise=0.05).loss < 0.3
