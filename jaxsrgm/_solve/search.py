"""The search for each data set's best regular maximum: which starts to try, and which end to keep."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..models._chart import Chart, ProbedChart
from ..models._closed_charts import ClosedChart
from ..models._structure import spread
from .objective import TIMES
from .pack import Lanes, Pack, run
from .verdict import EDGE, INTERIOR, RUN_OFF, judge

Minimiser = Callable[[Chart, Pack, np.ndarray, np.ndarray], Lanes]
FEW = 60  # with fewer failures than this, a likelihood that is not concave gets every start


class Ends(NamedTuple):
    """Where searches ended, [data set, start, ...]; with one start, that axis is left out."""

    value: np.ndarray
    x: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    outcome: np.ndarray
    drift: np.ndarray

    def pick(self, column: np.ndarray) -> Ends:
        """One start of each data set."""
        rows = np.arange(len(column))
        return Ends(*(part[rows, column] for part in self))


class Found(NamedTuple):
    """For each data set, the best end that is an estimate (or any, if none is), and the best end of all."""

    best: Ends
    highest: Ends
    tails: np.ndarray  # whether its counts needed quadrature


def newton(chart: Chart, data: Pack, rows: np.ndarray, x: np.ndarray) -> Lanes:
    """The default minimiser."""
    return run(chart, data, rows, x, 150 if isinstance(chart, ClosedChart) else 400)


def search(chart: Chart, data: Pack, init: np.ndarray | None = None, minimise: Minimiser = newton) -> Found:
    """Search from the chart's own starts and from `init`, [data set, coordinate]."""
    if isinstance(chart, ClosedChart):
        starts = chart.starts(data.centre)
        first = chart.always if data.kind in TIMES else starts.shape[1]
        starts, spare = starts[:, :first], starts[:, first:]
    else:
        starts = screen(chart, data, [1, 3, 6, 12, 24][min(chart.k, 4)] if minimise is newton else 2)
        spare = starts[:, :0]
    if init is not None:
        starts = np.concatenate([init[:, None], starts], axis=1)
    found = _choose(ends := _descend(chart, data, starts, minimise), np.zeros(len(data.n), bool))
    if (
        found.best is found.highest
        and (not spare.size or getattr(chart, "sufficient", None))
        and not found.best.outcome.any()
    ):
        return found

    if isinstance(chart, ClosedChart) and chart.k:
        if spare.shape[1]:
            doubt = found.best.outcome > (EDGE if chart.sufficient else INTERIOR)
            found = _again(chart, data, found, doubt | (data.n < FEW * (not chart.sufficient)), spare, minimise)
        if minimise is newton:
            found = _again(chart, data, found, found.highest.outcome > EDGE, None, minimise)
    elif (
        isinstance(chart, ProbedChart)
        and ends.value.ndim > 1
        and minimise is newton
        and (chart.k < 3 or data.kind != "times")
    ):
        # Starts that end apart hint at more maxima, and the imperfect-debugging models are known to have them. With
        # three shapes on failure times, a wider search mostly finds near-spikes, which are no estimates.
        rivals = (ends.outcome <= RUN_OFF) & (np.abs(ends.value - found.best.value[:, None]) > 1e-3)
        doubt = rivals.any(axis=1) | (found.best.outcome > INTERIOR) | chart.formula.builtin
        found = _again(chart, data, found, doubt, None, minimise)
    if data.kind == "counts" and (lost := found.highest.outcome > RUN_OFF).any():
        rows = np.flatnonzero(lost)
        resume = np.where(np.isfinite(found.highest.value)[rows, None], found.highest.x[rows], starts[rows, 0])
        careful = search(chart, data.take(rows)._replace(kind="tails"), resume, minimise)
        found = _merge(found, rows, careful)
        found.tails[rows] = True
    return found


def _again(
    chart: Chart, data: Pack, found: Found, doubt: np.ndarray, starts: np.ndarray | None, minimise: Minimiser
) -> Found:
    """Search the doubtful data sets from more starts: those given, or some from far and wide."""
    if not doubt.any():
        return found
    rows = np.flatnonzero(doubt)
    some = data if doubt.all() else data.take(rows)
    if starts is not None:
        starts = starts[rows]
    elif isinstance(chart, ProbedChart):
        starts = chart.candidates(some.env[:, 0], some.n)[:, 2::3][:, : 16 * chart.k]  # the widest of them
    ends = _descend(chart, some, screen(chart, some, 4) if starts is None else starts, minimise)
    return _merge(found, rows, _choose(ends, found.tails[rows]))


def _with_level(chart: Chart, data: Pack, starts: np.ndarray) -> np.ndarray:
    """Least squares searches the scale too, from m(T) = n."""
    if data.kind != "squares" or not chart.scaled or starts.shape[2] > chart.k:
        return starts
    return np.concatenate([np.broadcast_to(np.log(data.n)[:, None, None], (*starts.shape[:2], 1)), starts], axis=2)


def _descend(chart: Chart, data: Pack, starts: np.ndarray, minimise: Minimiser) -> Ends:
    starts = _with_level(chart, data, starts)
    sets, count, k = starts.shape
    flat = starts.reshape(sets * count, k)
    lanes = minimise(chart, data, np.arange(sets).repeat(count), flat)
    outcome, x, drift = judge(chart, lanes, flat)
    parts = (lanes.value, x, lanes.gradient, lanes.hessian, outcome, drift)
    return Ends(*parts) if count == 1 else Ends(*(part.reshape(sets, count, *part.shape[1:]) for part in parts))


def screen(chart: Chart, data: Pack, keep: int) -> np.ndarray:
    """The most promising of many points: half the very best, half from further down, for variety."""
    sets = len(data.n)
    if not chart.k:
        return np.empty((sets, 1, 0))
    if isinstance(chart, ProbedChart):
        points = chart.candidates(data.env[:, 0], data.n)
    else:
        cube = np.sinh(6 * spread(64, chart.k) - 3) * 2
        cube = np.where(chart.lower == 0, np.abs(cube) / np.where(chart.upper == 1, 20, 1), cube / 3)
        points = np.broadcast_to(cube, (sets, *cube.shape))
    full = _with_level(chart, data, points)
    count = points.shape[1]
    values = run(chart, data, np.arange(sets).repeat(count), full.reshape(sets * count, -1), 1).value.reshape(sets, -1)
    best = (keep + 1) // 2
    ranks = np.minimum(np.concatenate([np.arange(best), best + 1 + 3 * np.arange(keep - best)]), count - 1)
    ranks = np.minimum(ranks, np.maximum(np.isfinite(values).sum(axis=1, keepdims=True) - 1, 0))
    chosen = np.take_along_axis(np.argsort(values, axis=1, kind="stable"), ranks, axis=1)
    return np.take_along_axis(points, chosen[:, :, None], axis=1)


def _choose(ends: Ends, tails: np.ndarray) -> Found:
    if ends.value.ndim == 1:
        return Found(ends, ends, tails)
    estimate = ends.outcome <= RUN_OFF
    # Between ends that are equal to within rounding, an exact edge beats an interior point, which beats the rest.
    value = ends.value + np.array([1e-9, 0.0, 1e-7, 1e-5, 1e-5])[ends.outcome]
    highest = value.argmin(axis=1)
    best = np.where(estimate.any(axis=1), np.where(estimate, value, np.inf).argmin(axis=1), highest)
    return Found(ends.pick(best), ends.pick(highest), tails)


def _merge(found: Found, rows: np.ndarray, more: Found) -> Found:
    parts = zip(found.best, found.highest, more.best, more.highest, strict=True)
    both = _choose(Ends(*(np.stack([a[rows], b[rows], c, d], axis=1) for a, b, c, d in parts)), more.tails)
    merged = Found(Ends(*map(np.array, found.best)), Ends(*map(np.array, found.highest)), found.tails)
    for target, source in zip((*merged.best, *merged.highest), (*both.best, *both.highest), strict=True):
        target[rows] = source
    return merged
