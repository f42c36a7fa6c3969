"""HILP firmware that plays a control through the DACs, one sample on each timer interrupt."""

from __future__ import annotations

import math

import numpy as np

from emu8080.host.errors import InputError, printable
from emu8080.plants.plant import MAX_INPUTS
from firmware.design.arrays import Array
from firmware.design.control.grid import midpoints
from firmware.design.control.simulation import Trajectory

_TICK = 1e-4  # seconds in a unit of the timer's period
_TABLE_WORDS = 800
_MOST_SAMPLES = 400
_FEWEST_SAMPLES = 10
_LONGEST_PERIOD = 0xFFFF
_LONGEST_DURATION = 1e8
_TICKS_A_CONTROL = 5  # the handler's time for one DAC, with room to spare


def playback_source(trajectory: Trajectory, name: str = "a problem") -> str:
    """The program's text. The problem's unit of time is taken to be the second."""
    controls = trajectory.controls.shape[1]
    if controls > MAX_INPUTS:
        raise InputError(f"the board has {MAX_INPUTS} DACs, too few for {controls} controls")
    duration = float(trajectory.times[-1])
    samples, repeats, period = _timing(duration, controls)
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
        repeats=repeats,
        period=period,
        table=",\n  ".join(rows),
    )


def _timing(duration: float, controls: int) -> tuple[int, int, int]:
    """Samples, interrupts a sample, and the timer's period, that make up the duration best."""
    ticks = duration / _TICK
    shortest = _TICKS_A_CONTROL * (controls + 1)
    most = min(_MOST_SAMPLES, _TABLE_WORDS // controls, int(ticks / shortest))
    if most < _FEWEST_SAMPLES:
        least = _FEWEST_SAMPLES * shortest * _TICK
        raise InputError(f"{duration:g} s is too short to play: the 8080 needs {least:g} s")
    if duration > _LONGEST_DURATION:
        raise InputError(f"{duration:g} s is too long to play: the limit is {_LONGEST_DURATION:g}")

    def timing(samples: int) -> tuple[int, int, int]:
        repeats = math.ceil(ticks / samples / _LONGEST_PERIOD)
        return samples, repeats, round(ticks / samples / repeats)

    choices = map(timing, range(most, most * 3 // 4, -1))
    return min(choices, key=lambda choice: round(abs(math.prod(choice) / ticks - 1), 5))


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
CONST PERIOD={period}, REPEATS={repeats}  ; timer counts an interrupt, and interrupts a sample
CONST UNIT=32768.0/SPAN  ; codes in a unit of control
CONST DAC_STEP=1 SHL (16-DAC_BITS)

WORD SAMPLE,HELD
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

PROC TICK INTERRUPT 7
  BYTE DAC
  IF HELD=REPEATS THEN
    HELD=0
    SAMPLE=SAMPLE+1
  END
  HELD=HELD+1
  IF SAMPLE=SAMPLES THEN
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
HELD=0
OUTPUT(TIMER_LOW_PORT)=LOW(PERIOD)
OUTPUT(TIMER_HIGH_PORT)=HIGH(PERIOD)
OUTPUT(TIMER_MODE_PORT)=TIMER_PERIODIC
.RST 7  ; the first sample is due now; TICK returns with interrupts on
WHILE SAMPLE<SAMPLES DO
  .HLT
ENDWHILE
HALT

; A line for each sample, a value for each DAC.
TABLE SWORD CODES={table}
FINISH
"""
