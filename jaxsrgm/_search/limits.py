"""What a search that ran off was nearing, where the chart has no edge to say so."""

import numpy as np

from .._likelihood.points import Pack
from ..models._lookup import get
from . import pointwise
from .chart import Chart
from .charts.lookup import chart_of
from .outcome import spectrum
from .search import search
from .solution import INTERIOR, RUN_OFF, STUCK, UNBOUNDED, Found, Solution

# The processes that a run-off is compared with, simplest first.
LIMITS = (
    *("constant-rate", "quadratic", "power-law", "goel-okumoto", "musa-okumoto", "cox-lewis", "rayleigh"),
    *("delayed-s-shaped", "linear-rate"),
)
_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 1.0, 1.5])  # of T: the times at which curves are compared
_ALIKE, _EQUAL = 0.05, 1e-4  # relative distances between curves: near enough to be the limit, and to look no further
_SHORT = 1e-4  # the log-likelihood that a settled run-off may lack, beside ten e-folds more of its slope
_LEVEL = 0.02  # with so little slope in every direction, a quarter as far out is enough
_BENT = 0.05  # the curvature that a direction may have where rounding halted a search along it
_FAR_OUT, _GENTLE = 12.0, 0.3  # a halted search is a run-off at so many e-folds and so little slope; a spike has 1


def limit_chart(index: int) -> Chart:
    """The chart of a process in LIMITS."""
    return chart_of(get(LIMITS[index]))


def name_limits(chart: Chart, data: Pack, found: Found, horizon: float, trusted: bool) -> None:
    """Where a search ran off, find the known process that it was nearing, and take the supremum from that.

    A search that overflow halted far short of its limit counts as a run-off only if such a process is found.
    """
    best = found.best
    for halted, source in enumerate(found[: 1 + trusted]):
        lost = (source.outcome > RUN_OFF) & (best.limit < 0) if halted else source.outcome == RUN_OFF
        rows = np.flatnonzero(lost & np.isfinite(source.value) & (np.abs(source.z).max(axis=1, initial=0) > 2))
        if not len(rows):
            continue
        ends, kept = source.take(rows), best.take(rows)
        own = pointwise.curves(chart, pointwise.MEAN, ends.z, data.context[rows], _SHARES)
        nearest = np.full(len(rows), _ALIKE)
        ceiling = ends.loglik + (1.0 if halted else _SHORT + 10 * np.abs(ends.gradient).max(axis=1))
        floor = np.fmax(ends.loglik, np.where(kept.outcome <= RUN_OFF, kept.loglik, -np.inf)) - 1e-6 - 1e-8 * ends.n
        for index in range(len(LIMITS)):
            limit = limit_chart(index)
            left = np.flatnonzero(nearest > _EQUAL)
            if not len(left) or len(limit.facts.names) > len(chart.facts.names):
                continue
            some = data.take(rows[left])
            some = limit.packer.adapted(some._replace(context=some.context[:, :1]))
            fitted = search(limit, some).best
            theirs = pointwise.curves(limit, pointwise.MEAN, fitted.z, some.context, _SHARES)
            inside = (_SHARES * some.context <= horizon) & (own[left] != 0)  # 0 is an underflow
            distance = np.where(inside, np.abs(theirs - own[left]) / (theirs + 0.05 * some.n[:, None]), 0).max(axis=1)
            match = (fitted.outcome == INTERIOR) & (distance < nearest[left])
            match &= (floor[left] <= fitted.loglik) & (fitted.loglik <= ceiling[left])
            nearest[left[match]], named, fitted = distance[match], ends.take(left[match]), fitted.take(match)
            named.outcome[:] = RUN_OFF
            named.value[:] = fitted.value
            named.limit[:] = index
            top = found.highest.take(rows[left[match]])
            named.passed_over[:] = (top.outcome == UNBOUNDED) & (top.value < fitted.value - 10 * _SHORT)
            named.limit_level[:] = fitted.z[:, 0]
            named.limit_x[:] = fitted.z[:, -1]
            aimless = ~named.drift.any(axis=1)
            named.drift[aimless] = _flattest(chart, named.take(aimless))
            best.table[rows[left[match]]] = named.table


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
    gentle = (slope < _GENTLE) & (distance > 2 * _FAR_OUT / 3) & (np.abs(ends.z) > _FAR_OUT).any(axis=1)
    level = (np.abs(ends.gradient).max(axis=1) < _LEVEL) & (np.abs(ends.z[:, 1:]) > _FAR_OUT / 4).any(axis=1)
    better = (best.outcome[rows] > RUN_OFF) | (ends.value < best.value[rows] - _SHORT)
    accepted = (gentle | level) & better
    ends.outcome[:] = RUN_OFF
    ends.apart[:] = best.apart[rows]
    best.table[rows[accepted]] = ends.table[accepted]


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
