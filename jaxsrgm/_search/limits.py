"""What a search that ran off was nearing, where the chart has no edge to say so."""

import functools

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.process import END
from .._likelihood.terms import SQUARES
from .._runtime import programs
from ..models._lookup import get
from . import pointwise
from .chart import FAR, Chart
from .charts.lookup import chart_of
from .outcome import GENTLE, spectrum
from .search import search
from .solution import INTERIOR, RUN_OFF, STUCK, UNBOUNDED, Found, Solution

# The processes that a run-off is compared with, simplest first.
LIMITS = (
    *("constant-rate", "quadratic", "power-law", "goel-okumoto", "musa-okumoto", "cox-lewis", "rayleigh"),
    *("delayed-s-shaped", "linear-rate"),
)
_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 1.0, 1.5])  # of T: the times at which curves are compared
_WEIGHTS = np.where(_SHARES > 1, 0.25, 1.0)  # beyond the data, curves part sooner
_ALIKE, _EQUAL = 0.05, 1e-4  # relative distances between curves: near enough to be the limit, and to look no further
_FLOOR = 0.05  # of the failures; it is added to a mean that a distance is taken relative to
_UNLIKE = 4 * _ALIKE  # the same before the limit is fitted, when its nearest curve is only estimated
_SHAPES = 401  # of each limit are tabulated for that
_SHORT = 1e-4  # the log-likelihood that a settled run-off may lack, beside what its slope still promises
_LEVEL = 0.02  # with so little slope in every direction, a quarter as far out is enough
_BENT = 0.05  # the curvature that a direction may have where rounding halted a search along it
_OUTDONE = 1.0  # of log-likelihood: far more than rounding adds
_FAR_OUT = 12.0  # a halted search with a gentle slope is a run-off at so many e-folds


def limit_chart(index: int) -> Chart:
    """The chart of a process in LIMITS."""
    return chart_of(get(LIMITS[index]))


def name_limits(chart: Chart, data: Pack, found: Found, horizon: float, trusted: bool) -> None:
    """Where a search ran off, find the known process that it was nearing, and take the supremum from that.

    A `trusted` search that rounding halted short of its limit is a run-off too, if such a process is found.
    """
    best, highest = found
    _name(chart, data, found, best, best.outcome == RUN_OFF, horizon)
    if trusted:
        unexplained = (best.limit < 0) | (highest.value < best.value - _SHORT)
        _name(chart, data, found, highest, (highest.outcome > RUN_OFF) & unexplained, horizon)


def _name(chart: Chart, data: Pack, found: Found, source: Solution, chosen: np.ndarray, horizon: float) -> None:
    """For the chosen ends, the limit with the nearest curve among those that fit as well as the end could come to."""
    rows = np.flatnonzero(chosen & np.isfinite(source.value) & (np.abs(source.z).max(axis=1, initial=0) > 2))
    if not len(rows):
        return
    ends = source.take(rows)
    floor, ceiling = _attainable(ends, found.best.take(rows))
    own = pointwise.curves(chart, pointwise.mean, ends.z, data.context[rows], _SHARES)
    nearest = np.full(len(rows), _ALIKE)
    for index in range(len(LIMITS)):
        limit = limit_chart(index)
        left = np.flatnonzero(nearest > _EQUAL)
        if not len(left) or len(limit.facts.names) > len(chart.facts.names):
            continue
        if not len(left := left[_may_resemble(limit, own[left])]):  # which spares compiling the limit's search
            continue
        some = data.take(rows[left])
        some = limit.packer.adapted(some._replace(context=some.context[:, END, None]))
        # Beside a formula's own least squares, a limit's are so quick that tuning its programs would never repay.
        with programs.tuned(programs.is_tuned() and data.terms is not SQUARES):
            fitted = search(limit, some).best
            theirs = pointwise.curves(limit, pointwise.mean, fitted.z, some.context, _SHARES)
        inside = (_SHARES * some.context <= horizon) & (own[left] != 0)  # 0 is an underflow
        apart = _WEIGHTS * np.abs(theirs - own[left]) / (theirs + _FLOOR * some.n[:, None])
        distance = np.where(inside, apart, 0).max(axis=1)
        match = (fitted.outcome == INTERIOR) & (distance < nearest[left])
        match &= (floor[left] <= fitted.loglik) & (fitted.loglik <= ceiling[left])
        nearest[left[match]] = distance[match]
        named = _with_limit(chart, ends.take(left[match]), index, fitted.take(match))
        top = found.highest.take(rows[left[match]])
        named.passed_over[:] = (top.outcome == UNBOUNDED) & (top.value < named.value - 10 * _SHORT)
        found.best.table[rows[left[match]]] = named.table


@functools.cache
def _shapes(limit: Chart) -> np.ndarray:
    """[shape, time]: a limit's curves within the data, as shares of m(T), in the order of their sums."""
    x = np.sinh(np.linspace(-1, 1, _SHAPES) * np.arcsinh(FAR))[:, None].repeat(limit.space.size, axis=1)
    x = np.unique(np.clip(x, limit.space.lower, limit.space.upper), axis=0)
    z = np.column_stack([np.zeros(len(x)), x])
    with programs.tuned(False), programs.in_batch(False):
        shapes = pointwise.curves(limit, pointwise.mean, z, np.ones((len(z), 1)), _SHARES[_SHARES < 1])
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    return shapes[shapes.sum(axis=1).argsort()]


def _may_resemble(limit: Chart, curves: np.ndarray) -> np.ndarray:
    """Which curves, [row, time], are not plainly unlike the limit's curve that has the same sum."""
    own = curves[:, _SHARES < 1] / curves[:, _SHARES == 1]
    shapes = _shapes(limit)
    theirs = np.column_stack([np.interp(own.sum(axis=1), shapes.sum(axis=1), column) for column in shapes.T])
    is_unlike = (np.abs(theirs - own) > _UNLIKE * (theirs + _FLOOR)) & (own != 0)
    return ~is_unlike.any(axis=1)


def _attainable(ends: Solution, best: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most log-likelihood that the limit of each end can have, if it is to replace `best`."""
    rounding = 1e-6 + 1e-8 * ends.n
    reached = ends.loglik - rounding - _SHORT * (ends.outcome > RUN_OFF)
    floor = np.fmax(reached, np.where(best.outcome <= RUN_OFF, best.loglik - rounding, -np.inf))
    # What is left to gain shrinks as exp(-x), or as slowly as 1 / x.
    reach = np.maximum(10, 1.3 * np.abs(ends.z[:, 1:]).max(axis=1, initial=0))
    slope = np.minimum(np.abs(ends.gradient).max(axis=1), 1.0)
    return floor, ends.loglik + _SHORT + reach * slope


def _with_limit(chart: Chart, ends: Solution, index: int, fitted: Solution) -> Solution:
    """The ends, made run-offs towards the fits of a process in LIMITS."""
    ends.outcome[:] = RUN_OFF
    ends.value[:] = fitted.value
    ends.limit[:] = index
    ends.limit_level[:] = fitted.z[:, 0]
    ends.limit_x[:] = fitted.z[:, -1]
    aimless = ~ends.drift.any(axis=1) & (ends.at_wall == 0)  # one at a wall is at its limit, not on its way there
    ends.drift[aimless] = _flattest(chart, ends.take(aimless))
    return ends


def accept_halted(chart: Chart, found: Found) -> None:
    """A search that rounding stopped far out on a gentle slope was running off. It counts if it beats the best."""
    best, highest = found
    rows = np.flatnonzero((highest.outcome == STUCK) & np.isfinite(highest.value))
    if not len(rows):
        return
    ends = highest.take(rows)
    ends.drift[:] = _flattest(chart, ends)
    distance = (ends.drift * ends.z).sum(axis=1)
    slope = np.abs((ends.drift * ends.gradient).sum(axis=1))
    gentle = (slope < GENTLE) & (distance > 2 * _FAR_OUT / 3) & (np.abs(ends.z) > _FAR_OUT).any(axis=1)
    level = (np.abs(ends.gradient).max(axis=1) < _LEVEL) & (np.abs(ends.z[:, 1:]) > _FAR_OUT / 4).any(axis=1)
    better = (best.outcome[rows] > RUN_OFF) | (ends.value < best.value[rows] - _SHORT)
    accepted = (gentle | level) & better
    ends.outcome[:] = RUN_OFF
    ends.apart[:] = best.apart[rows]
    best.table[rows[accepted]] = ends.table[accepted]


def refuse_outdone(found: Found) -> None:
    """A boundary is no supremum if a search got stuck well above it, and not far out where spikes and steps lie."""
    best, highest = found
    ordinary = (highest.outcome == STUCK) & (np.abs(highest.z[:, 1:]) < _FAR_OUT / 2).all(axis=1)
    outdone = ordinary & (best.outcome == RUN_OFF) & (highest.value < best.value - _OUTDONE)
    best.table[outdone] = highest.table[outdone]


def _flattest(chart: Chart, ends: Solution) -> np.ndarray:
    """The way out from the origin, within the directions of least curvature that no edge blocks.

    There may be several, as when two parameters cannot be told apart; the flattest alone may then lead nowhere.
    """
    held = chart.edges(ends.z)
    sizes, axes = spectrum(ends.hessian, held)
    sizes = np.abs(sizes)
    flat = sizes <= np.maximum(sizes.min(axis=1, keepdims=True), _BENT)
    along = flat * (np.where(held, 0.0, ends.z)[:, :, None] * axes).sum(axis=1)
    way = (axes * along[:, None, :]).sum(axis=2)
    return way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-300)
