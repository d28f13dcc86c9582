"""Data sets as the points that the terms of a likelihood take, laid end to end. Times are shares of each one's T."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from .._data.container import FailureData
from .process import END

# A change of shape moves a running total less than it moves an intensity, by about this factor in the mean square.
_STEEPER = 10.0
# A total outside this range counts as its nearer end. It may be one of effort, whose size depends on its unit.
_LIKE_FAILURES = (100.0, 10_000.0)


@dataclass(frozen=True, eq=False)
class Terms:
    """One log-likelihood: minus log L is the sum of `point` over a data set's points, plus `closing`."""

    rows: tuple[str, ...]  # the numbers that make a point
    lay_out: Callable[[Terms, Sequence[FailureData], np.ndarray], Pack]  # (terms, data sets, context)
    point: Callable[..., Array] | None  # (process, x, context, n, *rows)
    closing: Callable[..., Array]  # (process, x, context, n)
    width: int = 16  # the points that are evaluated together
    profiles_scale: bool = True  # the best scale has a closed form, m(T) = n; if not, the terms take all of z
    may_cancel: bool = False  # a difference of means may lose its digits, and then needs quadrature
    has_intervals: bool = False  # a point is a stretch of time with its count, and not a single time
    has_windows: bool = False  # a point also says how many systems were observed through it
    point_of_no_failures: tuple[float, ...] = ()  # the one point of a data set without failures, if it has any
    always_tuned: bool = False  # the program is so small that tuning it barely delays a single fit


class Pack(NamedTuple):
    """Data sets that have the same terms. Every array but the buffer has a row for each data set."""

    terms: Terms
    buffer: np.ndarray  # [row of a point, point]
    offset: np.ndarray  # where a data set's points begin in the buffer
    length: np.ndarray  # and how many they are
    n: np.ndarray  # the number of failures
    context: np.ndarray  # [data set, T and what else the process needs]
    constant: np.ndarray  # the part of the log-likelihood that no parameter changes
    centre: np.ndarray  # the mean failure time
    by_quadrature: bool = False
    in_use: np.ndarray | None = None  # [point], only in the pack of one traced data set: False where it is padding

    def values_of(self, name: str) -> np.ndarray:
        """[point]: one of the numbers that make a point, by its name in `Terms.rows`."""
        return self.buffer[self.terms.rows.index(name)]

    def take(self, rows: np.ndarray) -> Pack:
        """Some of the data sets."""
        length = self.length[rows]
        offset = np.cumsum(length) - length
        buffer = self.buffer[:, np.repeat(self.offset[rows] - offset, length) + np.arange(length.sum())]
        others = self.n[rows], self.context[rows], self.constant[rows], self.centre[rows]
        return Pack(self.terms, buffer, offset, length, *others, self.by_quadrature)

    def watched(self) -> np.ndarray | float:
        """For how long each data set was observed, in lengths of T. That of several systems may be above 1."""
        if not self.terms.has_windows:
            return 1.0
        stop, start, _, systems = self.buffer
        return np.add.reduceat((stop - start) * systems, self.offset)


def log_factorials(counts: np.ndarray) -> np.ndarray:
    """log(k!) of each count."""
    from scipy.special import gammaln

    return gammaln(counts + 1.0)


def end_to_end(datasets: Sequence[FailureData]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the data sets' times or ends of intervals in one new array; where each begins; and how many each has."""
    points = [data.points for data in datasets]
    length = np.fromiter(map(len, points), int, len(points))
    offset = np.add.accumulate(length) - length if len(points) > 1 else np.zeros(1, int)
    return np.concatenate(points), offset, length


def failure_times(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each failure: its time."""
    times, offset, length = end_to_end(datasets)
    end = context[:, END]
    n = length.astype(float)
    centre = np.add.reduceat(times, offset) / (n * end)
    times /= end.repeat(length)
    return Pack(terms, times[None], offset, length, n, context, -n * np.log(end), centre)


def all_intervals(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each interval: its stop, its start and its count. A failure time ends an interval of one failure."""
    stop, offset, length = end_to_end(datasets)
    stop /= context[:, END].repeat(length)
    start = np.concatenate([[0.0], stop[:-1]])
    start[offset] = 0.0
    counts = np.concatenate([np.ones(d.n_failures) if d.counts is None else d.counts for d in datasets]).astype(float)
    n = np.add.reduceat(counts, offset)
    centre = np.add.reduceat(counts * (stop + start) / 2, offset) / n
    constant = -np.add.reduceat(log_factorials(counts), offset)
    return Pack(terms, np.stack([stop, start, counts]), offset, length, n, context, constant, centre)


def intervals_with_failures(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each interval whose count is above 0. The others add nothing to the sum."""
    data = all_intervals(terms, datasets, context)
    kept = data.values_of("count") > 0
    length = np.add.reduceat(kept.astype(int), data.offset)
    return data._replace(buffer=data.buffer[:, kept], offset=length.cumsum() - length, length=length)


def running_totals(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each time or interval: its end, the failures by then, and the weight of its square."""
    data = all_intervals(terms, datasets, context)
    stops, _, counts = data.buffer
    totals = np.cumsum(counts) - (np.cumsum(data.n) - data.n).repeat(data.length)
    weights = weight_of_squares(data.n, data.length).repeat(data.length)
    return data._replace(buffer=np.stack([stops, totals, weights]), constant=np.zeros(len(data.n)))


def weight_of_squares(total: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The factor that makes a sum of squares about as curved as a log-likelihood, whatever its number of points.

    It does not move the minimum. It lets the search judge both by the same tolerances.
    """
    return _STEEPER * np.clip(total, *_LIKE_FAILURES) / (total**2 * points)


def stretches(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    """A point for each stretch that was observed, and one of no length for each failure time.

    Its rows are the stop, the start, the failures counted in it, and how many systems were watched through it.
    """
    if all(data.counts is None and data.windows is None for data in datasets):
        buffer, length = _whole_logs(datasets)
    else:
        parts = [_stretches_of(data) for data in datasets]
        buffer = np.hstack(parts)
        length = np.array([part.shape[1] for part in parts])
    offset = length.cumsum() - length
    buffer[:2] /= context[:, END].repeat(length)
    stop, start, counts, watched = buffer
    n = np.add.reduceat(counts, offset)
    centre = np.add.reduceat(counts * (stop + start) / 2, offset) / np.maximum(n, 1)
    exact = np.add.reduceat(counts * (watched == 0), offset)
    constant = -exact * np.log(context[:, END])
    if counts.max() > 1:
        constant -= np.add.reduceat(log_factorials(counts), offset)
    return Pack(terms, buffer, offset, length, n, context, constant, centre)


def _stretches_of(data: FailureData) -> np.ndarray:
    if data.counts is not None:
        return np.array([data.points, data.starts, data.counts, np.ones(len(data.points))], float)
    starts, stops = data.observed.T
    failed = np.arange(len(stops) + data.n_failures) >= len(stops)
    return np.array([np.append(stops, data.points), np.append(starts, data.points), failed, ~failed], float)


def _whole_logs(datasets: Sequence[FailureData]) -> tuple[np.ndarray, np.ndarray]:
    """The stretches of data sets that each hold failure times from 0 to their end, and how many each has."""
    times, first, length = end_to_end(datasets)
    places = first + np.arange(len(first))
    failed = np.ones(len(times) + len(first), bool)
    failed[places] = False
    buffer = np.zeros((4, len(failed)))
    buffer[0][failed] = times
    buffer[1] = buffer[0]
    buffer[0, places] = [data.end for data in datasets]
    buffer[2] = failed
    buffer[3, places] = 1.0
    return buffer, length + 1
