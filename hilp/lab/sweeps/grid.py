"""A sweep: every program with every combination of values and every seed."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack

from emu8080.board import load_board
from emu8080.host.errors import Diagnostic, InputError
from emu8080.plants import Plant, load_plant
from emu8080.plants.signals import Formula
from hilp.lab.bench.experiment import Experiment, Firmware, name_of
from hilp.lab.bench.settings import SETTINGS, Settings
from hilp.lab.sweeps.dispatch import Case, Dispatcher, pickled
from hilp.lab.sweeps.outcome import Journal, failure
from hilp.lab.sweeps.report import Sweep
from hilp.lab.sweeps.results import overruns
from hilp.lab.sweeps.workers import Inline, core_count

MAX_RUNS = 10_000_000
MAX_CASES = 100_000

VARIABLE_SETTINGS = tuple(name for name, setting in SETTINGS.items() if setting.varies)

# These mean the setting even in capitals. Varying the CONST alone would tell the firmware of a
# change that the board had not made.
_ALSO_IN_CAPITALS = ("real", "dac_bits", "adc_bits", "full_scale")


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a sweep. `sweep` holds the runs that were finished."""

    def __init__(self, sweep: Sweep, can_resume: bool) -> None:
        super().__init__()
        self.sweep, self.can_resume = sweep, can_resume


def setting_named(name: str) -> str | None:
    """The setting that a varied name stands for, or None for a CONST."""
    spelled = name.replace("-", "_")
    if spelled in VARIABLE_SETTINGS or spelled.lower() in _ALSO_IN_CAPITALS:
        return spelled.lower()
    return None


def sweep(
    *programs: Firmware | Sequence[Firmware],
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    executor: Executor | None = None,
    workers: int | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[Settings],
) -> Sweep:
    """Run each program (a source, or a list of sources to link) over a grid.

    `vary` maps CONSTs or settings to their values; `seeds=N` means 1 to N. With `resume`, an
    interrupted sweep leaves a journal from which the same call goes on. `progress` is told
    how many runs are done, and of how many.
    """
    axes = _axes(vary or {})
    seed_list = range(1, seeds + 1) if isinstance(seeds, int) else list(dict.fromkeys(seeds))
    points = len(programs) * math.prod(map(len, axes.values()))
    total = points * (seeds if isinstance(seeds, int) else len(seed_list))
    if total < 1:
        raise InputError("a sweep needs at least one program and one seed")
    if total > MAX_RUNS or points > MAX_CASES:
        raise InputError(
            f"this sweep has {total:,} runs at {points:,} points; "
            f"the limits are {MAX_RUNS:,} and {MAX_CASES:,}"
        )
    cases = _cases(programs, axes, dict(settings), seed_list)
    done = 0

    def advance(runs: int) -> None:
        nonlocal done
        done += runs
        if progress:
            progress(done, total)

    advance(sum(len(case.outcomes) for case in cases))
    plants = [case.experiment.plant for case in cases if case.experiment and case.experiment.plant]
    distinct = {_functions(plant): plant for plant in plants}
    if executor is None and not all(map(pickled, distinct.values())):
        executor = Inline()
    request = repr((os.getcwd(), [(case.program, case.values) for case in cases], *_gist(settings)))
    journal = Journal(request) if resume else None
    workers = max(1, min(workers or core_count(), total))
    dispatcher = Dispatcher(seed_list, executor, workers, journal, advance)

    def result() -> Sweep:
        warnings = dispatcher.warnings | {each: None for p in plants for each in p.warnings}
        if late := sum(map(overruns, cases)):
            message = f"ticks were lost in {late:,} of the runs, which count under `overrun`"
            warnings[Diagnostic(message, severity="warning")] = None
        return Sweep(tuple(axes), cases, total, dispatcher.resumed, tuple(warnings))

    try:
        dispatcher.run(cases)
    except KeyboardInterrupt:
        raise SweepInterrupted(result(), bool(journal and journal.is_sound)) from None
    if journal:
        journal.discard()
    return result()


def _functions(plant: Plant) -> tuple[int, ...]:
    """Tells apart plants that differ in what may keep them from being pickled."""
    signals = [each for each in plant.signals if isinstance(each, Formula)]
    return tuple(map(id, (plant.loss, plant.outputs, *(each.function for each in signals))))


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for given, values in vary.items():
        name = setting_named(given) or given.upper()
        if name in axes:
            raise InputError(f"{name} is varied twice")
        axes[name] = [values] if isinstance(values, str) else list(values)
        if not axes[name]:
            raise InputError(f"{name} is varied over no values")
    return axes


def _cases(
    programs: Sequence[Firmware | Sequence[Firmware]],
    axes: Mapping[str, list[Any]],
    settings: dict[str, Any],
    seeds: Sequence[int],
) -> list[Case]:
    """Files are read once, and a fault in one ends the sweep; a refused value is a failed case."""
    settings["board"] = load_board(settings.get("board"))
    if settings.get("plant") is not None:
        settings["plant"] = load_plant(settings["plant"])
    if "plant" in axes:
        axes = {**axes, "plant": [load_plant(plant) for plant in axes["plant"]]}
    fixed = {name.upper(): value for name, value in (settings.get("constants") or {}).items()}
    cases, names = [], set[str]()
    for number, program in enumerate(programs, 1):
        sources: Any = program if type(program) in (list, tuple) else [program]
        name = name_of(sources[0])
        names.add(name := f"{name} ({number})" if name in names else name)
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            changed = {key: chosen.pop(key) for key in VARIABLE_SETTINGS if key in chosen}
            shown = tuple(value.name if isinstance(value, Plant) else value for value in values)
            cases.append(case := Case(name, shown, None))
            try:
                changed["constants"] = fixed | chosen
                case.experiment = Experiment.prepare(sources, settings | changed)
            except InputError as error:
                case.outcomes = dict.fromkeys(seeds, failure(error))
    return cases


def _gist(settings: Mapping[str, Any]) -> list[tuple[str, object]]:
    """The settings in a form that is the same in every process, to name the journal by."""
    return sorted((k, v.name if isinstance(v, Plant) else v) for k, v in settings.items())
