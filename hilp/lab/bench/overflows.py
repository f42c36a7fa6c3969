"""Conversions that saturated the ADC, and so told the firmware nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise

from emu8080.devices.log import Conversion
from emu8080.plants import Channel


def lost_conversions(conversions: Iterable[Conversion], is_cut: bool) -> Iterator[Conversion]:
    """The conversions that saturated and that the firmware did not repeat with less gain. The last
    of a log that `is_cut` may have been repeated."""
    for this, following in pairwise(chain(conversions, [] if is_cut else [None])):
        if this and this.saturated and not (following and _is_retry(following, this)):
            yield this


def _is_retry(second: Conversion, first: Conversion) -> bool:
    return (second.channel, second.x) == (first.channel, first.x) and second.gain < first.gain


class Overflows:
    """Counts each channel's lost conversions as a run goes on, however long it is."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._found: dict[int, tuple[int, float]] = {}  # the count, and the value furthest out
        self.undecided: Conversion | None = None  # the latest conversion, if it saturated

    def add(self, conversion: Conversion) -> None:
        """Conversions that did not saturate may be left out while none is `undecided`."""
        if self.undecided and not _is_retry(conversion, self.undecided):
            self._count(self.undecided, self._found)
        self.undecided = conversion if conversion.saturated else None

    def _count(self, lost: Conversion, found: dict[int, tuple[int, float]]) -> None:
        _, low, high, *_ = self._channels[lost.channel]
        if lost.gain or not low <= lost.loss <= high:  # an end of the range is within it
            count, worst = found.get(lost.channel, (0, lost.loss))
            worst = max(worst, lost.loss, key=lambda value: abs(2 * value - low - high))
            found[lost.channel] = count + 1, worst

    def warnings(self) -> Iterator[str]:
        found = self._found.copy()
        if self.undecided:
            self._count(self.undecided, found)
        for number, (count, worst) in sorted(found.items()):
            name, low, high, unit, _ = self._channels[number]
            reached = f"{worst:.4g} {unit}".rstrip()
            yield (
                f"the ADC was saturated at {count:,} conversions of {name}, which reached "
                f"{reached}; its range is {low:g}..{high:g} at gain 1"
            )
