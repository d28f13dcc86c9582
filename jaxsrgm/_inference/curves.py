"""The mean, the intensity and the mean's rise at points z of a chart, each with its derivatives in z.

All give [row, the value and its derivatives up to `order`]. A rise is a difference of means or a sum of intensities,
and so are its derivatives, so it needs no program of its own.
"""

import numpy as np

from .._likelihood.process import END
from .._models.numerics.calculus import CANCELS, FAR_MULTIPLES, FAR_NODES, FAR_WEIGHTS, NODES, WEIGHTS, limit_of
from .._runtime import programs
from .._search import pointwise
from .._search.chart import Chart
from .._support.types import Numbers
from .tolerances import CURVES

# Lobatto's rule of five points on [0, 1], and Simpson's on three of the same.
_LOBATTO_NODES = (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2
_LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON_WEIGHTS = np.array([1, 0, 4, 0, 1]) / 6
_ROWS_AT_ONCE = 512  # So many rows are integrated together, which bounds the memory.


def mean(chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
    """Returns m(t), where t may be 0 or inf."""
    is_infinite = t == np.inf
    if chart.space.reads_total_from_mean and not programs.is_tuned() and is_infinite.any():
        return _mean_or_limit(chart, z, context, t, order)
    return _mean(chart, z, context, t, is_infinite, order)


def _mean_or_limit(chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
    """Replaces each infinite time by one at which the mean has reached its limit.

    That spares compiling a program for the total, which only a large batch runs for long enough to repay.
    """
    (rows,) = (t == np.inf).nonzero()
    place, rest = limit_of(pointwise.curves(chart, pointwise.mean, z[rows], context[rows], FAR_MULTIPLES))
    t = t.copy()
    t[rows] = context[rows, END] * FAR_MULTIPLES[place]
    is_extrapolated = np.zeros(len(t), bool)
    is_extrapolated[rows] = (rest > 0) & (rest < np.inf)
    out = _mean(chart, z, context, t, is_extrapolated, order)
    out[rows[rest == np.inf]] = np.append(np.inf, np.full(out.shape[1] - 1, np.nan))
    return out


def _mean(
    chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, wants_total: np.ndarray, order: int
) -> np.ndarray:
    """Returns m(t), or the total in the rows that are marked."""
    is_ordinary = ~wants_total & ((t != 0) | chart.facts.jumps_at_zero)
    if is_ordinary.all():
        return pointwise.of_curve(chart, pointwise.mean, z, context, t, order=order)
    n_columns = sum(z.shape[1] ** i for i in range(order + 1))
    out = np.zeros((len(z), n_columns))
    if len(rows := np.flatnonzero(is_ordinary)):
        out[rows] = pointwise.of_curve(chart, pointwise.mean, z[rows], context[rows], t[rows], order=order)
    if len(rows := np.flatnonzero(wants_total)):
        out[rows] = pointwise.of_curve(chart, pointwise.total, z[rows], context[rows], order=order)
    return out


def intensity(chart: Chart, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
    """Returns dm/dt. Where the formula gives 0 * inf at t = 0, it is the limit from above, with no derivatives."""
    out = pointwise.of_curve(chart, pointwise.intensity, z, context, t, order=order)
    if (is_undefined := (t == 0) & np.isnan(out[:, 0])).any():
        out[is_undefined] = 0.0
        out[is_undefined, 0] = _intensity_at_zero(chart, z[is_undefined], context[is_undefined])
    return out


def _intensity_at_zero(chart: Chart, z: np.ndarray, context: np.ndarray) -> np.ndarray:
    """Returns inf if the intensity still grows as t nears 0, 0 if it still falls, and otherwise its value there."""
    near, nearer = pointwise.curves(chart, pointwise.intensity, z, context, np.array(CURVES.times_near_zero)).T
    grows = nearer > near * (1 + CURVES.same_intensity)
    does_not_fall = nearer >= near * (1 - CURVES.same_intensity)
    return np.where(grows, np.inf, nearer * does_not_fall)


def rise(
    chart: Chart,
    z: np.ndarray,
    context: np.ndarray,
    start: np.ndarray,
    width: np.ndarray,
    order: int,
    negligible: Numbers = 0.0,
) -> np.ndarray:
    """Returns m(start + width) - m(start), or the integral of the intensity where that cancels. The width may be inf.

    A rise that is surely below `negligible` is not worth that integral.
    """
    both = mean(chart, np.vstack([z, z]), np.vstack([context, context]), np.append(start, start + width), order)
    at_start, at_stop = both[: len(z)], both[len(z) :]
    out = at_stop - at_start
    out[at_stop[:, 0] == np.inf, 0] = np.inf
    out[width == 0] = 0.0
    cancels = (np.maximum(out[:, 0], negligible) < CANCELS * at_stop[:, 0]) & (width > 0)
    if not cancels.any():
        return out
    for applies, integral in ((width < np.inf, _integral_over_window), (width == np.inf, _integral_to_infinity)):
        chosen = np.flatnonzero(cancels & applies)
        for first in range(0, len(chosen), _ROWS_AT_ONCE):
            rows = chosen[first : first + _ROWS_AT_ONCE]
            found = integral(chart, z[rows], context[rows], start[rows], width[rows], order)
            out[rows] = np.where(np.isfinite(found[:, :1]), found, out[rows])
    return out


def _intensities(chart: Chart, z: np.ndarray, context: np.ndarray, times: np.ndarray, order: int) -> np.ndarray:
    """Returns the intensity at several times for each row, as [row, time, the value and its derivatives]."""
    count = times.shape[1]
    flat = pointwise.of_curve(
        chart, pointwise.intensity, z.repeat(count, 0), context.repeat(count, 0), times.ravel(), order=order
    )
    return flat.reshape(*times.shape, -1)


def _integral_over_window(
    chart: Chart, z: np.ndarray, context: np.ndarray, start: np.ndarray, width: np.ndarray, order: int
) -> np.ndarray:
    """Integrates by five points, which do for most windows that cancel, and by a longer rule where they do not."""
    rates = _intensities(chart, z, context, start[:, None] + width[:, None] * _LOBATTO_NODES, order)
    average = _LOBATTO_WEIGHTS @ rates
    disagreement = np.abs(rates[..., 0] @ _SIMPSON_WEIGHTS - average[:, 0])
    is_inexact = ~(disagreement <= CURVES.quadrature_agreement * np.abs(average[:, 0]))
    if is_inexact.any():
        times = start[is_inexact, None] + width[is_inexact, None] * NODES
        average[is_inexact] = WEIGHTS @ _intensities(chart, z[is_inexact], context[is_inexact], times, order)
    return width[:, None] * average


def _integral_to_infinity(
    chart: Chart, z: np.ndarray, context: np.ndarray, start: np.ndarray, width: np.ndarray, order: int
) -> np.ndarray:
    """Integrates from `start` on. An intensity that is NaN, as one may be at a very late time, counts as 0."""
    rates = _intensities(chart, z, context, start[:, None] * FAR_NODES, order)
    return start[:, None] * (FAR_WEIGHTS @ np.where(rates[..., :1] > 0, rates, 0.0))
