"""The search for each data set's best regular maximum. The chart plans the rounds, and this runs them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import STAND_INS
from . import kernel
from .chart import Attempt, Chart
from .outcome import judge, mark_spikes
from .singular import resolve_noisy
from .solution import INTERIOR, RUN_OFF, UNBOUNDED, Found, Solution
from .step_back import promising_starts
from .walls import follow_walls

Minimiser = Callable[[Chart, Pack, np.ndarray | slice, np.ndarray], Solution]
_MOST_STEPS = 150
_MOST_STEPS_TO_RUN_OFF = 400  # a run-off takes a step for each e-fold
# Of the estimates of like data, so many are searched from. With fewer, some replicas of a bootstrap miss their maximum.
_FROM_INTERIOR, _FROM_BOUNDARY = 2, 1
_SAME = 1e-3  # ends that differ by less log-likelihood than this are one maximum
# By outcome. Between ends that are equal to within rounding, an exact edge beats an interior point, and that the rest.
_HANDICAP = np.array([1e-9, 0.0, 1e-7, 1e-5, 1e-5])


def newton(chart: Chart, data: Pack, rows: np.ndarray | slice, starts: np.ndarray) -> Solution:
    """The default minimiser."""
    return kernel.run(chart, data, rows, starts, _MOST_STEPS if chart.facts.limits_on_edges else _MOST_STEPS_TO_RUN_OFF)


def search(
    chart: Chart,
    data: Pack,
    init: np.ndarray | None = None,
    minimise: Minimiser = newton,
    likely: Solution | None = None,
) -> Found:
    """Search by the chart's plan, and from `init`, [data set, x].

    `likely` holds the estimates of data sets like these. The best of them then replace the plan, except
    where they lead to no estimate.
    """
    starts_are_cheap = minimise is newton and (chart.facts.limits_on_edges or not data.by_quadrature)
    first, *later = chart.starts.plan(chart, data, starts_are_cheap)
    if likely is not None:
        fallbacks = [attempt._replace(doubts=_has_no_estimate) for attempt in (first, *later)]
        first, *later = _from_likely(chart, likely) + fallbacks
    starts = starts_of(first, chart, data)
    if init is not None:
        starts = np.concatenate([init[:, None], starts], axis=1)
    found = descend(chart, data, starts, minimise)
    if data.terms is STAND_INS and not np.count_nonzero(found.highest.outcome):
        return found  # such a likelihood is concave, and every lane is at its maximum

    for attempt in later:
        if attempt.doubts and len(rows := attempt.doubts(data, found).nonzero()[0]):
            doubted = data if len(rows) == len(data.n) else data.take(rows)
            found = _merge(found, rows, descend(chart, doubted, starts_of(attempt, chart, doubted), minimise))

    if data.terms.may_cancel and not data.by_quadrature:
        found = _again_by_quadrature(chart, data, found, starts[:, 0], minimise)
    if starts_are_cheap and not chart.facts.limits_on_edges and likely is None:
        found = _step_back(chart, data, found)
    if found.best is not found.highest:
        found.best.passed_over[:] = found.highest.value < found.best.value - _SAME
    return found


def _from_likely(chart: Chart, likely: Solution) -> list[Attempt]:
    """A round from the interior estimates, and one from those on a boundary, whose plateaus a search seldom leaves."""

    def from_these(rows: np.ndarray, keep: int) -> Attempt:
        x = likely.z[rows, likely.size - chart.space.size :]
        return Attempt(lambda _, some: np.broadcast_to(x, (len(some.n), *x.shape)), keep, lambda some, _: some.n > 0)

    is_interior = likely.outcome == INTERIOR
    groups = (is_interior, _FROM_INTERIOR), (~is_interior, _FROM_BOUNDARY)
    return [from_these(rows, keep) for rows, keep in groups if rows.any()]


def _has_no_estimate(data: Pack, found: Found) -> np.ndarray:
    return found.best.outcome > RUN_OFF


def _step_back(chart: Chart, data: Pack, found: Found) -> Found:
    """Search again from inside, wherever the best end lies on a boundary or the highest is no estimate."""
    for which, worst_trusted in ((0, INTERIOR), (1, RUN_OFF)):
        ends = found[which]
        rows = np.flatnonzero((ends.outcome > worst_trusted) & (ends.outcome != UNBOUNDED) & np.isfinite(ends.value))
        if not len(rows):
            continue
        places, starts = promising_starts(chart, data.take(rows), ends.take(rows))
        while len(places):  # a data set may have several; each pass takes one of them
            sets, first = np.unique(places, return_index=True)
            again = descend(chart, data.take(rows[sets]), starts[first, None])
            found = _merge(found, rows[sets], again)
            places = np.delete(places, first)
            starts = np.delete(starts, first, axis=0)
    return found


def _again_by_quadrature(chart: Chart, data: Pack, found: Found, first: np.ndarray, minimise: Minimiser) -> Found:
    """A search that got stuck may have met a difference that cancels. It goes on from there, or from `first`."""
    rows = (found.highest.outcome > RUN_OFF).nonzero()[0]
    if not len(rows):
        return found
    stuck = found.highest.take(rows)
    resume = np.where(np.isfinite(stuck.value)[:, None], stuck.z[:, stuck.size - chart.space.size :], first[rows])
    return _merge(found, rows, search(chart, data.take(rows)._replace(by_quadrature=True), resume, minimise))


def starts_of(attempt: Attempt, chart: Chart, data: Pack) -> np.ndarray:
    """An attempt's starts. Of those that it screens, half are the very best, and half from further down for variety."""
    points = attempt.starts(chart, data)
    if not attempt.keep or not chart.space.size:
        return points
    sets, count, _ = points.shape
    flat = _with_level(chart, data, points).reshape(sets * count, -1)
    values = kernel.run(chart, data, np.arange(sets).repeat(count), flat, 1).value.reshape(sets, count)
    very_best = (attempt.keep + 1) // 2
    ranks = np.concatenate([np.arange(very_best), very_best + 1 + 3 * np.arange(attempt.keep - very_best)])
    last_finite = np.maximum(np.isfinite(values).sum(axis=1, keepdims=True) - 1, 0)
    chosen = np.take_along_axis(np.argsort(values, axis=1, kind="stable"), np.minimum(ranks, last_finite), axis=1)
    return np.take_along_axis(points, chosen[:, :, None], axis=1)


def _with_level(chart: Chart, data: Pack, starts: np.ndarray) -> np.ndarray:
    """Where the scale is searched too, it starts from m(T) = n for each system that was watched."""
    if chart.searched(data.terms) == starts.shape[2]:
        return starts
    level = np.log(data.n / data.watched())
    return np.concatenate([np.broadcast_to(level[:, None, None], (*starts.shape[:2], 1)), starts], axis=2)


def descend(chart: Chart, data: Pack, starts: np.ndarray, minimise: Minimiser = newton) -> Found:
    """Minimise from each of the starts, [data set, start, x], and judge where each ended."""
    starts = _with_level(chart, data, starts)
    sets, count, size = starts.shape
    flat = starts.reshape(sets * count, size)
    ends = minimise(chart, data, slice(None) if count == 1 else np.arange(sets).repeat(count), flat)
    judge(chart, ends, flat, minimise is newton)
    if chart.facts.divides_by_difference and minimise is newton:
        resolve_noisy(chart, data, ends, np.arange(sets).repeat(count))
    if chart.facts.scaled and not chart.facts.limits_on_edges and minimise is newton:
        follow_walls(chart, data, ends, np.arange(sets).repeat(count))
    mark_spikes(chart, data, ends, count)
    if count == 1:
        return Found(ends, ends)
    return _choose(Solution(ends.table.reshape(sets, count, -1), ends.size))


def _choose(ends: Solution) -> Found:
    """The best estimate and the highest end, from ends that are [data set, start]."""
    sets = np.arange(len(ends.table))
    is_estimate = ends.outcome <= RUN_OFF
    value = ends.value + _HANDICAP[ends.outcome.astype(int)]
    highest = value.argmin(axis=1)
    best_estimate = np.where(is_estimate, value, np.inf).argmin(axis=1)
    best = ends.take((sets, np.where(is_estimate.any(axis=1), best_estimate, highest)))
    same = np.abs(ends.value - best.value[:, None]) < _SAME
    best.agree[:] = (ends.agree * same).sum(axis=1)
    best.apart[:] = ((is_estimate & ~same) | (ends.apart > 0)).any(axis=1)
    return Found(best, ends.take((sets, highest)))


def _merge(found: Found, rows: np.ndarray, more: Found) -> Found:
    """What was found, and what another round found for the data sets `rows`."""
    tables = [found.best.table[rows], more.best.table, found.highest.table[rows], more.highest.table]
    ends = Solution(np.stack(tables, axis=1), more.best.size)
    ends.agree[:, 2:] = 0.0  # the highest ends are counted among the best already
    chosen = _choose(ends)
    merged = Found(*(Solution(part.table.copy(), part.size) for part in found))
    merged.best.table[rows] = chosen.best.table
    merged.highest.table[rows] = chosen.highest.table
    return merged
