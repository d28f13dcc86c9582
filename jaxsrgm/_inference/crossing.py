"""Waiting times: the extra test time after which a quantity stays at or below a target."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._likelihood.process import END
from .._search import pointwise
from .._search.chart import Chart
from ..models._numerics.calculus import rate
from . import curves
from .arguments import IntensityTarget, MissionTarget
from .quantities import Quantity

# The extra times that are scanned, as multiples of T. A target not met by the last is never met.
GRID = np.concatenate([[0.0], np.geomspace(1e-3, 1e3, 97), np.geomspace(3e3, 1e6, 6), np.geomspace(1e8, 1e30, 12)])
_EITHER_SIDE = (0.995, 1.005)  # of a time: nearer than this to where rounding takes over, the intensity has no digits
_FAINT = 1e-8  # of m / t: an intensity that falls to 0 from above this does so by the equation, and not by rounding


def carried_on(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Excesses over a target at the GRID, [row, time], with each NaN as the last known; and the rows where that fails.

    A formula may overflow, or an equation be lost, long after all has settled. But NaN is neither above nor below a
    target, so a row that was still heading for it within a million tests has no answer.
    """
    known = np.maximum.accumulate(np.where(np.isnan(excess), 0, np.arange(excess.shape[1])), axis=1)
    filled = np.take_along_axis(excess, known, axis=1)
    rows, last = np.arange(len(excess)), known[:, -1]
    latest = filled[:, -1]
    with np.errstate(invalid="ignore"):
        change = latest - filled[rows, np.maximum(last - 1, 0)]
        heading = (change * latest < 0) & (np.abs(change) > 1e-6 * np.abs(latest))
    ended_early = (last < excess.shape[1] - 1) & (GRID[last] < 1e6)
    return filled, np.isnan(excess[:, 0]) | (ended_early & (heading | (last < 2)))


def last_crossing(
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray], end: np.ndarray, rough: bool = False
) -> np.ndarray:
    """For each row, the extra time from which `excess(rows, extra)` stays at or below 0; inf if it never does.

    It is NaN where the excess could not be computed far enough to tell. A `rough` answer has three digits, for a caller
    who will refine it.
    """
    count, everyone = len(end), np.arange(len(end))

    def scan(rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        return excess(rows.repeat(times.shape[1]), times.ravel()).reshape(times.shape)

    grid = end[:, None] * GRID
    computed = scan(everyone, grid)
    values, unknown = carried_on(computed)
    above = values > 0
    last = len(GRID) - 1 - above[:, ::-1].argmax(axis=1)
    peak = values.argmax(axis=1)
    last = np.where(above.any(axis=1), last, peak)
    lo = grid[everyone, last]
    hi = grid[everyone, np.minimum(last + 1, len(GRID) - 1)]
    crosses = np.array(above.any(axis=1))

    rows = np.flatnonzero(~crosses & (peak > 0))  # the top of an S-shaped curve may pass the target between two times
    left, right = grid[rows, peak[rows] - 1], hi[rows]
    for _ in range(5 if len(rows) else 0):
        times = np.linspace(left, right, 17, axis=1)
        heights = scan(rows, times)
        top = times[np.arange(len(rows)), np.nan_to_num(heights, nan=-np.inf).argmax(axis=1)]
        over = (heights > 0).any(axis=1)
        crosses[rows[over]], lo[rows[over]] = True, top[over]
        left, right = np.maximum(top - (right - left) / 16, 0.0), top + (right - left) / 16

    rows = np.flatnonzero(crosses & ~above[:, -1])
    points = 15 if len(rows) < 16 and not rough else 1  # few rows leave room to cut each bracket many ways at once
    for _ in range(int((14 if rough else 56) / np.log2(points + 1)) if len(rows) else 0):
        times = np.linspace(lo[rows], hi[rows], points + 2, axis=1)
        over = np.concatenate([np.ones((len(rows), 1), bool), scan(rows, times[:, 1:-1]) > 0], axis=1)
        step = points - over[:, ::-1].argmax(axis=1)
        lo[rows], hi[rows] = times[np.arange(len(rows)), step], times[np.arange(len(rows)), step + 1]
    waits = np.where(above[:, -1], np.inf, np.where(crosses, hi, np.zeros(count)))
    unknown |= np.isfinite(waits) & crosses & np.isnan(computed[everyone, last])
    return np.where(unknown, np.nan, waits)


def is_unresolved(chart: Chart, z: np.ndarray, context: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Where an equation's intensity drops to 0 about these times, only because the faults left are lost in rounding."""
    unresolved = np.zeros(len(times), bool)
    if chart.facts.is_equation and len(rows := np.flatnonzero(np.isfinite(times))):
        z, context, times = z[rows], context[rows], times[rows]
        before, after = (curves.intensity(chart, z, context, times * side, 0)[:, 0] for side in _EITHER_SIDE)
        is_faint = before * times < _FAINT * curves.mean(chart, z, context, times, 0)[:, 0]
        unresolved[rows] = is_faint & (after == 0)
    return unresolved


def waiting(watched: Quantity, now: float = 1.0) -> Quantity:
    """The wait from the time `now` T until the watched quantity stays at or below a `Target`."""

    def expand(
        chart: Chart, z: np.ndarray, context: np.ndarray, target: IntensityTarget | MissionTarget, order: int
    ) -> np.ndarray:
        end = now * context[:, END]

        def excess(rows: np.ndarray, extra: np.ndarray) -> np.ndarray:
            at, level = end[rows] + extra, target.level[rows]
            if isinstance(target, IntensityTarget):
                return curves.intensity(chart, z[rows], context[rows], at, 0)[:, 0] - level
            rise = curves.rise(chart, z[rows], context[rows], at, target.mission[rows], 0, negligible=level)
            return rise[:, 0] - level

        wait = last_crossing(excess, end)
        wait[(wait > 0) & is_unresolved(chart, z, context, end + wait)] = np.nan
        if not order:
            return wait[:, None]
        # By implicit differentiation of watched(end + wait, z) = level, d wait / dz = -(d watched / dz) / its slope.
        at = end + np.where(np.isfinite(wait), wait, 0.0)
        if isinstance(target, IntensityTarget):
            slope = pointwise.of_curve(chart, _bend, z, context, at)[:, 0]
        else:
            mission = target.mission
            at_stop = curves.intensity(chart, z, context, at + mission, 0)[:, 0]
            at_start = curves.intensity(chart, z, context, at, 0)[:, 0]
            midway = pointwise.of_curve(chart, _bend, z, context, at + mission / 2)[:, 0]
            slope = np.where(mission < 1e-6 * at, mission * midway, at_stop - at_start)
        gradient = -watched.expand(chart, z, context, target.at(at), order)[:, 1 : 1 + z.shape[1]] / slope[:, None]
        return np.column_stack([wait, np.where(wait[:, None] == 0, 0.0, gradient)])

    return Quantity("wait", expand, crosses=watched)


def _bend(chart: Chart, z: Any, context: Any, t: Any) -> Any:
    return rate(lambda u: pointwise.intensity(chart, z, context, u), t)
