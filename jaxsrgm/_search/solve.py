"""From data sets to their solutions: refusals, the search, and the last checks of where it ended."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack, Terms
from .._likelihood.terms import CHECKED_COUNTS, SQUARES, STAND_INS
from .._runtime import programs
from ..models._definition.model import Model
from . import pointwise
from .chart import Chart
from .charts.lookup import chart_of
from .limits import accept_halted, name_limits, refuse_outdone
from .refusals import refusal
from .search import Minimiser, newton, search
from .solution import FALLS, RUN_OFF, UNBOUNDED, Solution

_TIED = 1e-6  # stand-in times this close mean that all times are equal, which draws a spike until rounding stops it
_CHECKED = np.linspace(0, 1, 33)[1:]  # the shares of T at which a fitted curve must not fall


def solve(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    init: np.ndarray | None = None,
    minimise: Minimiser = newton,
    likely: Solution | None = None,
) -> Solution:
    """Fit each data set. One that cannot be fitted gets a row that says so, and disturbs no other."""
    chart = chart_of(model)
    size = len(model.parameters)
    horizon = model.formula.horizon
    usual = [False] * len(datasets) if squares else model.plainly_fit(datasets, chart.facts.allows_zero)
    # Each interval of a least-squares fit needs a bootstrap, so the program that suits that is compiled at once.
    tuned = programs.is_tuned() or (squares and chart.needs_many_starts)
    with np.errstate(all="ignore"), programs.tuned(tuned):
        if all(usual):
            packed = chart.packer.pack(model, datasets, chart.packer.terms(datasets[0]))
            return solve_pack(chart, packed, horizon, init, minimise, likely)
        groups: dict[Terms, list[int]] = {}
        for i, data in enumerate(datasets):
            if usual[i] or refusal(model, data, squares) is None:
                groups.setdefault(SQUARES if squares else chart.packer.terms(data), []).append(i)
        out = Solution.blank(len(datasets), size)
        for terms, rows in groups.items():
            packed = chart.packer.pack(model, [datasets[i] for i in rows], terms)
            out.table[rows] = solve_pack(chart, packed, horizon, init, minimise, likely).table
    return out


def solve_pack(
    chart: Chart,
    data: Pack,
    horizon: float = np.inf,
    init: np.ndarray | None = None,
    minimise: Minimiser = newton,
    likely: Solution | None = None,
) -> Solution:
    """`solve`, for data that are packed already."""
    found = search(chart, data, init, minimise, likely)
    best = found.best
    if data.terms is STAND_INS and chart.space.size == 2:
        best.outcome[np.abs(np.diff(data.buffer[0])[::2]) < _TIED * np.abs(data.buffer[0, ::2])] = UNBOUNDED
    if not chart.facts.limits_on_edges and (found.highest.outcome.max() >= RUN_OFF or best.outcome.max() >= RUN_OFF):
        if chart.facts.plain_poisson:
            name_limits(chart, data, found, horizon, minimise is newton)
        if minimise is newton:
            accept_halted(chart, found)
            refuse_outdone(found)
    if chart.starts.may_fall(data.context[0]) and len(rows := np.flatnonzero(best.outcome <= RUN_OFF)):
        shares = np.broadcast_to(_CHECKED, (len(rows), len(_CHECKED)))
        if data.terms is CHECKED_COUNTS:
            shares = np.maximum(shares, data.buffer[0, data.offset[rows], None])
        means = pointwise.curves(chart, pointwise.mean, best.z[rows], data.context[rows], shares)
        best.outcome[rows[(np.diff(means, prepend=0.0) < -1e-6 * data.n[rows, None]).any(axis=1)]] = FALLS
    return best
