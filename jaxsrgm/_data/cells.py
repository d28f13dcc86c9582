"""Data sets as counts in consecutive cells of time, side by side, for measuring how much those counts vary.

The cells of counts are their own intervals. Failure times get a grid, which is finer near 0, where failures crowd.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.traces import AnyArray, namespace
from .container import FailureData
from .windows import observed_by

# A cell should be longer than a burst, yet there must be enough cells to estimate a variance from.
_FAILURES_PER_CELL = 3
_FEWEST_CELLS, MOST_CELLS = 16, 40
_ON_EDGE = 1 - 1e-12  # keeps a failure that lies on the end of a cell inside that cell, in any unit of time


class Cells(NamedTuple):
    """The arrays are [cell, data set]. A data set with fewer cells repeats its last end."""

    rows: np.ndarray  # the positions of these data sets among all
    ends: np.ndarray
    totals: np.ndarray  # the failures by each end
    is_observed: np.ndarray | None = None  # None if every cell is

    def observed_part(self, running: np.ndarray) -> np.ndarray:
        """A quantity that is summed over time, [..., cell, data set], without what it gains in the pauses."""
        if self.is_observed is None:
            return running
        return np.where(self.is_observed, np.diff(running, axis=-2, prepend=0.0), 0.0).cumsum(axis=-2)


def cell_count(n_failures: AnyArray) -> AnyArray:
    """The number of cells for so many failure times."""
    return namespace(n_failures).clip(n_failures // _FAILURES_PER_CELL, _FEWEST_CELLS, MOST_CELLS)


def grid(count: AnyArray, length: int) -> AnyArray:
    """[cell, data set]: the ends of each data set's `count` cells as shares of its time, padded to `length`."""
    return namespace(count).minimum(np.arange(1, length + 1)[:, None] / count, 1.0) ** 2


def per_time(count: AnyArray, end: AnyArray | float) -> AnyArray:
    """The factor that turns a time into the square of its place in that grid."""
    return (count * _ON_EDGE) ** 2 / end


def cell_of(times: AnyArray, factor: AnyArray) -> AnyArray:
    """The cell of that grid in which each time lies."""
    return ((times * factor) ** 0.5).astype(int)


def cells_of(datasets: Sequence[FailureData]) -> Iterator[Cells]:
    """Yields the cells of all the data sets, in groups that are of about one length."""
    kinds = np.array([0 if data.counts is None else len(data.points).bit_length() for data in datasets])
    has_pauses = np.array([data.windows is not None for data in datasets])
    for kind, paused in sorted({*zip(kinds.tolist(), has_pauses.tolist(), strict=True)}):
        rows = np.flatnonzero((kinds == kind) & (has_pauses == paused))
        some = datasets if len(rows) == len(datasets) else [datasets[row] for row in rows.tolist()]
        yield (_with_pauses if paused else _of_counts if kind else _of_times)(rows, some)


def _of_counts(rows: np.ndarray, datasets: Sequence[FailureData]) -> Cells:
    ends, counts = _side_by_side([data.points for data in datasets], [data.counts for data in datasets])
    return Cells(rows, np.maximum.accumulate(ends), counts.cumsum(axis=0))


def _of_times(rows: np.ndarray, datasets: Sequence[FailureData]) -> Cells:
    points = [data.points for data in datasets]
    n = np.fromiter(map(len, points), int, len(points))
    end = np.array([data.end for data in datasets])
    count = cell_count(n)
    length = count.max()
    times = np.concatenate(points)
    places = cell_of(times, per_time(count, end).repeat(n))
    places += (length * np.arange(len(n))).repeat(n)
    counts = np.bincount(places, minlength=len(n) * length).reshape(len(n), length)
    ends = grid(count, length) * end
    totals = counts.T.cumsum(axis=0, dtype=float)
    for row in np.unique(n.cumsum().searchsorted(np.flatnonzero(times[1:] == times[:-1]), "right")).tolist():
        ends[:, row] = _on_ticks(datasets[row], ends[:, row])
        totals[:, row] = datasets[row].found_by(ends[:, row] / _ON_EDGE)
    return Cells(rows, ends, totals)


def _on_ticks(data: FailureData, ends: np.ndarray) -> np.ndarray:
    """Tied times may have been rounded, as to whole days. Cells must then hold whole days, or their counts jump."""
    gaps = np.diff(data.points)
    if gaps.all():
        return ends
    tick = gaps[gaps > 0].min(initial=data.end)
    return np.where(ends < data.end, np.maximum(np.floor(ends / tick / _ON_EDGE), 1) * tick, ends)


def _with_pauses(rows: np.ndarray, datasets: Sequence[FailureData]) -> Cells:
    ends, totals, is_observed = _side_by_side(*zip(*map(_with_its_pauses, datasets), strict=True))
    return Cells(rows, np.maximum.accumulate(ends), np.maximum.accumulate(totals), is_observed > 0)


def _with_its_pauses(data: FailureData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends, the totals and whether each cell was observed. Each pause is a cell."""
    windows = data.observed
    inner = data.points
    if data.counts is None:  # the grid is laid over the time that was observed
        count = cell_count(np.array([data.n_failures]))
        clock = observed_by(windows, windows.ravel())
        inner = _on_ticks(data, np.interp(grid(count, count[0])[:, 0] * clock[-1], clock, windows.ravel()))
    ends = np.union1d(inner, windows[windows > 0])
    middles = ends - np.diff(ends, prepend=0.0) / 2
    is_observed = windows.ravel().searchsorted(middles) % 2 == 1
    return ends, np.append(0, data.cumulative)[data.points.searchsorted(ends, "right")], is_observed


def _side_by_side(*columns: Sequence) -> list[np.ndarray]:
    """Each sequence of the data sets' arrays as one table, [cell, data set], padded with 0."""
    lengths = np.fromiter(map(len, columns[0]), int, len(columns[0]))
    is_used = np.arange(lengths.max()) < lengths[:, None]
    tables = [np.zeros(is_used.shape[::-1]) for _ in columns]
    for table, arrays in zip(tables, columns, strict=True):
        table.T[is_used] = np.concatenate(arrays)
    return tables
