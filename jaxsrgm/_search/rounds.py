"""The starts of each round of a search. A chart plans the rounds, and each one is a `Round`."""

from collections.abc import Callable

import numpy as np

from .._likelihood.points import Pack
from .._support.traces import AnyArray, namespace
from . import kernel
from .chart import Chart, Round
from .solution import Found, Solution
from .tolerances import STARTS

ValuesAt = Callable[[Chart, Pack, AnyArray], AnyArray]  # minus log L at points that are [data set, point, x]


def _values_on_host(chart: Chart, data: Pack, points: np.ndarray) -> np.ndarray:
    sets, count, _ = points.shape
    lanes = with_scale(chart, data, points).reshape(sets * count, -1)
    return kernel.run(chart, data, np.arange(sets).repeat(count), lanes, steps=1).value.reshape(sets, count)


def starts_of(round_: Round, chart: Chart, data: Pack, values_at: ValuesAt = _values_on_host) -> AnyArray:
    """[data set, start, x]: all of a round's points, or as many of the better ones as it asks to `keep`."""
    points = round_.starts(chart, data)
    if not round_.keep or not chart.space.size:
        return points
    return _screened(points, values_at(chart, data, points), round_.keep)


def _screened(points: AnyArray, values: AnyArray, keep: int) -> AnyArray:
    """So many of the better points, [data set, point, x], given minus the log-likelihood at each."""
    xp = namespace(values)
    order = xp.argsort(values, axis=1, stable=True)
    last_finite = xp.maximum(xp.isfinite(values).sum(axis=1, keepdims=True) - 1, 0)
    chosen = xp.take_along_axis(order, xp.minimum(_kept_ranks(keep), last_finite), axis=1)
    return xp.take_along_axis(points, chosen[:, :, None], axis=1)


def _kept_ranks(keep: int) -> np.ndarray:
    """Half are the very best candidates. Those often lead to one maximum, so the rest come from further down."""
    top = (keep + 1) // 2
    stride = STARTS.rank_stride
    return np.concatenate([np.arange(top), top + stride // 2 + stride * np.arange(keep - top)])


def with_scale(chart: Chart, data: Pack, starts: np.ndarray) -> np.ndarray:
    """Starts in all the searched coordinates. A scale that is searched starts where it expects the failures seen."""
    if chart.searched(data.terms) == starts.shape[2]:
        return starts
    log_mean = np.log(data.n / data.watched())
    return np.concatenate([np.broadcast_to(log_mean[:, None, None], (*starts.shape[:2], 1)), starts], axis=2)


def from_estimates(chart: Chart, estimates: Solution, plan: list[Round]) -> list[Round]:
    """Rounds that start from the estimates of similar data. The `plan` follows only where they lead to no estimate.

    Estimates on a boundary get a round of their own, because a search seldom leaves the plateau on which they lie.
    """
    x = estimates.last_coordinates(chart.space.size).point
    is_interior = estimates.is_interior
    groups = [(x[is_interior], STARTS.from_interior_estimates), (x[~is_interior], STARTS.from_boundary_estimates)]
    rounds = [_from_points(points, keep) for points, keep in groups if len(points)]
    return rounds + [round_._replace(needed_for=_has_no_estimate) for round_ in plan]


def _from_points(points: np.ndarray, keep: int) -> Round:
    def starts(chart: Chart, data: Pack) -> np.ndarray:
        return np.broadcast_to(points, (len(data.n), *points.shape))

    return Round(starts, keep, _has_failures)


def _has_failures(data: Pack, found: Found) -> np.ndarray:
    return data.n > 0


def _has_no_estimate(data: Pack, found: Found) -> np.ndarray:
    return ~found.best.is_estimate
