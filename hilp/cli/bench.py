"""What the commands that run firmware share: their options, and the checks of their outputs."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from emu8080.host.commandline import Integer
from emu8080.host.errors import InputError
from emu8080.host.files import check_outputs
from emu8080.plants import Plant
from emu8080.plants.signals import Recording
from hilp.cli.options import dialect_option, optimise_option, real_option, set_option
from hilp.lab.bench.settings import (
    SETTINGS,
    Flag,
    NamedNumber,
    NumberOrText,
    Numbers,
    Option,
    Whole,
)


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


class _NamedReal(Reals):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name, _, text = value.rpartition("=")
        number = super().convert(text, param, ctx)
        return {name.strip(): number} if name else number


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _given(_: click.Context, __: click.Parameter, values: Any) -> Any:
    return values or None


_COMPILER_OPTIONS = {
    "real": real_option,
    "constants": set_option,
    "dialect": dialect_option,
    "optimise": optimise_option,
}


def _value_type(option: Option) -> Any:
    match option.value:
        case Whole(low, high):
            return Integer(low) if high is None else Integer(low, high)
        case Numbers(count):
            return Reals(count)
        case NamedNumber():
            return _NamedReal()
        case NumberOrText():
            return _number_or_text
        case Flag():
            return None
        case None:
            return str
        case choices:
            return click.Choice(choices)


def bench_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each setting of a run, under the setting's name."""
    for name, setting in reversed([*SETTINGS.items()]):
        if option := setting.option:
            command = click.option(
                option.flag or f"--{name.replace('_', '-')}",
                name,
                type=_value_type(option),
                metavar=option.metavar,
                help=option.help,
                multiple=option.repeats,
                is_flag=isinstance(option.value, Flag) or None,
                callback=_given if option.repeats or isinstance(option.value, Flag) else None,
            )(command)
        elif name in _COMPILER_OPTIONS:
            command = _COMPILER_OPTIONS[name](command)
    return command


def files_read(plant: Plant | None) -> list[str]:
    """The signal files of a plant, which no output may replace."""
    return [each.path for each in plant.signals if isinstance(each, Recording)] if plant else []


def check_plot(plot: str) -> None:
    """Load matplotlib, and refuse a file name that it cannot write."""
    # Commands only write files, so the user's backend is not needed and may not be installed.
    os.environ["MPLBACKEND"] = "agg"
    try:
        from hilp.lab.figures import picture_format
    except UnicodeDecodeError:
        raise InputError("matplotlib cannot read its matplotlibrc; save that as UTF-8") from None
    picture_format(plot)


def check_plot_and_outputs(
    plot: str | None, others: Sequence[str | None], inputs: Iterable[Any]
) -> None:
    """Check the output files before the work begins, so that a bad name wastes no time."""
    if plot:
        check_plot(plot)
    check_outputs([plot, *others], inputs)
