"""The coverage study: how often each method's interval holds the truth, by simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._inference import methods as intervals
from .._inference.answering import AnsweringFamily
from .._inference.arguments import FOR_EVER
from .._inference.bootstrap import STATUSES
from .._inference.fitted import STATUS, Fitted
from .._inference.methods import Request
from .._inference.simulate import design, evaluator, simulate
from .._inference.simulation import Simulation
from .._models.definition.family import Family
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._models.numerics.calculus import at_infinity
from .._results.display import Printout, Tabular, number
from .._results.fit import by_squares
from .._results.fits import Fits
from .._runtime import programs
from .._runtime.executors import distribute
from .._search.charts.lookup import SearchFamily
from .._search.solve import solve
from .._support.devices import float64_on_host
from .._support.errors import ModelError, check_amounts, check_count, unknown
from .._support.types import Covariates, Params, Workers

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["quantity", "method", "coverage", "mc_error", "too_low", "too_high", "median_width", "outside"]
_RANGES = {"reliability": (0.0, 1.0), "remaining": (0.0, np.inf)}
_ERRORS = ["quantity", "truth", "bias", "median_bias", "mse", "infinite"]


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
        """A row for each estimate: the truth, the mean and the median bias, and the mean square error.

        `infinite` counts the fits whose estimate is infinite, on a boundary. They enter the median, but not the means.
        """
        import pandas as pd

        return pd.DataFrame(self._bias, columns=_ERRORS).set_index("quantity")

    def layout(self) -> Printout:
        tally = ", ".join(f"{count} {status}" for status, count in self.statuses.items())
        above = [
            f"Coverage of {100 * self.level:g}% intervals for {self.model}, mission {number(self.mission)}; "
            f"fits: {tally}"
        ]
        below = [
            f"{name}: truth {number(true)}, bias {number(mean)}, median bias {number(median)}, MSE {number(mse)}"
            + (f" (the bias and the MSE leave out {infinite} that are infinite)" if infinite else "")
            for name, true, mean, median, mse, infinite in self._bias
        ]
        return above, _COLUMNS, [[*row[:2], *(float(f"{v:.4g}") for v in row[2:])] for row in self._rows], below


def _study(
    model: Model,
    squares: bool,
    mission: float,
    counts_remaining: bool,
    asked: list[tuple[str, Request]],
    part: Simulation,
) -> np.ndarray:
    """[column, data set]: the outcome, the parameters, the failures remaining, then each value asked and its bounds."""
    with programs.tuned():
        datasets = list(part)
        fits = Fits(Fitted(model, datasets, solve(model, datasets, squares), squares))
        still_to_come = AnsweringFamily.of(model).remaining(fits._fitted)
        remaining = fits._values(still_to_come, FOR_EVER) if counts_remaining else np.zeros(len(fits))
        columns = [fits._fitted.solution.outcome, *fits.params.values(), remaining]
        for quantity, how in asked:
            how = how._replace(first=part.rows[0])
            if quantity in model.parameters:
                found = fits._parameter(model.parameters.index(quantity), how)
            elif quantity == "remaining":
                found = fits._ask(still_to_come, FOR_EVER, how)
            else:
                found = fits._reliability(mission, None, how)
            columns += [found.value, found.lower, found.upper]
    return np.array(columns, float)


def _remaining(model: Model, params: dict[str, float], end: float) -> float:
    """The true number of failures that are expected after the end."""
    mean = evaluator(model, params)
    horizon = model.formula.horizon
    if horizon < np.inf:
        return float(np.diff(mean(np.array([end, horizon])))[0])
    with float64_on_host():
        total = jax.jit(lambda unit: at_infinity(lambda t: model.formula(t, params | model.fixed), unit))(end)
    return float(total) - float(mean(np.array([end]))[0])


def _errors(name: str, true: float, estimates: np.ndarray) -> list[Any]:
    """A row of `Coverage.bias`."""
    errors = estimates[~np.isnan(estimates)] - true
    finite = errors[np.isfinite(errors)]
    with np.errstate(all="ignore"):
        mean, mse = (float(np.sum(values) / len(finite)) for values in (finite, finite**2))
    return [name, true, mean, float(np.median(errors)) if len(errors) else np.nan, mse, len(errors) - len(finite)]


def coverage(
    model: Model | str,
    params: Params,
    *,
    end: float | None = None,
    ends: ArrayLike | None = None,
    covariates: Covariates | None = None,
    mission: float | None = None,
    size: int = 2000,
    methods: Sequence[str] | None = None,
    quantities: Sequence[str] | None = None,
    level: float = 0.95,
    replicates: int = 199,
    seed: int | None = 0,
    executor: Workers | None = None,
    progress: bool | None = None,
    estimator: str = "likelihood",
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
        The kinds of interval; by default "wald", "delta" and "profile", or for least squares "bootstrap".
    quantities
        "reliability", "remaining" (the failures expected after `end`) and names of parameters. A gap model has only
        the last.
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
    estimator
        "likelihood", or "least-squares" on the running total.

    Returns
    -------
    Coverage
        The coverage of each method for each quantity.
    """
    model = resolve(model)
    values = model.checked(params)
    squares = by_squares(estimator)
    if methods is None:
        methods = ("bootstrap",) if squares else ("wald", "delta", "profile")
    sets = simulate(model, values, end=end, ends=ends, covariates=covariates, size=check_count(size, "size"), seed=seed)
    end = float(sets.times[-1])
    truth, like = dict(values), design(model, ends, covariates)
    if not Family.of(model).has_mean:
        mission, quantities = np.nan, quantities or model.parameters
    else:
        curve = model.along(like) if like else model
        quantities = quantities or "reliability"
        with float64_on_host():
            if mission is None:
                mission = min(0.5 / max(float(curve.intensity(end, values)), 0.5 / end), model.formula.horizon - end)
            mission = float(check_amounts(mission, "mission", positive=True))
            truth = {"reliability": float(curve.reliability(mission, values, end))} | values
        if "remaining" not in values and np.isfinite(remaining := _remaining(curve, values, end)):
            truth["remaining"] = remaining
    names, kinds = ([given] if isinstance(given, str) else list(given) for given in (quantities, methods))
    for name in names:
        if name == "remaining" and name not in truth:
            raise ValueError(f"{model.name} has no finite and fixed number of failures remaining at these parameters.")
        if name not in truth:
            raise ValueError(unknown("quantity", name, truth))
    requests = [intervals.request(squares, level, method, "both", replicates, 0) for method in kinds]
    asked = [(name, how._replace(seed=(*sets.seed, 1))) for name in names for how in requests]
    step = min(sets.block, 16 if "bootstrap" in kinds else 1024 if size > 20_000 else 256)
    parts = [sets.part(slice(i, i + step)) for i in range(0, len(sets), step)]
    counts_remaining = "remaining" in truth and "remaining" not in values
    if squares and (reason := SearchFamily.of(model).why_not_least_squares(model)):
        raise ModelError(reason)
    with programs.in_batch(len(sets) >= programs.LEAST_BATCH):
        tables = distribute(
            partial(_study, model, squares, mission, counts_remaining, asked), parts, executor, "coverage", progress
        )
    table = np.concatenate(tables, axis=1)

    status = STATUS[table[0].astype(int)]
    table = table[1:, status != "failed"]
    if not table.shape[1]:
        raise ValueError(f"None of the data sets could be fitted: each expects {sets.means[-1]:.3g} failures.")
    estimates, rows = dict(zip(values, table, strict=False)), []
    if counts_remaining:
        estimates["remaining"] = table[len(values)]
    for (name, how), (value, lower, upper) in zip(
        asked, table[len(values) + 1 :].reshape(-1, 3, table.shape[1]), strict=True
    ):
        estimates[name], true = value, truth[name]
        lo, hi = (model.domains[name].lo, model.domains[name].hi) if name in values else _RANGES[name]
        share = np.mean((lower <= true) & (true <= upper))
        misses = np.mean(upper < true), np.mean(lower > true)
        width = np.median(np.subtract(upper, lower, out=np.zeros(len(value)), where=upper > lower))  # not inf - inf
        figures = share, np.sqrt(share * (1 - share) / len(value)), *misses, width, np.mean((lower < lo) | (upper > hi))
        rows.append([name, how.method, *map(float, figures)])
    bias = [_errors(name, truth[name], found) for name, found in estimates.items()]
    statuses = {name: int(np.sum(status == name)) for name in STATUSES}
    return Coverage(model.name, level, mission, statuses, truth, rows, bias)
