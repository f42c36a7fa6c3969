"""A table of samples in time that stays small however long it is added to."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import Literal, NamedTuple

MAX_ROWS = 100_000
RECENT_ROWS = 10_000

Row = tuple[float, ...]
Kind = Literal["input", "output", "set point", "disturbance", "line", "variable", "reading"]


class Series(NamedTuple):
    """One quantity in time. An output runs straight from sample to sample; the others are held.

    A reading is NaN until its output is first measured.
    """

    name: str
    unit: str
    kind: Kind
    times: Sequence[float]
    values: Sequence[float]


class Track:
    """Rows that begin with their time. When it is full, every second row is dropped.

    The latest rows are also kept whole, for a live display.
    """

    def __init__(self, columns: Sequence[tuple[str, str, Kind]]) -> None:
        self.columns = columns  # each has a name, a unit and a kind
        self.stride = 1  # one row in so many is kept
        self._width = 1 + len(columns)
        self._kept = array("d")
        self._count = 0
        self._recent: deque[Row] = deque(maxlen=RECENT_ROWS)

    def add(self, row: Row) -> None:
        self._recent.append(row)
        if not self._count % self.stride:
            self._kept.extend(row)
            if len(self._kept) >= MAX_ROWS * self._width:
                self._thin()
        self._count += 1

    def _thin(self) -> None:
        kept, width = self._kept, self._width
        for column in range(width):
            kept[column : len(kept) // 2 : width] = kept[column :: 2 * width]
        del kept[len(kept) // 2 :]
        self.stride *= 2

    def series(self, since: float | None = None, then: Row | None = None) -> list[Series]:
        """The whole run, or the latest rows from just before `since`; and `then` one more."""
        if since is None:
            kept, rows = self._kept, [self._recent[-1]] if (self._count - 1) % self.stride else []
        else:
            later = sum(1 for _ in takewhile(lambda row: row[0] >= since, reversed(self._recent)))
            kept, rows = array("d"), list(self._recent)[-later - 1 :]
        rows += [then] if then else []
        times, *values = (
            kept[n :: self._width] + array("d", [row[n] for row in rows])
            for n in range(self._width)
        )
        return [Series(*c, times, each) for c, each in zip(self.columns, values, strict=True)]
