"""What a run's record says went wrong, in words that point to the remedy."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator

from emu8080.devices.console import MAX_OUTPUT
from emu8080.devices.packed_list import MAX_ENTRIES
from emu8080.host.errors import Diagnostic, Position
from emu8080.plants import Plant
from hilp.code.symbolic import Instruction
from hilp.lab.bench.overflows import lost_conversions
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.search_findings import examine_search
from hilp.lab.bench.searches import as_search

_LAST_PART = 0.25
_MAX_PLACES = 5
_SETS_SP = (0x31, 0xF9)  # LXI SP and SPHL


def examine(run: RunRecord) -> Iterator[Diagnostic]:
    messages: list[str] = []
    if plant := run.plant:
        yield from plant.warnings
        saturation = (
            run.trace.overflows.warnings()
            if plant.sensors and run.trace
            else _saturation(run, plant)
        )
        if (search := as_search(run)) and search.plant:
            messages += examine_search(search, search.plant, saturation)
        else:
            messages += [*saturation, *_pinned_inputs(run, plant)]
        messages += _unchecked_integration(run)
    messages += [*_stack_overflow(run), *run.board.warnings()]
    if preloaded := run.board.preloaded:
        messages.append(
            f"initial values were loaded into RAM from {preloaded[0].address:04X}H; "
            "a board that has only its ROM would start without them"
        )
    if run.board.log.is_full and not (plant and plant.sensors):
        messages.append(f"logs, plots and the mean loss cover the first {MAX_ENTRIES:,} events")
    elif run.board.log.packed_ports.is_full:
        messages.append(f"a VCD file has the board's first {MAX_ENTRIES:,} port accesses only")
    if len(run.console) >= MAX_OUTPUT:
        messages.append(f"only the first {MAX_OUTPUT:,} bytes of console output were kept")
    yield from (Diagnostic(message, severity="warning") for message in messages)
    yield from _misuse(run)


def _stack_overflow(run: RunRecord) -> Iterator[str]:
    """Name the variables that the stack grew over."""
    program, lowest = run.program, run.board.cpu.lowest_sp
    if not program or program.stack_top is None or lowest is None:
        return
    top = program.stack_top or 0x10000
    # A variable that holds the stack's first byte was declared to be the stack.
    reached = [
        variable
        for variable in program.debug.variables
        if variable.stored and lowest < variable.address + variable.size < top
    ]
    code = (each.address for each in program.placed if isinstance(each.item, Instruction))
    # Once SP is set in two places, the lowest push may belong to another stack.
    if not reached or sum(run.board.cpu.memory[address] in _SETS_SP for address in code) > 1:
        return
    reached.sort(key=lambda variable: -variable.address)
    names = ", ".join(variable.full_name for variable in reached[:_MAX_PLACES])
    more = f" and {len(reached) - _MAX_PLACES} more" if reached[_MAX_PLACES:] else ""
    yield (
        f"the stack grew to {top - lowest:,} bytes, down to {lowest:04X}H, and overwrote "
        f"{names}{more}; use fewer variables, or a board with more RAM"
    )


def _saturation(run: RunRecord, plant: Plant) -> Iterator[str]:
    conversions = run.board.log.packed_conversions
    lost = [each.reading > 0 for each in lost_conversions(conversions, conversions.is_full)]
    above = sum(lost)
    top = plant.adc_offset + plant.full_scale
    for count, side, remedy in (
        (above, f"above its range (up to {top:g} at gain 1)", "raise FULL_SCALE"),
        (len(lost) - above, f"below its range (from {plant.adc_offset:g})", "lower ADC_OFFSET"),
    ):
        if count and all(each.saturated for each in conversions):
            yield (
                f"the ADC was saturated at every conversion, so the firmware saw nothing: "
                f"the loss was {side}; {remedy} or start elsewhere"
            )
        elif count:
            yield (
                f"the ADC was saturated at {count:,} of {len(conversions):,} conversions: "
                f"the loss was {side}"
            )


def _pinned_inputs(run: RunRecord, plant: Plant) -> Iterator[str]:
    """A controller may saturate for a while. One that ends so has lost control."""
    if not run.evaluations or plant.feeds:
        return
    for dac in plant.dacs:
        series = run.signals[dac.name]
        values = series.values[bisect_left(series.times, (1 - _LAST_PART) * run.end) :]
        near = 1.5 * (dac.high - dac.low) / 2 ** min(run.board.spec.dac_bits, 8)
        for side, edge in (("lower", dac.low), ("upper", dac.high)):
            if all(abs(value - edge) < near for value in values) and run.stop != "halt":
                yield (
                    f"the DAC for {dac.name} was saturated at the {side} end of its range "
                    f"({dac.low:g}..{dac.high:g}) for the last {_LAST_PART:.0%} of the run"
                )


def _unchecked_integration(run: RunRecord) -> Iterator[str]:
    integrator = run.board.process and run.board.process.integrator
    if integrator and integrator.unchecked_from is not None:
        yield (
            f"the plant's rates jump to and fro at {integrator.unchecked_from:.4g} s, as with dry "
            f"friction, so from then on steps of {integrator.shortest:.3g} s were taken whatever "
            "their error; smooth the jump, or compare a run with a smaller step in its Dynamics"
        )


def _misuse(run: RunRecord) -> Iterator[Diagnostic]:
    def at(address: int, message: str) -> Diagnostic:
        span = run.program.debug.span_at(address) if run.program else None
        place = Position(span.file, span.line, text=span.text) if span and span.line else None
        return Diagnostic(f"the instruction at {address:04X}H {message}", place, "warning")

    for write in run.board.cpu.memory.stray_writes[:_MAX_PLACES]:
        in_rom = any(write.address in span for span in run.board.spec.roms)
        where = "in ROM" if in_rom else "where there is no memory"
        yield at(write.pc, f"wrote to {write.address:04X}H, {where}; the write was ignored")
    for what, address in list(run.board.unconnected.items())[:_MAX_PLACES]:
        yield at(address, f"used {what}, which is not connected")
