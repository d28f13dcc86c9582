"""The mean, the intensity and the mean's rise at points z of a chart, each with its derivatives in z.

All give [row, the value and its derivatives up to `order`]. A rise is a difference of means or a sum of intensities,
and so are its derivatives, so it needs no program of its own.
"""

import numpy as np

from .._search import pointwise
from .._search.chart import Chart
from .._support.types import Numbers
from ..models._numerics.calculus import CANCELS, FAR_NODES, FAR_WEIGHTS, NODES, WEIGHTS

# Lobatto's rule of five points on [0, 1], and Simpson's on three of the same.
_FEW_NODES = (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_AGREE = 1e-6  # where Simpson's rule is this close, Lobatto's is exact to about its square
_ROWS = 512  # that are integrated at once, which bounds the memory


def _zeros(z: np.ndarray, order: int) -> np.ndarray:
    return np.zeros((len(z), sum(z.shape[1] ** i for i in range(order + 1))))


def mean(chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
    """m(t), where t may be inf."""
    endless = t == np.inf
    ordinary = ~endless & ((t != 0) | chart.facts.jumps_at_zero)
    if ordinary.all():
        return pointwise.of_curve(chart, pointwise.mean, z, context, t, order=order)
    out = _zeros(z, order)
    if ordinary.any():
        out[ordinary] = pointwise.of_curve(
            chart, pointwise.mean, z[ordinary], context[ordinary], t[ordinary], order=order
        )
    if endless.any():
        out[endless] = pointwise.of_curve(chart, pointwise.total, z[endless], context[endless], order=order)
    return out


def intensity(chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
    """dm/dt."""
    out = pointwise.of_curve(chart, pointwise.intensity, z, context, t, order=order)
    if (origin := (t == 0) & np.isnan(out[:, 0])).any():  # 0 * inf at t = 0: take the limit from above
        near = pointwise.curves(chart, pointwise.intensity, z[origin], context[origin], np.array([1e-20, 1e-40]))
        out[origin] = 0.0
        out[origin, 0] = np.where(
            near[:, 1] > near[:, 0] * (1 + 1e-9), np.inf, near[:, 1] * (near[:, 1] >= near[:, 0] * (1 - 1e-9))
        )
    return out


def rise(
    chart: Chart,
    z: np.ndarray,
    context: np.ndarray,
    start: np.ndarray,
    width: np.ndarray,
    order: int,
    negligible: Numbers = 0.0,
) -> np.ndarray:
    """m(start + width) - m(start); where that cancels, the integral of the intensity. The width may be inf.

    A rise that is surely below `negligible` is not worth that integral.
    """
    both = mean(chart, np.vstack([z, z]), np.vstack([context, context]), np.append(start, start + width), order)
    below, above = both[: len(z)], both[len(z) :]
    out = above - below
    out[above[:, 0] == np.inf, 0] = np.inf
    out[width == 0] = 0.0
    cancels = (np.maximum(out[:, 0], negligible) < CANCELS * above[:, 0]) & (width > 0)
    if not cancels.any():
        return out
    for wanted, integral in ((width < np.inf, _within), (width == np.inf, _beyond)):
        chosen = np.flatnonzero(cancels & wanted)
        for first in range(0, len(chosen), _ROWS):
            rows = chosen[first : first + _ROWS]
            found = integral(chart, z[rows], context[rows], start[rows], width[rows], order)
            out[rows] = np.where(np.isfinite(found[:, :1]), found, out[rows])
    return out


def _intensities(chart: Chart, z: np.ndarray, context: np.ndarray, times: np.ndarray, order: int) -> np.ndarray:
    """[row, time, ...]"""
    count = times.shape[1]
    flat = pointwise.of_curve(
        chart, pointwise.intensity, z.repeat(count, 0), context.repeat(count, 0), times.ravel(), order=order
    )
    return flat.reshape(*times.shape, -1)


def _within(
    chart: Chart, z: np.ndarray, context: np.ndarray, start: np.ndarray, width: np.ndarray, order: int
) -> np.ndarray:
    """Most windows that cancel are so short that five points will do."""
    rates = _intensities(chart, z, context, start[:, None] + width[:, None] * _FEW_NODES, order)
    average = _LOBATTO @ rates
    rough = ~(np.abs(rates[..., 0] @ _SIMPSON - average[:, 0]) <= _AGREE * np.abs(average[:, 0]))
    if rough.any():
        times = start[rough, None] + width[rough, None] * NODES
        average[rough] = WEIGHTS @ _intensities(chart, z[rough], context[rough], times, order)
    return width[:, None] * average


def _beyond(
    chart: Chart, z: np.ndarray, context: np.ndarray, start: np.ndarray, width: np.ndarray, order: int
) -> np.ndarray:
    rates = _intensities(chart, z, context, start[:, None] * FAR_NODES, order)
    return start[:, None] * (FAR_WEIGHTS @ np.where(rates[..., :1] > 0, rates, 0.0))
