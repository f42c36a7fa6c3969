"""The optimiser ROMs on the default board: size, convergence, and agreement with the reference."""

from dataclasses import replace
from statistics import median

import pytest

import hilp
from emu8080.board import BoardSpec
from emu8080.plants import load_plant
from firmware.reference.formats import FORMATS
from firmware.reference.optimisers import minimise
from hilp.lab import run
from hilp.lab.bench.stop_reasons import REASONS
from tests.support.plants import BEALE_STARTS, GIBSON_STARTS, plant_of, random_quadratic

WIDE = {"real": 32, "dac_bits": 16, "adc_bits": 16}
MAIN = ["absolute-bias", "fletcher-reeves", "fletcher-powell", "nelder-mead"]
ALL = [*MAIN, "fletcher-reeves-short", "steepest-descent", "partan"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def finished(*sources, **settings):
    result = run(*sources, **settings)
    assert result.stop == "halt"
    return result


def over_seeds(count, name, plant, **settings):
    first = finished(name, plant=plant, **settings)
    board = {key: value for key, value in settings.items() if key not in ("real", "constants")}
    rest = [finished(first.program, plant=plant, seed=s, **board) for s in range(2, count + 1)]
    return [result.loss for result in (first, *rest)]


@pytest.mark.parametrize(
    ("name", "real", "limit"),
    [
        ("absolute-bias", 16, 950),
        ("fletcher-reeves", 16, 1300),
        ("fletcher-powell", 16, 1600),
        ("nelder-mead", 16, 950),
        ("optimisers", 16, 2048),
        *(slow(name, 32, 2048) for name in ALL),
    ],
)
def test_size_with_four_inputs(name, real, limit):
    facts = {"INPUTS": 4, "SPAN": 3.0, "FULL_SCALE": 50.0}
    assert hilp.build(name, real=real, facts=facts).size <= limit


@pytest.mark.parametrize("seeds", [20, slow(100)])
def test_absolute_bias_on_rosenbrock(seeds):
    losses = over_seeds(seeds, "absolute-bias", "rosenbrock")
    assert sum(loss < 0.2 for loss in losses) >= 0.99 * seeds
    assert median(losses) <= 0.01


@pytest.mark.parametrize("name", ["fletcher-reeves", "fletcher-reeves-short"])
@pytest.mark.parametrize(("plant", "limit"), [("quartic", 0.01), ("beale", 0.02)])
def test_fletcher_reeves_in_real16(name, plant, limit):
    assert max(over_seeds(3, name, plant)) <= limit


@pytest.mark.parametrize(
    ("name", "limit"), [("fletcher-reeves", 0.01), ("nelder-mead", 0.01), ("fletcher-powell", 1e-4)]
)
def test_rosenbrock_in_real16(name, limit):
    assert finished(name, plant="rosenbrock").loss <= limit


def test_fletcher_reeves_solves_rosenbrock_behind_wide_converters():
    assert max(over_seeds(3, "fletcher-reeves", "rosenbrock", **WIDE)) <= 0.001


def test_fletcher_reeves_beats_the_pdp15_with_rosenbrock_on_the_8080():
    result = finished("fletcher-reeves", "rosenbrock", plant="rosenbrock", **WIDE)
    memory, at = result.board.cpu.memory, result.program.symbols["X"]
    x = [FORMATS[32].values(int.from_bytes(memory[k : k + 4], "little")) for k in (at, at + 4)]
    assert result.evaluations == 0
    assert result.plant.loss(tuple(map(float, x))) <= 2.15e-6
    assert result.loss <= 2.15e-6


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("seed", [1, 3, *map(slow, range(4, 100))])
def test_a_users_quadratic(name, seed):
    assert finished(name, plant=random_quadratic(seed)).loss <= 0.02


@pytest.mark.parametrize("variant", [0, slow(1), slow(2)])
@pytest.mark.parametrize(
    ("plant", "start", "limit"),
    [
        ("beale", BEALE_STARTS[0], 0.001),
        ("gibson", GIBSON_STARTS[0], 0.0188),
        *(slow("beale", start, 0.001) for start in BEALE_STARTS[1:]),
        *(slow("gibson", start, 0.0188) for start in GIBSON_STARTS[1:]),
    ],
)
def test_partan_from_the_four_starts(variant, plant, start, limit):
    result = finished("partan", plant=plant, start=start, constants={"VARIANT": variant}, **WIDE)
    assert result.loss <= limit


@pytest.mark.parametrize(
    ("name", "plant", "settings"),
    [
        *((name, "beale", {}) for name in ALL),
        *(slow(name, "rosenbrock", settings) for name in ALL for settings in ({}, WIDE)),
        ("absolute-bias", "quartic", {"seed": 7, "constants": {"KNMAX": 10}, **WIDE}),
        ("absolute-bias", "beale", {"constants": {"KNMAX": 7, "ISMAX": 0}, "adc_bits": 5}),
        ("fletcher-reeves", "rosenbrock", {"constants": {"ITMAX": 60}, **WIDE}),
        ("fletcher-reeves", "quartic", {"constants": {"CENTRAL": 0, "IND": 0, "AUTORANGE": 0}}),
        ("partan", random_quadratic(7), {"constants": {"VARIANT": 2, "IND": 3, "ITMAX": 60}}),
        ("fletcher-reeves", "beale", {"constants": {"KICK": 2, "BUDGET": 150}}),
        ("fletcher-powell", "quartic", {"constants": {"MAX_MOVE": 0.1, "BUDGET": 61}}),
        ("nelder-mead", random_quadratic(7), {"constants": {"MAXIMISE": 1, "MAX_MOVE": 0.3}}),
        ("nelder-mead", random_quadratic(55), {}),  # it meets the end of a range
        ("nelder-mead", replace(load_plant("quartic"), full_scale=1), {}),
        ("partan", "gibson", {"constants": {"VARIANT": 1, "ITMAX": 40}, **WIDE}),
        (
            "absolute-bias",
            replace(load_plant("quartic"), noise=0.05),
            {"constants": {"EPS": 0.02, "BETA": 0.3, "Z": 0.3, "KLAR": 2, "KNMAX": 20}},
        ),
    ],
)
def test_the_reference_makes_the_same_dac_writes(name, plant, settings):
    rom, model = finished(name, plant=plant, **settings), minimise(name, plant, **settings)
    assert [(write.channel, write.value) for write in rom.writes] == list(model.writes)
    assert (rom.x, rom.evaluations) == (model.x, model.evaluations)
    assert rom.reason == list(REASONS)[model.reason]


@pytest.mark.parametrize(("switch", "name"), [*enumerate([MAIN[1], MAIN[0], *MAIN[2:]])])
def test_the_switch_chooses_the_optimiser(switch, name):
    board = BoardSpec(rom_size=4096, ram_start=0x1000)
    all_four = {"constants": {"METHODS": 4}, "board": board} if switch > 1 else {}
    rom = finished("optimisers", plant="quartic", switch=switch, **all_four)
    assert [(w.channel, w.value) for w in rom.writes] == list(minimise(name, "quartic").writes)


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
