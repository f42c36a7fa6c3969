"""What the commands that run firmware share: the bench's options, and their way of printing."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from emu8080.host.commandline import Integer
from emu8080.host.files import check_outputs
from hilp.cli.options import optimise_option, real_option, set_option


class Reals(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A finite number, or with `count` other than 1 several, parted by commas or colons."""

    name = "number"

    def __init__(self, count: int | None = 1) -> None:
        self.count = count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(map(float, re.split(r"[,:]", value.strip("()[] "))))
        except ValueError:
            numbers = (math.nan,)
        if not all(map(math.isfinite, numbers)) or self.count not in (None, len(numbers)):
            wanted = {1: "a number such as 0.5", 2: "a range such as -2:2"}.get(self.count or 0)
            self.fail(f"{value!r} is not {wanted or 'a list such as -1.2,1'}", param, ctx)
        return numbers[0] if self.count == 1 else numbers


def _given(_: click.Context, __: click.Parameter, values: Any) -> Any:
    return values or None


def _option(*names: str, kind: Any, metavar: str, text: str, **more: Any) -> Any:
    return click.option(*names, type=kind, metavar=metavar, help=text, **more)


_BITS = Integer(1, 16)

# Each one's value is a keyword of hilp.lab.run.
# fmt: off
_OPTIONS = (
    _option("--plant", kind=str, metavar="NAME|FILE",
            text="rosenbrock, quartic, beale, gibson, crane, or a Python file."),
    _option("--board", kind=str, metavar="FILE", text="A TOML file that describes the board."),
    real_option,
    set_option,
    optimise_option,
    _option("--dac-bits", kind=_BITS, metavar="N", text="The DACs' resolution.  [default: 12]"),
    _option("--adc-bits", kind=_BITS, metavar="N", text="The ADC's resolution.  [default: 12]"),
    _option("--switch", kind=Integer(0, 0xFF), metavar="N", text="The byte on the switch port."),
    _option("--start", kind=Reals(None), metavar="X1,X2...", text="The firmware's first point."),
    _option("--range", "ranges", kind=Reals(2), metavar="LOW:HIGH", multiple=True, callback=_given,
            text="What the DACs cover: once for all, or once for each."),
    _option("--full-scale", kind=Reals(), metavar="LOSS", text="The width of the ADC's range."),
    _option("--adc-offset", kind=Reals(), metavar="LOSS", text="The loss that reads as zero."),
    _option("--measure-time", kind=Reals(), metavar="SECONDS", text="The time of a conversion."),
    _option("--noise", kind=Reals(), metavar="LOSS", text="A measurement's standard deviation."),
    _option("--drift", kind=Reals(None), metavar="V1[,V2...]",
            text="How far the optimum moves along each input in a second."),
    _option("--lag", kind=Reals(), metavar="SECONDS", text="The inputs' time constant."),
    _option("--seconds", kind=Reals(), metavar="SECONDS",
            text="Run for this emulated time. The plant goes on if the CPU halts sooner."),
    _option("--max-cycles", kind=Integer(0), metavar="N",
            text="Give up after N states.  [default: 500 million, waiting for the plant aside]"),
    click.option("--engine", type=click.Choice(["auto", "python", "native"]),
                 help="How the CPU is emulated; the results are the same."),
)
# fmt: on


def bench_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def check_plot_and_outputs(
    plot: str | None, others: Sequence[str | None], inputs: Iterable[Any]
) -> None:
    """Refuse before the work what could not be written after it."""
    if plot:
        from hilp.lab.figures import picture_format

        picture_format(plot)
    check_outputs([plot, *others], inputs)
