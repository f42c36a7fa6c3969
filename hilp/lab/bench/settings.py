"""A run's settings, each declared once.

The keywords of `run` and `sweep`, the command line's options, the names that a sweep may vary and
the overrides of a board or a plant all follow from `Settings`. A new setting needs a line there,
and a field of the same name in its owner: `Experiment`, `BoardSpec` or `Plant`. The plant's
settings that go by the name of an output or a disturbance are applied in adjustments.py.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, get_type_hints

from emu8080.board import BoardSpec
from emu8080.engines.choice import ENGINES
from emu8080.host.files import StrPath
from emu8080.plants import BUILT_IN, Plant
from emu8080.plants.plant import Score
from hilp.code.cost import Optimise

Owner: TypeAlias = Literal["experiment", "board", "plant"]


@dataclass(frozen=True)
class Whole:
    """An integer from `low` to `high`."""

    low: int
    high: int | None = None


@dataclass(frozen=True)
class Numbers:
    """So many real numbers, or any number of them if `count` is None."""

    count: int | None = 1


class NumberOrText:
    """A number, or text that the setting's owner reads."""


class NamedNumber:
    """A number, which may follow a name and an equals sign."""


class Flag:
    """An option that takes no value."""


@dataclass(frozen=True)
class Option:
    """How the command line takes a setting."""

    # A tuple lists the choices, and None is any text.
    value: Whole | Numbers | NamedNumber | NumberOrText | Flag | tuple[str, ...] | None
    metavar: str | None
    help: str
    flag: str | None = None  # by default, the setting's name with hyphens
    repeats: bool = False


@dataclass(frozen=True)
class Setting:
    owner: Owner
    option: Option | None = None  # None where the option is shared with `hilp build`
    varies: bool = True  # whether a sweep may vary it


_BITS, _NUMBER = Whole(1, 16), Numbers()


# fmt: off
class Settings(TypedDict, total=False):
    """What a run can be told. None, like leaving a setting out, means the default."""

    plant: Annotated[Plant | StrPath | None, Setting("experiment", Option(
        None, "NAME|FILE", f"{', '.join(BUILT_IN)}, or a Python file."))]
    board: Annotated[BoardSpec | StrPath | None, Setting("experiment", Option(
        None, "NAME|FILE", "altair, imsai, or a board file."), varies=False)]
    real: Annotated[int | None, Setting("experiment")]
    constants: Annotated[Mapping[str, float | str] | None, Setting("experiment", varies=False)]
    dialect: Annotated[str | None, Setting("experiment", varies=False)]
    optimise: Annotated[Optimise | None, Setting("experiment", varies=False)]
    rom: Annotated[int | None, Setting("experiment", Option(
        Whole(1), "N", "The most bytes allowed; -O2 gives way to fit.  [default: the board's]"))]
    dac_bits: Annotated[int | None, Setting("board", Option(
        _BITS, "N", "The DACs' resolution.  [default: 12]"))]
    adc_bits: Annotated[int | None, Setting("board", Option(
        _BITS, "N", "The ADC's resolution.  [default: 12]"))]
    switch: Annotated[int | None, Setting("experiment", Option(
        Whole(0, 0xFF), "N", "The byte on the switch port."))]
    start: Annotated[Sequence[float] | None, Setting("plant", Option(
        Numbers(None), "X1,X2...", "The firmware's first point."))]
    ranges: Annotated[Sequence[tuple[float, float]] | None, Setting("plant", Option(
        Numbers(2), "LOW:HIGH", "What the DACs cover: once for all, or once for each.",
        flag="--range", repeats=True), varies=False)]
    full_scale: Annotated[float | None, Setting("plant", Option(
        _NUMBER, "LOSS", "The width of the ADC's range."))]
    adc_offset: Annotated[float | None, Setting("plant", Option(
        _NUMBER, "LOSS", "The loss that reads as zero."))]
    measure_time: Annotated[float | None, Setting("plant", Option(
        _NUMBER, "SECONDS", "The time of a conversion."))]
    noise: Annotated[float | Mapping[str, float] | None, Setting("plant", Option(
        NamedNumber(), "[OUTPUT=]SIGMA", "A measurement's standard deviation.", repeats=True))]
    drift: Annotated[float | Sequence[float] | None, Setting("plant", Option(
        Numbers(None), "V1[,V2...]", "How far the optimum moves along each input in a second."))]
    lag: Annotated[float | None, Setting("plant", Option(
        _NUMBER, "SECONDS", "The inputs' time constant."))]
    dead_time: Annotated[float | Sequence[float] | None, Setting("plant", Option(
        Numbers(None), "SECONDS", "How long after its DAC each input changes."))]
    # Each of these three takes a signal, or a dictionary of signals by name.
    set_point: Annotated[Any, Setting("plant", Option(
        NumberOrText(), "[OUTPUT=]SIGNAL",
        "A number, steps such as 0:10,2.5:40, or a .csv or .wav file.", repeats=True))]
    disturbance: Annotated[Any, Setting("plant", Option(
        NumberOrText(), "[NAME=]SIGNAL", "Replace one of the plant's disturbances.", repeats=True))]
    feed: Annotated[Any, Setting("plant", Option(
        NumberOrText(), "[OUTPUT=]SIGNAL", "What an ADC channel reads. No plant is needed.",
        repeats=True))]
    each_sample: Annotated[bool | None, Setting("plant", Option(
        Flag(), None, "Give each conversion the feed's next sample, whatever the time."),
        varies=False)]
    score: Annotated[Score | StrPath | None, Setting("plant", Option(
        None, "FILE", "A Python file whose score(signals) judges a run."), varies=False)]
    seconds: Annotated[float | None, Setting("experiment", Option(
        _NUMBER, "SECONDS",
        "Run for this emulated time. The plant goes on if the CPU halts sooner."), varies=False)]
    max_cycles: Annotated[int | None, Setting("experiment", Option(
        Whole(0), "N",
        "Give up after N states.  [default: 500 million, waiting for the plant aside]"),
        varies=False)]
    engine: Annotated[str | None, Setting("experiment", Option(
        tuple(ENGINES), None, "How the CPU is emulated; the results are the same."), varies=False)]
    # Only `hilp run` has an option for this one, --input.
    keys: Annotated[bytes | None, Setting("experiment", varies=False)]
# fmt: on


SETTINGS: Mapping[str, Setting] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Settings, include_extras=True).items()
}
