"""From data sets to their solutions: refuse those that cannot be fitted, and pack the rest for `search.py`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack, Terms
from .._likelihood.terms import SQUARES
from .._models.definition.model import Model
from .._runtime import programs
from .ahead import compiling_ahead
from .chart import Chart
from .charts.lookup import chart_of
from .limits import name_limits
from .minimiser import Minimiser, newton
from .refusals import refusal
from .search import conclude, search
from .shortcut import solve_by_mean
from .solution import Solution


def solve(
    model: Model,
    datasets: Sequence[FailureData],
    squares: bool = False,
    init: np.ndarray | None = None,
    minimiser: Minimiser = newton,
    likely: Solution | None = None,
) -> Solution:
    """Fit each data set. One that cannot be fitted gets a row that says so, and disturbs no other.

    `squares` asks for least squares. `init` and `likely` are as in `search.search`.
    """
    chart = chart_of(model)
    horizon = model.formula.horizon
    is_ordinary = [False] * len(datasets) if squares else model.plainly_fit(datasets, chart.facts.allows_zero)
    is_simple = is_ordinary == [True] and init is None and minimiser is newton and likely is None
    if is_simple and (solution := solve_by_mean(chart, datasets[0])):
        return solution
    # Each interval of a least-squares fit needs a bootstrap, so the program that suits that is compiled at once.
    tuned = programs.is_tuned() or (squares and chart.needs_many_starts)
    with np.errstate(all="ignore"), programs.tuned(tuned):
        if all(is_ordinary):  # then none is refused, and all have the same likelihood
            packed = chart.packer.pack(model, datasets, chart.packer.terms(datasets[0]))
            return solve_pack(chart, packed, horizon, init, minimiser, likely)

        rows_by_terms: dict[Terms, list[int]] = {}
        for row, data in enumerate(datasets):
            if is_ordinary[row] or refusal(model, data, squares) is None:
                terms = SQUARES if squares else chart.packer.terms(data)
                rows_by_terms.setdefault(terms, []).append(row)
        solution = Solution.blank(len(datasets), len(model.parameters))
        for terms, rows in rows_by_terms.items():
            packed = chart.packer.pack(model, [datasets[row] for row in rows], terms)
            solution.table[rows] = solve_pack(chart, packed, horizon, init, minimiser, likely).table
    return solution


def solve_pack(
    chart: Chart,
    data: Pack,
    horizon: float = np.inf,
    init: np.ndarray | None = None,
    minimiser: Minimiser = newton,
    likely: Solution | None = None,
) -> Solution:
    """`solve`, for data that are packed already."""
    with compiling_ahead(chart, data):
        found = search(chart, data, init, minimiser, likely)
        return conclude(chart, data, found, horizon, minimiser, name_limits)
