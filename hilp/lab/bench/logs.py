"""A run as files for other tools: CSV for a spreadsheet, VCD for a waveform viewer."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from emu8080.devices import Adc
from emu8080.host.errors import printable
from hilp.lab.bench.record import RunRecord

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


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
    """What each reading stands for, in the plant's units."""
    if not run.plant:
        return []
    adc = Adc(run.board.spec.adc_bits, run.plant.full_scale, run.plant.adc_offset)
    return [adc.value(each.reading, each.gain) for each in run.conversions]


def conversions_csv(run: RunRecord) -> str:
    inputs = [f"x{number}" for number in range(1, len(run.x) + 1)]
    return csv_text(
        ["seconds", *inputs, "loss", "measured", "reading", "gain", "saturated"],
        (
            (each.time, *each.x, each.loss, value, each.reading, 1 << each.gain, +each.saturated)
            for each, value in zip(run.conversions, measured_values(run), strict=True)
        ),
    )


def waveforms(run: RunRecord) -> str:
    from vcd import VCDWriter

    text = io.StringIO()
    writer = VCDWriter(text, timescale="1 ns", date="", version="hilp8080")
    changes: list[tuple[float, Any, Any]] = []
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
