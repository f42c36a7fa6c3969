"""What went wrong in an optimiser's search: a flat plant, or a minimum out of the DACs' reach."""

from __future__ import annotations

from collections.abc import Iterator

from emu8080.devices import Dac
from emu8080.host.errors import InputError
from emu8080.plants import Plant
from hilp.lab.bench.record import RunRecord

# Firmware with a 7-bit mantissa cannot come much nearer than this to the end of a DAC's range.
_EDGE = 1 / 64
_ROUTINE_SHARE = 0.1  # a healthy search may clamp this share of its trial points to the range


def examine_search(run: RunRecord, plant: Plant) -> Iterator[str]:
    yield from _flatness(run, plant)
    yield from _edges(run, plant)


def _flatness(run: RunRecord, plant: Plant) -> Iterator[str]:
    seen = [each for each in run.conversions if not each.saturated]
    if plant.dynamics or len({each.x for each in seen}) < 2:
        return
    losses = [each.loss for each in run.conversions]
    step = plant.full_scale / 2 ** (run.board.spec.adc_bits + max(each.gain for each in seen))
    if max(losses) - min(losses) < step:
        yield (
            f"the plant is flat wherever the firmware looked: the loss stayed within one ADC step "
            f"({step:.3g}) of {losses[0]:.6g}"
        )


def _edges(run: RunRecord, plant: Plant) -> Iterator[str]:
    for channel, (low, high) in enumerate(plant.ranges):
        step, margin = Dac(run.board.spec.dac_bits, low, high).step, _EDGE * (high - low)
        dac = f"DAC {channel + 1}"
        for side, edge, inward in (("lower", low, step), ("upper", high, -step)):
            near = abs(run.x[channel] - edge) <= margin + step
            if near and _falls_towards(run, plant, channel, edge, edge + inward):
                yield (
                    f"{dac} ended saturated at the {side} end of its range ({low:g}..{high:g}) "
                    "with the loss still falling: the minimum lies outside the range"
                )
                break
        else:
            values = [write.value for write in run.writes if write.channel == channel]
            count = sum(not low + step / 2 < value < high - 1.5 * step for value in values)
            if count > _ROUTINE_SHARE * len(values):
                yield (
                    f"{dac} was saturated at an end of its range ({low:g}..{high:g}) "
                    f"in {count:,} of {len(values):,} writes"
                )


def _falls_towards(run: RunRecord, plant: Plant, channel: int, edge: float, inside: float) -> bool:
    def loss_with(value: float) -> float:
        x = (*run.x[:channel], value, *run.x[channel + 1 :])
        return plant.loss(tuple(v - s * run.end for v, s in zip(x, plant.drift, strict=True)))

    try:
        return not plant.dynamics and loss_with(edge) < loss_with(inside)
    except InputError:  # the plant need not be defined where the firmware never went
        return False
