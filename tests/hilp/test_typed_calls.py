"""`hilp.load` calls typed procedures and reaches variables with Python's own values."""

import numpy as np
import pytest
from scipy import signal

from emu8080.cpu import CallError
from hilp import InputError, Source, load
from tests.support import biquad

TEXT = """GLOBAL MIX,HALVE,TOTAL,STEP,NAME,FIRST,SHARE,CHECKED,OLD
ENUM MODE=OFF,ON
RECORD CHANNEL
  Q8.8 GAIN
  SLONG SUM
  MODE MODE
ENDRECORD
CHANNEL ALL[2]
SBYTE GRID[2,3]
PROC MIX(SBYTE N,Q16.16 X) Q16.16
  RETURN X*N
ENDPROC
PROC HALVE(REAL R) REAL
  RETURN R/2.0
ENDPROC
PROC TOTAL(SWORD V[],BYTE N) SLONG
  SLONG SUM
  BYTE I
  SUM=0
  FOR I=1 TO N DO
    SUM=SUM+V[I-1]
    V[I-1]=I
  ENDFOR
  RETURN SUM
ENDPROC
PROC STEP(CHANNEL K,SWORD X) SLONG
  K.SUM=K.SUM+X
  RETURN K.SUM
ENDPROC
PROC NAME(MODE M) STRING
  RETURN "on" IF M=ON
  RETURN "off"
ENDPROC
PROC FIRST(STRING S) BYTE
  RETURN S[0]
ENDPROC
PROC HIDDEN(BYTE N) BYTE
  RETURN N+1
ENDPROC
PROC SHARE(REF WORD W)
  W=W/HIDDEN(2)
ENDPROC
PROC CHECKED(BYTE N)
  ASSERT N<5
ENDPROC
PROC OLD
  A=1
ENDPROC
FINISH
"""


@pytest.fixture(scope="module", params=[False, True, "speed"])
def level(request):
    return request.param


@pytest.fixture(scope="module")
def rom(level):
    return load(Source("t.hilp", TEXT), optimise=level, real=32)


def test_a_filter_keeps_its_state_through_a_signal_and_from_call_to_call(level):
    rom = load(Source("biquad.hilp", biquad.SOURCES["the biquad"]), optimise=level)
    x = np.array(biquad.noise(3000)) / 2**15
    start, states = rom.FILTER(x[:-1])
    last = rom.FILTER(x[-1])
    y = np.append(start, last.value)
    assert (y * 2**15).tolist() == list(biquad.model(biquad.COEFFICIENTS, biquad.noise(3000)))
    assert np.abs(y - signal.lfilter(*signal.butter(2, 0.1), x)).max() < 1e-3
    assert rom["Y1"] == last.value and states.min() / 2 < last.states < states.max() * 2


def test_numbers_go_in_and_come_out_singly_or_broadcast(rom):
    assert rom.MIX(-3, 1000.25).value == -3000.75 and rom.halve(-3).value == -1.5
    many = rom.MIX([[2], [-3]], [0.5, 1000.25])
    assert many.value.tolist() == [[1, 2000.5], [-1.5, -3000.75]]
    assert many.states[1, 1] == rom.MIX(-3, 1000.25).states
    assert rom.HALVE([1e30, 0.1]).value.tolist() == (np.float32([1e30, 0.1]) / 2).tolist()
    assert rom.MIX(1, []).value.shape == (0,)


def test_references_take_values_and_places(rom):
    values, word, channel = [30000, 30000, -5], [600], {"gain": 1, "sum": 7, "mode": "on"}
    assert rom.TOTAL(values, 3).value == 59995 and values == [1, 2, 3]
    assert rom.SHARE(word).value is None and word == [200]
    assert rom.STEP(channel, [1, 2]).value.tolist() == [8, 10] and channel["sum"] == 10
    rom["ALL[1]"] = {"GAIN": -0.5, "SUM": 100000, "MODE": "OFF"}
    rom.STEP(rom.place("ALL[1]"), -1)
    assert rom["ALL"][1] == {"GAIN": -0.5, "SUM": 99999, "MODE": 0}
    assert (rom.NAME("ON").value, rom.NAME(0).value, rom.FIRST("A").value) == ("on", "off", 65)


def test_variables_are_reached_by_name(rom):
    rom["GRID"] = [[1, 2, 3], [4, 5, 6]]
    rom["grid[1,2]"], rom["ALL[0].GAIN"] = -128, 1 / 512
    assert np.array(rom["GRID"]).tolist() == [[1, 2, 3], [4, 5, -128]]
    assert rom["ALL[0].GAIN"] == 1 / 256


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda rom: rom.MIX(128, 0), "N cannot be 128: a SBYTE runs from -128 to 127"),
        (lambda rom: rom.MIX(1, [0, 32768.0]), r"X cannot be 32768.0 \(at index 1\)"),
        (lambda rom: rom.MIX(1.5, 0), "whole number"),
        (lambda rom: rom.MIX(1, np.nan), "finite"),
        (lambda rom: rom.MIX(1, "2"), "needs a number"),
        (lambda rom: rom.MIX([1, 2], [1, 2, 3]), "shapes"),
        (lambda rom: rom.HALVE(1e39), "ends at"),
        (lambda rom: rom.MIX(1), r"takes 2 \(N, X\)"),
        (lambda rom: rom.HIDDEN(1), "expose=True"),
        (lambda rom: rom.OLD(), "no parameter list"),
        (lambda rom: rom.STEP({"SUM": 1}, 1), "GAIN, SUM, MODE"),
        (lambda rom: rom.STEP(rom.place("GRID"), 1), "needs a CHANNEL"),
        (lambda rom: rom["GRID[2]"], r"has no \[2\]"),
        (lambda rom: rom["ALL[0].GIAN"], "no field GIAN"),
        (lambda rom: rom.__setitem__("GRID[0]", [1, 2]), "as many values"),
        (lambda rom: rom.MIX([1, [2]], 1), "needs a number"),
        (lambda rom: rom.MIX(10**400, 1), "needs a number"),
        (lambda rom: rom[3], "no variable 3"),
    ],
)
def test_misuse_is_refused(rom, misuse, words):
    with pytest.raises(InputError, match=words):
        misuse(rom)


def test_a_failed_assert_gives_its_line(rom):
    for argument in (5, [1, 5]):
        with pytest.raises(CallError, match="ASSERT N<5"):
            rom.CHECKED(argument)
    assert rom.MIX(2, 2).value == 4


def test_expose_makes_every_typed_procedure_callable(level):
    assert load(Source("t.hilp", TEXT), optimise=level, expose=True).HIDDEN(41).value == 42
