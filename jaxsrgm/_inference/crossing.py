"""Waiting times as quantities: the extra test time after which another quantity stays at or below a target."""

import numpy as np
from jax import Array

from .._likelihood.process import END
from .._models.numerics.calculus import rate
from .._search import pointwise
from .._search.chart import Chart
from . import curves
from .arguments import IntensityTarget, MissionTarget
from .quantities import Quantity
from .scan import last_crossing
from .tolerances import CROSSING

AnyTarget = IntensityTarget | MissionTarget


def waiting(watched: Quantity, now: float = 1.0) -> Quantity:
    """Returns the wait from the time `now` T until the watched quantity stays at or below a `Target`.

    It has a gradient, but no second derivatives.
    """

    def expand(chart: Chart, z: np.ndarray, context: np.ndarray, target: AnyTarget, order: int) -> np.ndarray:
        end = now * context[:, END]
        wait = _wait(chart, z, context, target, end)
        if not order:
            return wait[:, None]
        # By implicit differentiation of watched(end + wait, z) = level, d wait / dz = -(d watched / dz) / its slope.
        time = end + np.where(np.isfinite(wait), wait, 0.0)
        watched_gradient = watched.expand(chart, z, context, target.at(time), order)[:, 1 : 1 + z.shape[1]]
        gradient = -watched_gradient / _slope_in_time(chart, z, context, target, time)[:, None]
        return np.column_stack([wait, np.where(wait[:, None] == 0, 0.0, gradient)])

    return Quantity("wait", expand, crosses=watched)


def is_unresolved(chart: Chart, z: np.ndarray, context: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Tells where an equation's intensity drops to 0 at these times only because rounding hides the faults left."""
    unresolved = np.zeros(len(times), bool)
    if chart.facts.is_equation and len(rows := np.flatnonzero(np.isfinite(times))):
        z, context, times = z[rows], context[rows], times[rows]
        before, after = (curves.intensity(chart, z, context, times * side, 0)[:, 0] for side in CROSSING.either_side)
        mean = curves.mean(chart, z, context, times, 0)[:, 0]
        was_negligible = before * times < CROSSING.unresolved_intensity * mean
        unresolved[rows] = was_negligible & (after == 0)
    return unresolved


def _wait(chart: Chart, z: np.ndarray, context: np.ndarray, target: AnyTarget, end: np.ndarray) -> np.ndarray:
    """Returns the time from `end` until the target stays met, or NaN where that cannot be computed."""

    def excess(rows: np.ndarray, extra: np.ndarray) -> np.ndarray:
        time, level = end[rows] + extra, target.level[rows]
        if isinstance(target, IntensityTarget):
            return curves.intensity(chart, z[rows], context[rows], time, 0)[:, 0] - level
        rise = curves.rise(chart, z[rows], context[rows], time, target.mission[rows], 0, negligible=level)
        return rise[:, 0] - level

    wait = last_crossing(excess, end)
    return np.where((wait > 0) & is_unresolved(chart, z, context, end + wait), np.nan, wait)


def _slope_in_time(chart: Chart, z: np.ndarray, context: np.ndarray, target: AnyTarget, time: np.ndarray) -> np.ndarray:
    """Returns the derivative in time of what the target is for: the intensity, or the failures in a mission."""
    if isinstance(target, IntensityTarget):
        return pointwise.of_curve(chart, _intensity_slope, z, context, time)[:, 0]
    mission = target.mission
    at_stop = curves.intensity(chart, z, context, time + mission, 0)[:, 0]
    at_start = curves.intensity(chart, z, context, time, 0)[:, 0]
    slope_midway = pointwise.of_curve(chart, _intensity_slope, z, context, time + mission / 2)[:, 0]
    return np.where(mission < CROSSING.short_mission * time, mission * slope_midway, at_stop - at_start)


def _intensity_slope(chart: Chart, z: Array, context: Array, t: Array) -> Array:
    return rate(lambda u: pointwise.intensity(chart, z, context, u), t)
