"""A run as files for other tools: CSV for a spreadsheet, VCD for a waveform viewer."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from emu8080.devices.analog import adcs_for
from emu8080.host.errors import printable
from emu8080.plants.channels import label
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.track import Series

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPELLED = str.maketrans({"/": " per ", "°": "deg", "%": "percent", "μ": "u", "Ω": "ohm"})


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which no cell of text can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def measured_values(run: RunRecord) -> list[float]:
    """What each reading stands for, in the units of its channel."""
    adcs = adcs_for(run.board.spec.adc_bits, run.plant.channels if run.plant else ())
    return [adcs[each.channel].value(each.reading, each.gain) for each in run.conversions]


def _held(series: Series, times: Iterable[float]) -> Iterator[object]:
    """The series' latest value at each time; nothing before its first."""
    for time in times:
        count = bisect_right(series.times, time)
        yield None if not count or math.isnan(value := series.values[count - 1]) else value


def conversions_csv(run: RunRecord) -> str:
    """The log of a plant with one output. Its set point and any variables are further columns."""
    dacs = run.plant.dacs if run.plant else ()
    more = [each for each in run.signals.values() if each.kind not in ("input", "output")]
    times = [each.time for each in run.conversions]
    return csv_text(
        [
            "seconds",
            *(label(each.name, each.unit) for each in dacs),
            *("loss", "measured", "reading", "gain", "saturated"),
            *(label(each.name, each.unit) for each in more),
        ],
        (
            (c.time, *c.x, c.loss, value, c.reading, 1 << c.gain, +c.saturated, *others)
            for c, value, *others in zip(
                run.conversions,
                measured_values(run),
                *(_held(each, times) for each in more),
                strict=True,
            )
            if not c.channel
        ),
    )


def signals_csv(run: RunRecord) -> str:
    """A row for each time at which the plant was sampled, or without one a variable was stored."""
    shown = [*run.shown_signals, *run.readings.values()]
    clocks = {id(each.times): each.times for each in shown if each.kind != "variable"}
    times = sorted({t for clock in clocks.values() or [s.times for s in shown] for t in clock})
    return csv_text(
        ["seconds", *(label(each.name, each.unit) for each in shown)],
        zip(times, *(_held(each, times) for each in shown), strict=True),
    )


def _signal_changes(run: RunRecord, writer: Any) -> Iterator[tuple[float, Any, Any]]:
    """Declare the named signals, and give their changes. VCD has no units, so names carry them."""
    taken = set[str]()
    for each in (*run.shown_signals, *run.readings.values()):
        name = re.sub(r"[^A-Za-z0-9]+", "_", _in_ascii(f"{each.name} {each.unit}")).strip("_")
        name = name if name and name not in taken else f"{name}_{len(taken)}"
        taken.add(name)
        scope = "firmware" if each.kind == "variable" else "plant"
        if each.kind == "line":
            wire = writer.register_var(scope, name, "wire", size=1)
            yield from ((t, wire, bool(y)) for t, y in zip(each.times, each.values, strict=True))
        else:
            wire = writer.register_var(scope, name, "real")
            samples = zip(each.times, each.values, strict=True)
            yield from ((t, wire, y) for t, y in samples if not math.isnan(y))


def _in_ascii(text: str) -> str:
    return (
        unicodedata.normalize("NFKD", text).translate(_SPELLED).encode("ascii", "ignore").decode()
    )


def waveforms(run: RunRecord) -> str:
    from vcd import VCDWriter

    text = io.StringIO()
    writer = VCDWriter(text, timescale="1 ns", date="", version="hilp8080")
    changes = list(_signal_changes(run, writer))
    if plant := run.plant:
        dacs = [
            writer.register_var("board.analog", f"dac{number}", "real", init=(low + high) / 2)
            for number, (low, high) in enumerate(plant.ranges, 1)
        ]
        adc = writer.register_var("board.analog", "adc", "real")
        saturated = writer.register_var("board.analog", "saturated", "wire", size=1, init=False)
        changes += [(write.time, dacs[write.channel], write.value) for write in run.writes]
        for each, value in zip(run.conversions, measured_values(run), strict=True):
            changes += [(each.time, adc, value), (each.time, saturated, each.saturated)]
    accesses = run.board.log.ports
    ports = {
        (way, port): writer.register_var("board.ports", f"{way}_{port:02X}", "wire", size=8)
        for way, port in sorted({(each.direction, each.port) for each in accesses})
    }
    if accesses:
        # A repeated value changes no port's wire, so the bus shows each access as well.
        address = writer.register_var("board.bus", "port", "wire", size=8)
        data = writer.register_var("board.bus", "data", "wire", size=8)
        strobes = {
            way: writer.register_var("board.bus", name, "wire", size=1, init=False)
            for way, name in (("in", "read"), ("out", "write"))
        }
        machine_cycle = 3 / run.board.spec.clock
        for time, way, port, value in accesses:
            begin = time - machine_cycle
            changes += [(begin, address, port), (begin, data, value), (begin, strobes[way], True)]
            changes += [(time, strobes[way], False), (time, ports[way, port], value)]
    for time, variable, value in sorted(changes, key=lambda change: change[0]):
        writer.change(variable, round(time * 1e9), value)
    writer.close(round(run.end * 1e9))
    return text.getvalue()
