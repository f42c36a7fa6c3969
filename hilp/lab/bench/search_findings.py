"""What went wrong in a search: a flat plant, a minimum out of reach, or an early end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from emu8080.devices import Dac
from emu8080.host.errors import InputError
from emu8080.plants import Plant
from hilp.lab.bench.end_point import BetterPoint, better_point, cost
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.stop_reasons import maximises

# Firmware with a 7-bit mantissa cannot come much nearer than this to the end of a DAC's range.
_EDGE = 1 / 64
_ROUTINE_SHARE = 0.1  # a healthy search may clamp this share of its trial points to the range
_LIMITS = {"budget": "BUDGET", "iterations": "ITMAX, or REFLECTIONS for nelder-mead"}


def examine_search(run: RunRecord, plant: Plant, saturation: Iterable[str]) -> Iterator[str]:
    """`saturation` is what there is to say of the ADC. Every search overshoots now and then, so
    that and the DACs' saturation are mentioned only if the search may have failed."""
    is_judged = bool(run.reason) and plant.is_only_a_loss and not plant.dynamics
    is_judged &= not any(plant.drift)
    better = better_point(run, plant) if is_judged else None
    saw_nothing = all(each.saturated for each in run.board.log.conversions)
    if better or saw_nothing or not is_judged:
        yield from saturation
        yield from _clamped_writes(run, plant)
    yield from _flatness(run, plant)
    yield from _edges(run, plant)
    if better:
        yield _shortfall(run, plant, better)


def _shortfall(run: RunRecord, plant: Plant, better: BetterPoint) -> str:
    left = abs(better.value - plant.loss(run.x))
    if run.reason in _LIMITS:
        remedy = f"raise {_LIMITS[run.reason]}"
    elif run.board.log.conversions and left < plant.full_scale / 2 ** (
        run.board.spec.adc_bits + run.board.log.conversions[-1].gain
    ):
        remedy = "that is less than an ADC step, so narrow the ADC's range"
    else:
        remedy = "start again from there, or try another method"
    return (
        f"the end point is probably not a {'maximum' if maximises(run.program) else 'minimum'}: "
        f"the plant gives {better.value:.6g} at {', '.join(f'{x:.4g}' for x in better.x)}, "
        f"so {better.share:.1%} of the way is left; {remedy}"
    )


def _flatness(run: RunRecord, plant: Plant) -> Iterator[str]:
    seen = [each for each in run.board.log.conversions if not each.saturated]
    if plant.dynamics or len({each.x for each in seen}) < 2:
        return
    losses = [each.loss for each in run.board.log.conversions]
    step = plant.full_scale / 2 ** (run.board.spec.adc_bits + max(each.gain for each in seen))
    if max(losses) - min(losses) < step:
        yield (
            f"the plant is flat wherever the firmware looked: the loss stayed within one ADC step "
            f"({step:.3g}) of {losses[0]:.6g}"
        )


def _edges(run: RunRecord, plant: Plant) -> Iterator[str]:
    trend = "rising: the maximum" if maximises(run.program) else "falling: the minimum"
    for channel, (low, high) in enumerate(plant.ranges):
        if side := _falling_edge(run, plant, channel):
            yield (
                f"DAC {channel + 1} ended saturated at the {side} end of its range "
                f"({low:g}..{high:g}) with the loss still {trend} lies outside the range"
            )


def _clamped_writes(run: RunRecord, plant: Plant) -> Iterator[str]:
    for channel, (low, high) in enumerate(plant.ranges):
        step = Dac(run.board.spec.dac_bits, low, high).step
        values = [write.value for write in run.board.log.writes if write.channel == channel]
        count = sum(not low + step / 2 < value < high - 1.5 * step for value in values)
        if count > _ROUTINE_SHARE * len(values) and not _falling_edge(run, plant, channel):
            yield (
                f"DAC {channel + 1} was saturated at an end of its range ({low:g}..{high:g}) "
                f"in {count:,} of {len(values):,} writes"
            )


def _falling_edge(run: RunRecord, plant: Plant, channel: int) -> str | None:
    """The end of its range, lower or upper, at which an input stopped with more to gain."""
    low, high = plant.ranges[channel]
    step, margin = Dac(run.board.spec.dac_bits, low, high).step, _EDGE * (high - low)
    for side, edge, inward in (("lower", low, step), ("upper", high, -step)):
        near = abs(run.x[channel] - edge) <= margin + step
        if near and not plant.dynamics and _falls_towards(run, plant, channel, edge, inward):
            return side
    return None


def _falls_towards(run: RunRecord, plant: Plant, channel: int, edge: float, inward: float) -> bool:
    """True if a parabola through the last three DAC values has no bottom within a step of them."""
    points = (
        (*run.x[:channel], edge + steps * inward, *run.x[channel + 1 :]) for steps in range(3)
    )
    try:
        outer, middle, inner = (cost(run, plant, x) for x in points)
    except InputError:  # the plant need not be defined where the firmware never went
        return False
    return middle - outer > max(0, 1.5 * (outer - 2 * middle + inner))
