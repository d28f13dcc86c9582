"""From data sets to their solutions: refusals, the search, and the naming of limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data import FailureData
from .._errors import DataError
from ..models._chart import Chart, ProbedChart
from ..models._closed_charts import CLOSED, chart_of
from ..models._model import Model
from . import pointwise, programs
from .pack import Lanes, Pack, clocked, in_full, pack
from .search import Ends, Found, Minimiser, newton, search
from .verdict import INTERIOR, RUN_OFF, STUCK, UNBOUNDED

REFUSED, FALLS = STUCK + 1, STUCK + 2
# The processes that a run-off is compared with, simplest first.
LIMITS = (
    *("constant-rate", "quadratic", "power-law", "goel-okumoto", "musa-okumoto", "cox-lewis", "rayleigh"),
    *("delayed-s-shaped", "linear-rate"),
)
_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 1.0, 1.5])


class Solution(NamedTuple):
    """A row for each data set. Derivatives are those of minus the log-likelihood, in the chart's z."""

    outcome: np.ndarray
    loglik: np.ndarray
    z: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    drift: np.ndarray
    end: np.ndarray
    n: np.ndarray
    limit: np.ndarray  # for a run-off, its place in LIMITS, or -1
    limit_z: np.ndarray
    passed_over: np.ndarray  # whether the likelihood is higher on a path that leads to no maximum
    tails: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Solution:
        """Some of the rows."""
        return Solution(*(part[rows] for part in self))


def blank(count: int, size: int) -> Solution:
    """Rows that hold no estimate."""
    return Solution(
        outcome=np.full(count, REFUSED),
        loglik=np.full(count, np.nan),
        z=np.full((count, size), np.nan),
        gradient=np.full((count, size), np.nan),
        hessian=np.full((count, size, size), np.nan),
        drift=np.zeros((count, size)),
        end=np.ones(count),
        n=np.zeros(count),
        limit=np.full(count, -1),
        limit_z=np.zeros((count, 2)),
        passed_over=np.zeros(count, bool),
        tails=np.zeros(count, bool),
    )


def refusal(model: Model, data: FailureData, squares: bool = False) -> str | None:
    """Why the model cannot be fitted to the data, or None."""
    chart = chart_of(model)
    needed = len(model.parameters) - chart.redundant
    if not data.n_failures:
        return "There is nothing to fit: the data hold no failures."
    if data.n_failures < needed or len(data.points) < needed:
        what = f"failures: {data.n_failures}" if data.n_failures < needed else f"intervals: {len(data.points)}"
        return f"Too few {what}, but {model.name} has {needed} parameters and needs at least that many."
    try:
        model.check_horizon(data)
    except DataError as error:
        return str(error)
    return None if squares else zero_time_refusal(model, data)


def zero_time_refusal(model: Model, data: FailureData) -> str | None:
    """Why a failure at time 0 has no finite likelihood under the model, or None."""
    if data.counts is None and data.n_failures and data.points[0] == 0 and not chart_of(model).at_zero:
        return (
            f"Row 1 is a failure at time 0, where the intensity of {model.name} is 0 or infinite, so its likelihood "
            "is not finite. Start the clock earlier, group the failures into counts, or use a model with a finite "
            "starting intensity, such as goel-okumoto or musa-okumoto."
        )
    return None


def solve(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    init: np.ndarray | None = None,
    minimise: Minimiser = newton,
) -> Solution:
    """Fit each data set. One that cannot be fitted gets a row that says so, and disturbs no other."""
    chart, size = chart_of(model), len(model.parameters)
    plain, at_zero = model.formula.horizon == np.inf and not squares, chart.at_zero
    usual = [plain and d.counts is None and d.n_failures > size and (at_zero or d.points.item(0) > 0) for d in datasets]
    with np.errstate(all="ignore"):
        if all(usual) and programs.devices()[0].platform == "cpu":
            return _solve_pack(chart, pack(model, datasets, "times"), init, minimise)
        groups: dict[str, list[int]] = {}
        for i, data in enumerate(datasets):
            if usual[i] or refusal(model, data, squares) is None:
                groups.setdefault("squares" if squares else data.kind, []).append(i)
        out, lengths = blank(len(datasets), size), [len(data.points) for data in datasets]
        for kind, rows in groups.items():
            rows.sort(key=lengths.__getitem__)  # the lanes of an accelerator's block then need equally many chunks
            part = _solve_pack(chart, pack(model, [datasets[i] for i in rows], kind), init, minimise)
            index = np.array(rows)
            for target, source in zip(out, part, strict=True):
                target[index] = source
    return out


def _solve_pack(chart: Chart, data: Pack, init: np.ndarray | None, minimise: Minimiser) -> Solution:
    data = clocked(chart, data)
    found = search(chart, data, init, minimise)
    solution = _as_solution(chart, data, found.best, found)
    if data.kind == "summary" and chart.k == 2:  # times that are all equal draw a spike, until rounding stops it
        solution.outcome[np.abs(np.diff(data.buffer[0])[::2]) < 1e-6 * np.abs(data.buffer[0, ::2])] = UNBOUNDED
    if isinstance(chart, ProbedChart):
        solution = Solution(*map(np.array, solution))
        _name_limits(chart, data, solution, _as_solution(chart, data, found.highest, found), minimise is newton)
        if minimise is newton:
            _accept_halted(solution)
        _check_growth(chart, data, solution)
    return solution


def _as_solution(chart: Chart, data: Pack, ends: Ends, found: Found) -> Solution:
    count = len(data.n)
    value, z, gradient, hessian, _ = in_full(chart, data, slice(None), np.log(data.n), Lanes(*ends[:4]))
    drift = np.zeros(z.shape)
    drift[:, z.shape[1] - ends.drift.shape[1] :] = ends.drift
    return Solution(
        *(ends.outcome, -value, z, gradient, hessian, drift, data.env[:, 0], data.n),
        *(np.zeros(count, int) - 1, np.zeros((count, 2)), found.highest.value < ends.value - 1e-3, found.tails),
    )


def _name_limits(chart: ProbedChart, data: Pack, best: Solution, highest: Solution, trusted: bool) -> None:
    """Where a search ran off, find the known process that it was nearing, and take the supremum from that.

    A search that overflow halted far short of its limit counts as a run-off only if such a process is found.
    """
    for source in (best, highest) if trusted else (best,):
        lost = source.outcome == RUN_OFF if source is best else (source.outcome > RUN_OFF) & (best.limit < 0)
        rows = np.flatnonzero(lost & np.isfinite(source.loglik) & (np.abs(source.z).max(axis=1, initial=0) > 2))
        if not len(rows):
            continue
        own = pointwise.curves(chart, pointwise.MEAN, source.z[rows], data.env[rows], _SHARES)
        nearest = np.full(len(rows), 0.05)
        ceiling = source.loglik + (1e-4 + 10 * np.abs(source.gradient).max(axis=1) if source is best else 1.0)
        floor = np.fmax(source.loglik, np.where(best.outcome <= RUN_OFF, best.loglik, -np.inf)) - 1e-6 - 1e-8 * data.n
        for index, name in enumerate(LIMITS):
            limit, left = CLOSED[name], np.flatnonzero(nearest > 1e-4)
            if not len(left) or len(limit.names) > len(chart.names):
                continue
            some = data.take(rows[left])
            some = some._replace(env=some.env[:, :1])
            fitted = _solve_pack(limit, some, None, newton)
            theirs = pointwise.curves(limit, pointwise.MEAN, fitted.z, some.env, _SHARES)
            inside = (_SHARES * some.env <= chart.formula.horizon) & (own[left] != 0)  # 0 is an underflow
            distance = np.where(inside, np.abs(theirs - own[left]) / (theirs + 0.05 * some.n[:, None]), 0).max(axis=1)
            match = (fitted.outcome == INTERIOR) & (distance < nearest[left])
            match &= (floor[rows[left]] <= fitted.loglik) & (fitted.loglik <= ceiling[rows[left]])
            hit = rows[left[match]]
            nearest[left[match]] = distance[match]
            for target, part in zip(best, source, strict=True):
                target[hit] = part[hit]
            best.outcome[hit], best.loglik[hit], best.limit[hit] = RUN_OFF, fitted.loglik[match], index
            best.limit_z[hit, : fitted.z.shape[1]], best.passed_over[hit] = fitted.z[match], False
            aimless = hit[~best.drift[hit].any(axis=1)]
            best.drift[aimless] = _flattest(best.hessian[aimless], best.z[aimless])


def _accept_halted(solution: Solution) -> None:
    """A search that rounding stopped far out on a gentle slope was running off. A spike gains 1 or more an e-fold."""
    rows = np.flatnonzero(
        (solution.outcome == STUCK) & np.isfinite(solution.loglik) & (np.abs(solution.z) > 12).any(axis=1)
    )
    if len(rows):
        drift = _flattest(solution.hessian[rows], solution.z[rows])
        gentle = (np.abs((drift * solution.gradient[rows]).sum(axis=1)) < 0.3) & (
            (drift * solution.z[rows]).sum(axis=1) > 8
        )
        solution.outcome[rows[gentle]], solution.drift[rows[gentle]] = RUN_OFF, drift[gentle]


def _flattest(hessian: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The direction of least curvature, pointing away from the origin."""
    sizes, axes = np.linalg.eigh(hessian)
    axis = axes[np.arange(len(z)), :, np.abs(sizes).argmin(axis=1)]
    return axis * np.sign((axis * z).sum(axis=1, keepdims=True))


def _check_growth(chart: ProbedChart, data: Pack, solution: Solution) -> None:
    """A fitted curve that falls between the failures is no mean value function, however high its likelihood."""
    rows = np.flatnonzero(solution.outcome <= RUN_OFF)
    if len(rows) and not chart.formula.builtin:
        means = pointwise.curves(chart, pointwise.MEAN, solution.z[rows], data.env[rows], np.linspace(0, 1, 33)[1:])
        solution.outcome[rows[(np.diff(means, prepend=0.0) < -1e-6 * data.n[rows, None]).any(axis=1)]] = FALLS
