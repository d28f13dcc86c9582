"""Finding the process that a run-off was nearing, where the chart has no edge to say so.

A run-off stops short of its supremum, at parameters whose values mean nothing. But its curve is by then close to that
of a simpler process, such as a constant rate. So each known process is fitted to the same data. One is the limit if its
curve is close to that of the end point, and if its log-likelihood is one that the run-off could still have reached. The
fit then takes its supremum and its forecasts from that process.

A very flat maximum is compared in the same way, because its own derivatives may be too small to tell it from a run-off.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.process import END
from .._likelihood.terms import SQUARES
from .._models.lookup import get
from .._runtime import programs
from . import pointwise
from .chart import FAR, Chart
from .charts.lookup import chart_of
from .halted import largest_coordinate, outward_direction
from .minimiser import Minimiser
from .ranking import passed_over
from .search import search
from .solution import RUN_OFF, Found, Solution
from .tolerances import LIMIT

# The processes that a run-off is compared with, simplest first. Each has at most one coordinate beside its scale.
LIMITS = (
    "constant-rate",
    "quadratic",
    "power-law",
    "goel-okumoto",
    "musa-okumoto",
    "cox-lewis",
    "rayleigh",
    "delayed-s-shaped",
    "linear-rate",
)
_COMPARED_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 1.0, 1.5])  # of T: the times at which curves are compared
_TABULATED_SHAPES = 401  # so many curves of each process are tabulated for screening


def limit_chart(index: int) -> Chart:
    """The chart of a process in LIMITS."""
    return chart_of(get(LIMITS[index]))


def name_limits(chart: Chart, data: Pack, found: Found, horizon: float, minimiser: Minimiser) -> Solution:
    """The best end points, with the limit and the supremum of each run-off that matches a known process."""
    may_run_off = (found.best.outcome == RUN_OFF) | (found.best.on_plateau > 0)
    best = _with_limits(chart, data, found, found.best, may_run_off, horizon)
    if minimiser.converges_fully and LIMIT.names_failures:
        best = _name_failures(chart, data, best, found.highest, horizon)
    return best


def _name_failures(chart: Chart, data: Pack, best: Solution, highest: Solution, horizon: float) -> Solution:
    """A highest end point that is no estimate may be a run-off that rounding error halted. If it matches, it is one."""
    is_higher = highest.value < best.value - LIMIT.unreached_gain
    may_be_halted = ~highest.is_estimate & (is_higher | ~best.has_limit)
    return _with_limits(chart, data, Found(best, highest), highest, may_be_halted, horizon)


def _with_limits(
    chart: Chart, data: Pack, found: Found, ends: Solution, is_chosen: np.ndarray, horizon: float
) -> Solution:
    """`found.best`, with the chosen ones of `ends` in its place wherever they have a limit."""
    has_moved_out = np.abs(ends.z).max(axis=1, initial=0) > LIMIT.least_coordinate
    rows = np.flatnonzero(is_chosen & ends.is_finite & has_moved_out)
    if not len(rows):
        return found.best
    ends = ends.take(rows)
    attainable = _attainable(ends, found.best.take(rows))
    limits = _nearest_limits(chart, data.take(rows), ends, attainable, horizon)

    rows = rows[limits.has_limit]
    named = _as_run_offs(chart, ends.take(limits.has_limit), limits.take(limits.has_limit))
    return found.best.replace_rows(rows, named.replace(passed_over=passed_over(named, found.highest.take(rows))))


class _Range(NamedTuple):
    least: np.ndarray
    most: np.ndarray


def _attainable(ends: Solution, best: Solution) -> _Range:
    """The log-likelihoods that the limit of each end point can have, if it is to replace `best`."""
    # The limit cannot be lower than the end point, or than an estimate that it replaces.
    rounding = LIMIT.loglik_rounding + LIMIT.rounding_per_failure * ends.n
    reached = ends.loglik - rounding - np.where(ends.is_estimate, 0.0, LIMIT.unreached_gain)
    tie = np.where(best.on_plateau > 0, LIMIT.tie_with_maximum, rounding)
    to_beat = np.where(best.is_estimate, best.loglik - tie, -np.inf)
    # Nor can it be higher than the slope at the end point allows.
    distance = LIMIT.remaining_distance_ratio * largest_coordinate(ends)
    distance = np.maximum(LIMIT.least_remaining_distance, distance)
    slope = np.minimum(np.abs(ends.gradient).max(axis=1), LIMIT.steepest_slope)
    return _Range(least=np.fmax(reached, to_beat), most=ends.loglik + LIMIT.unreached_gain + distance * slope)


def _nearest_limits(chart: Chart, data: Pack, ends: Solution, attainable: _Range, horizon: float) -> Solution:
    """For each end point, the process with the nearest curve among those whose log-likelihood is attainable.

    The result holds only `value` and the fields of the limit. Where no process matches, `has_limit` is false.
    """
    means = pointwise.curves(chart, pointwise.mean, ends.z, data.context, _COMPARED_SHARES)
    limits = Solution.blank(len(means), size=0)
    least_mismatch = np.full(len(means), LIMIT.largest_mismatch)
    for index in range(len(LIMITS)):
        process = limit_chart(index)
        rows = np.flatnonzero(least_mismatch > LIMIT.exact_mismatch)
        is_more_general = len(process.facts.names) > len(chart.facts.names)  # then it cannot be a limit
        if not len(rows) or is_more_general:
            continue
        rows = rows[_may_resemble(process, means[rows])]  # this spares compiling the search of most processes
        if not len(rows):
            continue
        fit, mismatch = _fit_and_compare(process, data.take(rows), means[rows], horizon)
        is_attainable = (attainable.least[rows] <= fit.loglik) & (fit.loglik <= attainable.most[rows])
        is_nearer = fit.is_interior & is_attainable & (mismatch < least_mismatch[rows])

        rows = rows[is_nearer]
        fit = fit.take(is_nearer)
        least_mismatch[rows] = mismatch[is_nearer]
        log_mean, x = fit.z[:, 0], fit.z[:, -1]
        nearer = limits.take(rows).replace(value=fit.value, limit=index, limit_level=log_mean, limit_x=x)
        limits = limits.replace_rows(rows, nearer)
    return limits


def fit_of(process: Chart, data: Pack) -> Solution:
    """The fit of a known process to data that were packed for a formula."""
    return search(process, process.packer.adapted(data._replace(context=data.context[:, END, None]))).best


def _fit_and_compare(process: Chart, data: Pack, means: np.ndarray, horizon: float) -> tuple[Solution, np.ndarray]:
    """The fit of a process to each data set, and the largest relative difference between its curve and `means`."""
    end = data.context[:, END, None]
    # Beside a formula's own least squares, those of a limit are so quick that tuning its programs would never repay.
    with programs.tuned(programs.is_tuned() and data.terms is not SQUARES):
        fit = fit_of(process, data)
        fitted_means = pointwise.curves(process, pointwise.mean, fit.z, end, _COMPARED_SHARES)
    weights = np.where(_COMPARED_SHARES > 1, LIMIT.forecast_weight, 1.0)
    mismatches = weights * np.abs(fitted_means - means) / (fitted_means + LIMIT.mean_offset * data.n[:, None])
    formula_holds = _COMPARED_SHARES * end <= horizon
    return fit, np.where(formula_holds, mismatches, 0).max(axis=1)


def _may_resemble(process: Chart, means: np.ndarray) -> np.ndarray:
    """Which curves, [row, time], are not plainly unlike the process's tabulated curve that has the same sum."""
    shapes = means[:, _COMPARED_SHARES < 1] / means[:, _COMPARED_SHARES == 1]
    table = tabulated_shapes(process)
    nearest = np.column_stack([np.interp(shapes.sum(axis=1), table.sum(axis=1), column) for column in table.T])
    is_unlike = np.abs(nearest - shapes) > LIMIT.screening_mismatch * (nearest + LIMIT.mean_offset)
    return ~is_unlike.any(axis=1)


@functools.cache
def tabulated_shapes(process: Chart) -> np.ndarray:
    """[shape, time]: the process's curves before T, as shares of m(T), in the order of their sums."""
    space = process.space
    grid = np.sinh(np.linspace(-1, 1, _TABULATED_SHAPES) * np.arcsinh(FAR))  # it is densest near 0
    x = np.unique(np.clip(grid[:, None].repeat(space.size, axis=1), space.lower, space.upper), axis=0)
    z = np.column_stack([np.zeros(len(x)), x])
    with programs.tuned(False), programs.in_batch(False):
        shapes = pointwise.curves(
            process, pointwise.mean, z, np.ones((len(z), 1)), _COMPARED_SHARES[_COMPARED_SHARES < 1]
        )
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    return shapes[shapes.sum(axis=1).argsort()]


def _as_run_offs(chart: Chart, ends: Solution, limits: Solution) -> Solution:
    """The end points as run-offs towards their limits."""
    drift = ends.drift.copy()
    needs_direction = ~drift.any(axis=1) & (ends.at_wall == 0)  # one at a wall is at its limit, not on its way there
    drift[needs_direction] = outward_direction(chart, ends.take(needs_direction))
    return ends.replace(
        outcome=RUN_OFF,
        on_plateau=False,
        drift=drift,
        value=limits.value,
        limit=limits.limit,
        limit_level=limits.limit_level,
        limit_x=limits.limit_x,
    )
