"""HILP firmware that plays a control through the DACs, one sample on each timer interrupt."""

from __future__ import annotations

import math

import numpy as np

from emu8080.board import BoardSpec
from emu8080.host.errors import InputError, printable
from emu8080.plants.plant import MAX_INPUTS
from firmware.design.arrays import Array
from firmware.design.control.grid import midpoints
from firmware.design.control.simulation import Trajectory

_TABLE_WORDS = 800
_MOST_SAMPLES = 400
_FEWEST_SAMPLES = 10
_LONGEST_PERIOD = 0xFFFF
_LONGEST_DURATION = 1e8
_STATES_A_CONTROL = 1000  # the handler's time for one DAC, with room to spare


def playback_source(trajectory: Trajectory, name: str = "a problem") -> str:
    """The program's text. The problem's unit of time is taken to be the second.

    The samples are spaced to suit the default board, and the program fits itself to any other.
    """
    controls = trajectory.controls.shape[1]
    if controls > MAX_INPUTS:
        raise InputError(f"the board has {MAX_INPUTS} DACs, too few for {controls} controls")
    duration = float(trajectory.times[-1])
    samples = _sample_count(duration, controls, BoardSpec())
    means = _means(trajectory, samples)
    peak = float(np.max(np.abs(means)))
    rows = (",".join(f"SWORD({value:.6E}*UNIT)" for value in row) for row in means)
    return _PROGRAM.format(
        name=printable(name),
        duration=duration,
        cost=trajectory.cost,
        peak=peak,
        controls=controls,
        samples=samples,
        handler=_STATES_A_CONTROL * (controls + 1),
        table=",\n  ".join(rows),
    )


def _sample_count(duration: float, controls: int, board: BoardSpec) -> int:
    """Nearly as many samples as fit, such that each lasts a whole number of timer counts."""
    count = board.timer_unit / board.clock
    ticks = duration / count
    shortest = _STATES_A_CONTROL * (controls + 1) / board.timer_unit
    most = min(_MOST_SAMPLES, _TABLE_WORDS // controls, int(ticks / shortest))
    if most < _FEWEST_SAMPLES:
        least = _FEWEST_SAMPLES * shortest * count
        raise InputError(f"{duration:g} s is too short to play: the 8080 needs {least:g} s")
    if duration > _LONGEST_DURATION:
        raise InputError(f"{duration:g} s is too long to play: the limit is {_LONGEST_DURATION:g}")

    def error(samples: int) -> float:
        periods = samples * math.ceil(ticks / samples / _LONGEST_PERIOD)
        return round(abs(periods * round(ticks / periods) / ticks - 1), 5)

    return min(range(most, most * 3 // 4, -1), key=error)


def _means(trajectory: Trajectory, samples: int) -> Array:
    """The control's mean over each sample's time, so that holding it has the same effect."""
    times = trajectory.times
    edges = np.linspace(0.0, times[-1], samples + 1)
    knots = np.union1d(times, edges)
    values = np.column_stack([np.interp(knots, times, u) for u in trajectory.controls.T])
    areas = midpoints(values) * np.diff(knots)[:, None]
    return np.asarray(np.add.reduceat(areas, np.searchsorted(knots, edges[:-1])) / edges[1])


_PROGRAM = """\
; Plays the control that `hilp trajectory` found for {name}, then holds its last sample.
; It lasts {duration:g} s and costs {cost:.6g}. The plant's SPAN must be above {peak:.4g}.

INCLUDE "board.hilp"

CONST CONTROLS={controls}, SAMPLES={samples}
CONST SECONDS={duration:.12E}/SAMPLES  ; that a sample lasts
CONST UNIT=32768.0/SPAN  ; codes in a unit of control
CONST DAC_STEP=1 SHL (16-DAC_BITS)

; The DACs are set on each beat, which is REPEATS interrupts of PERIOD timer counts. A beat is one
; sample if the board's timer can measure that out. If not, beats are shorter and are added up.
CONST COUNTS=SECONDS*TIMER_RATE
CONST WHOLE_REPEATS=WORD(COUNTS/65535.0+0.5001)
CONST MISFIT=ABS(1.0*WHOLE_REPEATS*WORD(COUNTS/WHOLE_REPEATS)/COUNTS-1.0)
CONST AFFORDABLE=WORD(MIN(SECONDS*CPU_MEGAHERTZ*1.0E6/{handler},16.0)-0.4999)
CONST BEATS=IF MISFIT<2.0E-4 THEN 1 ELSE MAX(AFFORDABLE,1)
CONST REPEATS=WORD(COUNTS/BEATS/65535.0+0.5001)
CONST PERIOD=MAX(WORD(COUNTS/BEATS/REPEATS),1)
CONST STRIDE=IF MISFIT<2.0E-4 THEN 1.0 ELSE 1.0*PERIOD*REPEATS/COUNTS  ; samples in a beat
CONST WHOLE_STRIDE=WORD(STRIDE-0.499999)
CONST PART_STRIDE=WORD(MAX(STRIDE-WHOLE_STRIDE,0.0)*65535.0)

WORD SAMPLE,PHASE,HELD
SWORD OWED[CONTROLS]

; A DAC drops a code's low bits. Carrying them over keeps the control's integral right.
PROC SET_DAC(BYTE DAC,SWORD CODE)
  IF CODE<=32767-DAC_STEP THEN
    CODE=CODE+OWED[DAC]
  END
  OWED[DAC]=CODE .AND (DAC_STEP-1)
  OUTPUT(DAC_SELECT_PORT)=DAC
  OUTPUT(DAC_LOW_PORT)=LOW(CODE)
  OUTPUT(DAC_HIGH_PORT)=HIGH(CODE)
ENDPROC

PROC TICK INTERRUPT TIMER_INTERRUPT WITHIN {handler}
  BYTE DAC
  IF HELD=REPEATS THEN
    HELD=0
    SAMPLE=SAMPLE+WHOLE_STRIDE
    IF PART_STRIDE/=0 THEN
      PHASE=PHASE+PART_STRIDE
      IF PHASE<PART_STRIDE THEN
        SAMPLE=SAMPLE+1
      END
    END
  END
  HELD=HELD+1
  IF SAMPLE>=SAMPLES THEN
    OUTPUT(TIMER_MODE_PORT)=TIMER_STOPPED
  ELSE
    FOR DAC=0 TO CONTROLS-1 DO
      CALL SET_DAC(DAC,CODES[SAMPLE*CONTROLS+DAC])
    ENDFOR
  END
ENDPROC

BYTE I
FOR I=0 TO CONTROLS-1 DO
  OWED[I]=DAC_STEP/2
ENDFOR
SAMPLE=0
IF PART_STRIDE/=0 THEN
  PHASE=PART_STRIDE/2
END
HELD=0
OUTPUT(TIMER_LOW_PORT)=LOW(PERIOD)
OUTPUT(TIMER_HIGH_PORT)=HIGH(PERIOD)
OUTPUT(TIMER_MODE_PORT)=TIMER_PERIODIC
.RST TIMER_INTERRUPT  ; the first sample is due now; TICK returns with interrupts on
WHILE SAMPLE<SAMPLES DO
  .HLT
ENDWHILE
HALT

; A line for each sample, a value for each DAC.
TABLE SWORD CODES={table}
FINISH
"""
