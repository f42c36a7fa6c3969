"""Programs written against the first release's optimiser library, and against its `Run`."""

import json

import pytest
from click.testing import CliRunner

import hilp
from emu8080.host.errors import InputError
from firmware.reference import minimise
from hilp.cli import main
from hilp.lab import run
from tests.release.surface import FILES
from tests.support.marks import slow
from tests.support.plants import plant_of

BOTH_METHODS = hilp.Source(
    "optimisers.hilp",
    """CONST SHORT=0
    INCLUDE "methods/trial.hilp"
    INCLUDE "methods/fletcher_reeves.hilp"
    INCLUDE "methods/absolute_bias.hilp"
    CALL BEGIN
    IF INPUT(SWITCH_PORT)=0 THEN
      CALL MINIMISE
    ELSE
      CALL ABSOLUTE_BIAS
    END
    CALL HOLD
    FINISH""",
)
OWN_FVALUE = hilp.Source(
    "fvalue.hilp",
    "GLOBAL FVALUE\nPROC FVALUE(REAL X[]) REAL\nCALL WRITE_DACS(X)\n"
    "RETURN READ_ADC()+X[0]*0.01\nENDPROC\nFINISH",
)
FILTERED = {"SETTLE": 0.04, "BETA": 0.25}


def own_method(declarations, iteration, common="trial"):
    return hilp.Source(
        "own.hilp",
        f'CONST SHORT=0\nINCLUDE "methods/{common}.hilp"\nINCLUDE "methods/descent.hilp"\n'
        f"{declarations}\nPROC ITERATE\n{iteration}\nENDPROC\n"
        "CALL BEGIN\nCALL MINIMISE\nCALL HOLD\nFINISH",
    )


@pytest.mark.parametrize(
    ("sources", "constants"),
    [
        ([BOTH_METHODS], FILTERED),
        ([FILES / "partan.hilp"], {"VARIANT": 2, "INPUTS": 4, "KICK": 4, **FILTERED}),
        slow([BOTH_METHODS], {"INPUTS": 4}),
        slow([BOTH_METHODS, OWN_FVALUE], {}),
        slow(["optimisers", OWN_FVALUE], {}),
        slow(["optimisers"], {"KICK": 8, **FILTERED}),
        slow(["optimisers"], {"KICK": 8, "INPUTS": 4, "Z": 0.3, "EPS": 0.02, "EPS2": 1e-6}),
    ],
)
def test_what_fitted_the_rom_in_real32_still_does(sources, constants):
    assert hilp.build(*sources, real=32, constants=constants).size <= 2048


def test_a_programs_own_names_hide_those_that_the_library_has_gained():
    source = own_method(
        "CONST BUDGET=3, TIMER_INTERRUPT=2\nREAL BETA,RISE,HERE[INPUTS],POINT\n"
        "PROC DOT(REAL V) REAL\nRETURN -V\nENDPROC",
        "CALL GRADIENT\nHERE=G\nRISE=1.0\nFOR I=0 TO INPUTS-1 DO\nDIR[I]=DOT(HERE[I])*RISE\n"
        "ENDFOR\nCALL SEARCH",
    )
    result = run(source, plant="quartic")
    built_in = minimise("steepest-descent", "quartic")
    assert [(each.channel, each.value) for each in result.writes] == list(built_in.writes)
    assert not result.warnings


@pytest.mark.parametrize(("common", "name"), [("trial", "HF"), ("common", "BUDGET")])
def test_a_name_that_the_program_knows_of_cannot_be_declared_again(common, name):
    with pytest.raises(InputError, match=f"{name} is declared twice"):
        hilp.build(own_method(f"CONST {name}=1", "CALL GRADIENT", common))


@pytest.mark.parametrize(
    "iteration",
    [
        "CALL GRADIENT\nFOR I=0 TO INPUTS-1 DO\nX[I]=X[I]-0.125*G[I]\nENDFOR\n"
        "DF=F\nF=FVALUE(X)\nDF=DF-F",
        "CALL GRADIENT\nFOR I=0 TO INPUTS-1 DO\nDIR[I]=G[I]\nENDFOR\nLAMBDA=-0.125\nCALL TRY\n"
        "DF=F-FW\nIF FW<F THEN\nX=W\nF=FW\nEND",
        "FOR I=0 TO INPUTS-1 DO\nCALL NUDGE(-0.1)\nDIR[I]=FW\nCALL NUDGE(0.1)\nDIR[I]=DIR[I]-FW\n"
        "ENDFOR\nLAMBDA=0.5\nDF=REAL(ADVANCE())",
    ],
    ids=["assigns to X", "reads W", "calls NUDGE and ADVANCE"],
)
def test_a_method_that_works_on_the_reals_converges(iteration):
    plant = plant_of(lambda x: (x[0] - 0.5) ** 2 + 2 * (x[1] + 0.25) ** 2, (-1, 1))
    result = run(own_method("", iteration), plant=plant, constants={"RESTARTS": 0})
    assert result.x == pytest.approx((0.5, -0.25), abs=0.05)


def test_descents_from_points_of_the_programs_own_each_find_their_own_minimum():
    source = hilp.Source(
        "two_starts.hilp",
        """CONST SHORT=0
        INCLUDE "methods/trial.hilp"
        INCLUDE "methods/fletcher_reeves.hilp"
        PROC DESCEND_FROM(REAL PLACE)
          W[0]=PLACE
          FW=FVALUE(W)
          CALL ACCEPT
          DELTA=HF
          SEARCHES_LEFT=50
          CALL DESCEND
          OUTPUT(0)=BYTE(X[0]*10.0+20.0)
        ENDPROC
        CALL BEGIN
        CALL DESCEND_FROM(-1.3)
        CALL DESCEND_FROM(1.3)
        FINISH""",
    )
    wells = plant_of(lambda x: min((x[0] + 1) ** 2, (x[0] - 1) ** 2 + 0.1), [0])
    assert list(map(ord, run(source, plant=wells).console)) == [10, 30]


def test_two_units_may_each_include_the_library_and_import_a_newer_name():
    unit = (
        'GLOBAL {0},SHIFT\nINCLUDE "methods/trial.hilp"\n'
        "PROC {0}\nCALL BEGIN\nCALL SHIFT\nENDPROC\nFINISH\n"
    )
    rest = "GLOBAL ONE,TWO,SHIFT\nPROC SHIFT\nOUTPUT(0)='s'\nENDPROC\nCALL ONE\nCALL TWO\nFINISH"
    source = hilp.Source("units.hilp", unit.format("ONE") + unit.format("TWO") + rest)
    assert run(source, plant="quartic").console == "ss"


def test_an_own_fvalue_that_reads_the_adc_finds_its_way_out_of_saturation():
    plant = plant_of(lambda x: 100 * (x[0] + 1) ** 2 + 100 * (x[1] - 0.5) ** 2, (1.5, -1.5))
    result = run("absolute-bias", OWN_FVALUE, plant=plant, constants={"KNMAX": 20})
    assert result.x == pytest.approx((-1, 0.5), abs=0.03)


def test_an_own_write_dacs_gets_the_final_point():
    own = "GLOBAL WRITE_DACS\nPROC WRITE_DACS(REAL X[])\nOUTPUT(0)='w'\nENDPROC\nFINISH"
    assert run("absolute-bias", hilp.Source("own.hilp", own), plant="quartic").console == "w"


def test_the_debugger_stops_at_each_measurement_by_the_name_fvalue():
    command = ["run", "absolute-bias", "--plant", "rosenbrock", "--debug"]
    ran = CliRunner().invoke(main, command, input="break FVALUE\ncontinue\ncontinue\n")
    assert (ran.exit_code, ran.output.count("breakpoint 1, after")) == (0, 2)


def test_a_runs_logs_are_lists():
    result = run("nelder-mead", plant="quartic")
    assert len(json.loads(json.dumps(result.conversions))) == result.evaluations
    assert ([] + result.writes).pop() == result.board.log.writes[-1]  # noqa: RUF005
