"""The coverage study: how often each method's interval holds the truth, by simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._inference import methods as intervals
from .._inference.fitted import STATUS, Fitted
from .._inference.methods import Request
from .._inference.simulate import Simulation, design, simulate
from .._results.display import Layout, Tabular, number
from .._results.fits import Fits
from .._runtime import programs
from .._runtime.executors import distribute
from .._search.solve import solve
from .._support.devices import float64_on_host
from .._support.errors import check_amounts, check_count, unknown
from .._support.types import Covariates, Params, Workers
from ..models._definition.model import Model
from ..models._lookup import resolve

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["quantity", "method", "coverage", "mc_error", "too_low", "too_high", "median_width", "outside"]


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Tabular):
    """The outcome of `coverage`. `statuses` counts the fits, and `truth` holds each quantity's true value."""

    model: str
    level: float
    mission: float
    statuses: dict[str, int]
    truth: dict[str, float]
    _rows: list[list[Any]]
    _bias: list[list[Any]]

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity and method, over all fits that did not fail.

        `too_low` and `too_high` are the shares of intervals wholly below and above the truth, and `outside` the share
        that pass the values that the quantity can take.
        """
        import pandas as pd

        return pd.DataFrame(self._rows, columns=_COLUMNS).set_index(_COLUMNS[:2])

    @property
    def bias(self) -> pd.DataFrame:
        """The truth and the mean and median bias of each estimate. The mean is inf if a boundary makes one infinite."""
        import pandas as pd

        return pd.DataFrame(self._bias, columns=["quantity", "truth", "bias", "median_bias"]).set_index("quantity")

    def layout(self) -> Layout:
        tally = ", ".join(f"{count} {status}" for status, count in self.statuses.items())
        above = [
            f"Coverage of {100 * self.level:g}% intervals for {self.model}, mission {number(self.mission)}; "
            f"fits: {tally}"
        ]
        below = [
            f"{name}: truth {number(t)}, bias {number(mean)}, median bias {number(median)}"
            for name, t, mean, median in self._bias
        ]
        return above, _COLUMNS, [[*row[:2], *(float(f"{v:.4g}") for v in row[2:])] for row in self._rows], below


def _study(model: Model, mission: float, asked: list[tuple[str, Request]], part: Simulation) -> np.ndarray:
    """[column, data set]: the outcome, the parameters, then the value and both bounds of each thing asked."""
    with programs.tuned():
        datasets = list(part)
        fits = Fits(Fitted(model, datasets, solve(model, datasets), False))
        columns = [fits._fitted.solution.outcome, *fits.params.values()]
        for quantity, how in asked:
            how = how._replace(first=part.rows[0])
            if quantity in model.parameters:
                found = fits._parameter(model.parameters.index(quantity), how)
            else:
                found = fits._reliability(mission, None, how)
            columns += [found.value, found.lower, found.upper]
    return np.array(columns, float)


def coverage(
    model: Model | str,
    params: Params,
    *,
    end: float | None = None,
    ends: ArrayLike | None = None,
    covariates: Covariates | None = None,
    mission: float | None = None,
    size: int = 2000,
    methods: Sequence[str] = ("wald", "delta", "profile"),
    quantities: Sequence[str] | None = None,
    level: float = 0.95,
    replicates: int = 199,
    seed: int | None = 0,
    executor: Workers | None = None,
    progress: bool | None = None,
) -> Coverage:
    """Measure how often each kind of interval holds the truth, on simulated data.

    Boundary fits are included; data sets that cannot be fitted are counted apart.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    params
        The true parameters.
    end
        For failure times, when observation stops.
    ends
        For counts, the ends of the intervals.
    covariates
        As in `simulate`.
    mission
        The mission of R(mission | end); by default the time in which half a failure is expected at the final intensity,
        but no more than `end`.
    size
        The number of data sets.
    methods
        The kinds of interval.
    quantities
        "reliability" and names of parameters; a gap model has only the latter.
    level
        The confidence level.
    replicates
        The size of each "bootstrap".
    seed
        The seed of the random numbers; None draws a fresh one.
    executor
        A `concurrent.futures.Executor` or a Dask client. The data are made on its workers, and the result is the same.
    progress
        Whether to show a bar; by default it shows on a terminal.

    Returns
    -------
    Coverage
        The coverage of each method for each quantity.
    """
    model = resolve(model)
    values = model.checked(params)
    sets = simulate(model, values, end=end, ends=ends, covariates=covariates, size=check_count(size, "size"), seed=seed)
    end = float(sets.times[-1])
    truth, like = dict(values), design(model, ends, covariates)
    if model.family == "gaps":
        mission, quantities = np.nan, quantities or model.parameters
    else:
        curve = model.along(like) if like else model
        quantities = quantities or "reliability"
        with float64_on_host():
            if mission is None:
                mission = min(0.5 / max(float(curve.intensity(end, values)), 0.5 / end), model.formula.horizon - end)
            mission = float(check_amounts(mission, "mission", positive=True))
            truth = {"reliability": float(curve.reliability(mission, values, end))} | values
    names, kinds = ([given] if isinstance(given, str) else list(given) for given in (quantities, methods))
    for name in names:
        if name not in truth:
            raise ValueError(unknown("quantity", name, truth))
    requests = [intervals.request(False, level, method, "both", replicates, 0) for method in kinds]
    asked = [(name, how._replace(seed=(*sets.seed, 1))) for name in names for how in requests]
    step = min(sets.block, 16 if "bootstrap" in kinds else 1024 if size > 20_000 else 256)
    parts = [sets.part(slice(i, i + step)) for i in range(0, len(sets), step)]
    with programs.in_batch(len(sets) >= programs.LEAST_BATCH):
        tables = distribute(partial(_study, model, mission, asked), parts, executor, "coverage", progress)
    table = np.concatenate(tables, axis=1)

    status = STATUS[table[0].astype(int)]
    table = table[1:, status != "failed"]
    if not table.shape[1]:
        raise ValueError(f"None of the data sets could be fitted: each expects {sets.means[-1]:.3g} failures.")
    estimates, rows = dict(zip(values, table, strict=False)), []
    for (name, how), (value, lower, upper) in zip(
        asked, table[len(values) :].reshape(-1, 3, table.shape[1]), strict=True
    ):
        estimates[name], true = value, truth[name]
        lo, hi = (model.domains[name].lo, model.domains[name].hi) if name in values else (0.0, 1.0)
        share = np.mean((lower <= true) & (true <= upper))
        misses = np.mean(upper < true), np.mean(lower > true)
        width = np.median(np.subtract(upper, lower, out=np.zeros(len(value)), where=upper > lower))  # not inf - inf
        figures = share, np.sqrt(share * (1 - share) / len(value)), *misses, width, np.mean((lower < lo) | (upper > hi))
        rows.append([name, how.method, *map(float, figures)])
    bias = [[k, truth[k], float(np.mean(v) - truth[k]), float(np.median(v) - truth[k])] for k, v in estimates.items()]
    statuses = {name: int(np.sum(status == name)) for name in ("converged", "boundary", "failed")}
    return Coverage(model.name, level, mission, statuses, truth, rows, bias)
