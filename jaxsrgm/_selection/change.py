"""A change in the rate at which faults are found, at a known time or an estimated one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .._data.bins import thinned
from .._data.cells import grid
from .._data.container import FailureData, as_data, refuse_windows
from .._data.dispersion import TOO_SMALL_PVALUE, Inflation, notice
from .._families.change.chart import changing
from .._families.change.model import Changed
from .._inference import bootstrap
from .._inference.fitted import Fitted
from .._likelihood.process import END
from .._likelihood.terms import SQUARES
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.display import Printout, number
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit, by_squares, fit
from .._runtime import programs, threads
from .._search.charts.lookup import chart_of
from .._search.minimiser import newton
from .._search.outcome import minimise_and_classify
from .._search.solution import Solution
from .._search.solve import solve, solve_pack
from .._support.archive import Record
from .._support.errors import DataError, check_amounts, check_count, check_level, seed_of
from .._support.lazy import cached_property

_COARSE = 48  # times that get a whole search; the others start from their neighbour's end
_ALL = 3000  # with more times than this, only the promising stretches are searched closely
_PROMISING = 12.0  # log-likelihood below the best
_JUST_BEFORE = 1 - 1e-12


def _candidates(data: FailureData, fewest: int) -> np.ndarray:
    """Where a change may be: at the end of an interval, or just before or just after a failure."""
    times = data.points if data.counts is not None else np.unique(np.append(data.points, data.points * _JUST_BEFORE))
    return _allowed(data, times, fewest)


def _allowed(data: FailureData, times: np.ndarray, fewest: int) -> np.ndarray:
    """Those of the times that have `fewest` failures on each side."""
    before = data.found_by(times)
    return times[
        (before >= fewest) & (data.n_failures - before >= fewest) & (times > 0) & (times < data.end * (1 - 1e-9))
    ]


def _solve_at(
    base: Model, squares: bool, sets: Sequence[FailureData], times: Sequence[np.ndarray], starts: Any = None
) -> Solution:
    """A row for each time of each data set. All the times of one share its points."""
    model = Changed(base, at=1.0)
    chart = chart_of(model)
    rows = np.arange(len(sets)).repeat(list(map(len, times)))
    data = chart.packer.pack(model, sets, SQUARES if squares else chart.packer.terms(sets[0]))
    context = changing(data.context[rows, : 1 + len(base.fixed)], np.concatenate(times) / data.context[rows, END])
    picked = {name: getattr(data, name)[rows] for name in ("offset", "length", "n", "constant", "centre")}
    data = data._replace(context=context, **picked)
    with np.errstate(all="ignore"), programs.tuned():
        if starts is None:
            return solve_pack(chart, data)
        ends = minimise_and_classify(chart, data, slice(None), starts, newton)
        failed = np.flatnonzero(~ends.is_estimate)
        return ends.replace_rows(failed, solve_pack(chart, data.take(failed))) if len(failed) else ends


def _heights(ends: Solution) -> np.ndarray:
    """The log-likelihood of each end, or minus its weighted sum of squares; -inf where it is no estimate."""
    return np.where(ends.is_estimate, ends.loglik, -np.inf)


def _best_times(plain: Fitted, sets: Sequence[FailureData], times: Sequence[np.ndarray]) -> np.ndarray:
    """[data set, its best height and the time that gives it], for a change in the model of `plain`."""

    def best_of(rows: np.ndarray) -> list[tuple[float, float]]:
        own = [times[i] for i in rows]
        heights = _heights(_solve_at(plain.model, plain.squares, [sets[i] for i in rows], own))
        by_set = np.split(heights, np.cumsum([len(some) for some in own[:-1]], dtype=int))
        return [(found.max(), some[found.argmax()]) for found, some in zip(by_set, own, strict=True)]

    return np.concatenate(threads.map_tasks(best_of, np.array_split(np.arange(len(sets)), -(-len(sets) // 20))))


def _scan(base: Model, squares: bool, data: FailureData, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best height at each time, and the point x that gives it."""
    chart = chart_of(Changed(base, at=1.0))
    done = thinned(len(times), _COARSE)
    heights = np.full(len(times), -np.inf)
    searched = chart.searched(SQUARES) if squares else chart.space.size
    x = np.zeros((len(times), searched))

    def keep(places: np.ndarray, starts: Any = None) -> None:
        ends = _solve_at(base, squares, [data], [times[places]], starts)
        heights[places] = _heights(ends)
        x[places] = ends.z[:, ends.size - searched :]

    keep(done)
    while True:
        wanted = np.setdiff1d(np.arange(len(times)), done)
        right = done.searchsorted(wanted)
        near = np.where(heights[done[right]] > heights[done[right - 1]], done[right], done[right - 1])
        if len(times) > _ALL:
            chosen = np.flatnonzero(heights[near] > heights.max() - _PROMISING)
            wanted, near = (v[chosen[thinned(len(chosen), _ALL // 6)]] for v in (wanted, near))
        if not len(wanted) or len(done) > _ALL:
            return heights, x[:, searched - chart.space.size :]
        parts = np.array_split(np.stack([wanted, near]), min(2, len(wanted)), axis=1)
        threads.map_tasks(lambda part: keep(part[0], x[part[1]]), parts)
        done = np.union1d(done, wanted)


class ChangePoint(Fit):
    """A `Fit` whose hazard is multiplied by the parameter `change` after the time `at`. `without` is the plain fit.

    Its standard errors and forecasts take `at` as known. The criteria count an estimated `at` as a parameter.
    """

    def __init__(self, fitted: Fitted, without: Fit, scan: tuple | None, options: tuple[int, int, tuple]) -> None:
        super().__init__(fitted)
        self.without = without
        self._scan = scan
        (self._fewest, self._replicates, self._seed) = options
        self.estimated = scan is not None
        self.at = self._shown(cast(Changed, fitted.model).at)

    def _record(self) -> Record:
        options = {"fewest": self._fewest, "replicates": self._replicates, "seed": self._seed}
        return super()._record() | {
            "change": options | {"scan": self._scan, "without": self.without._estimates_record()}
        }

    def _shown(self, t: float) -> float:
        after = self.data.points[min(int(self.data.points.searchsorted(t)), len(self.data.points) - 1)]
        return float(after if self.estimated and t == after * _JUST_BEFORE else t)

    @property
    def n_params(self) -> int:
        """The number of parameters, with an estimated time among them."""
        return super().n_params + self.estimated

    @cached_property
    def p_value(self) -> float:
        """The chance of so large a gain in likelihood, or fall in the sum of squares, had there been no change.

        Only the likelihood ratio at a given time is chi-squared. Any other is simulated from `without`, on first use.
        The data and each simulated set are searched alike, over up to 48 times. If `errors` allows for dispersion,
        the simulated failures come in bursts, and each gain is divided by the dispersion of its own data.
        """
        plain = self.without._fitted
        if not self.estimated and not plain.squares:
            return self._inflation.pvalue(math.sqrt(2 * max(self.loglik - self.without.loglik, 0.0)))
        # A real change would pass for dispersion about the plain fit, so the bursts are sized by this fit's.
        source = plain if self.errors == "poisson" else plain.with_errors("quasi", self._fitted.spread)
        again = bootstrap.refit(source, 0, self._replicates, self._seed)
        sets = [self.data, *again.datasets]
        heights = np.append(_heights(plain.solution), _heights(again.solution))
        times = [self._times_to_try(data) for data in sets]
        usable = np.flatnonzero(np.isfinite(heights) & np.array([len(found) > 0 for found in times]))
        gains = _best_times(plain, [sets[i] for i in usable], [times[i] for i in usable])[:, 0] - heights[usable]
        gains /= np.append(plain.dispersion_allowed, again.with_errors(plain.errors).dispersion_allowed)[usable]
        return float(np.mean(gains >= gains[0] - 1e-9))

    @property
    def _inflation(self) -> Inflation:
        """That of the variance of the parameter `change`, which comes last."""
        ratio, df = self._fitted.inflation(slice(None), self._fitted.jacobian[:, -1])
        return Inflation(ratio[0], df[0])

    def _with_errors(self, errors: str) -> ChangePoint:
        """The same change, with another kind of standard errors."""
        without = Fit(self.without._fitted.with_errors(errors))
        options = self._fewest, self._replicates, self._seed
        return ChangePoint(self._fitted.with_errors(errors), without, self._scan, options)

    def _times_to_try(self, data: FailureData) -> np.ndarray:
        if not self.estimated:
            return np.array([self.at] if 0 < data.found_by(self.at) < data.n_failures else [])
        if self.errors != "poisson" and data.counts is None:
            # A change beside a failure would gain from the ties of simulated bursts, which real ones seldom have.
            fixed = _allowed(data, grid(np.array([_COARSE]), _COARSE)[:, 0] * data.end, self._fewest)
            if len(fixed):
                return fixed
        candidates = _candidates(data, self._fewest)
        return candidates[thinned(len(candidates), _COARSE)]

    @cached_property
    def _simulated_times(self) -> np.ndarray:
        """The best time for a change, in each data set that is simulated from the fit."""
        replicas = bootstrap.replicas(self._fitted, 0, self._replicates, self._seed)
        sets = [data for data in replicas if len(self._times_to_try(data))]
        heights, times = _best_times(self.without._fitted, sets, [self._times_to_try(data) for data in sets]).T
        return times[np.isfinite(heights)]

    def when(self, level: float = 0.95) -> Estimate:
        """The time of the change.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        Estimate
            The time, with the range of those whose likelihood is near the best (Siegmund 1988). For least squares, the
            range is that of the best times in data that are simulated from the fit.
        """
        if self._scan is None:
            raise ValueError("The time of this change was given, not estimated, so it has no range.")
        if self._fitted.squares:
            tail = (1 - check_level(level)) / 2
            lower, upper = np.quantile(self._simulated_times, [tail, 1 - tail]).tolist()
            return Estimate(self.at, np.nan, min(lower, self.at), max(upper, self.at), {}, "bootstrap", level)
        times, heights = self._scan
        score = np.sqrt(-2 * np.log(1 - np.sqrt(check_level(level))))
        (score,) = self._inflation.scores(np.array([score]))
        near = times[heights >= heights.max() - score**2 / 2]
        return Estimate(self.at, np.nan, self._shown(near[0]), self._shown(near[-1]), {}, "likelihood-ratio", level)

    def _on_dispersion(self) -> str:
        return notice(self.dispersion, self.errors, TOO_SMALL_PVALUE)

    def layout(self) -> Printout:
        above, header, rows, below = super().layout()
        when = f"at {self.when()}" if self.estimated else f"at {number(self.at, 6)}, as given"
        return [*above, f"The change comes {when}; p = {self.p_value:.2g}."], header, rows, below


def change_point(
    model: Model | str,
    data: FailureData,
    *,
    at: float | None = None,
    fewest: int = 5,
    replicates: int = 199,
    seed: int | None = 0,
    estimator: str = "likelihood",
    errors: str = "poisson",
) -> ChangePoint:
    """Fit a model whose hazard changes by a factor at one time, as with a new build or a new team.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    at
        The time of the change. By default every failure time, or end of an interval, is tried.
    fewest
        The failures that a time must have on each side, to be tried.
    replicates
        The number of simulated data sets behind the p-value of an estimated time, or of a least-squares fit.
    seed
        The seed of the random numbers; None draws a fresh one.
    estimator
        "likelihood", or "least-squares" on the running total.
    errors
        "poisson", or "quasi" or "sandwich" so that a burst does not pass for a change; see `fit`.

    Returns
    -------
    ChangePoint
        A fit with the further parameter `change`, the factor.

    Raises
    ------
    DataError
        If the data are too few, or have windows of observation.
    ModelError
        If the model is no plain Poisson model.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> change_point("goel-okumoto", srgm.datasets.load("sys2")).at
    95169.0
    """
    base, fewest = resolve(model), check_count(fewest, "fewest")
    options = (fewest, check_count(replicates, "replicates", 19), seed_of(seed))
    scan = None
    start = None
    Changed(base, at=1.0)  # another family is refused before it is fitted
    refuse_windows(as_data(data), "a change point", "the hazard within a pause is not known")
    squares = by_squares(estimator)
    without = as_fit(fit(base, data, estimator=estimator, errors=errors))
    if at is not None:
        at = float(check_amounts(at, "at", positive=True))
        if at >= data.end or not 0 < data.found_by(at) < data.n_failures:
            raise DataError(
                f"A change at {at:g} needs failures on both sides of it, within the data (until {data.end:g})."
            )
    elif not len(times := _candidates(data, fewest)):
        raise DataError(f"No time has {fewest} failures on each side of it. Lower `fewest`, or give the time as `at`.")
    else:
        heights, points = _scan(base, squares, data, times)
        at = float(times[heights.argmax()])
        scan = (times, heights)
        start = points[[heights.argmax()]]
    changed = Changed(base, at=at)
    with programs.tuned():  # the scan has compiled that program already
        solution = solve(changed, [data], squares, start)
    result = ChangePoint(Fitted(changed, [data], solution, squares, errors), without, scan, options)
    as_fit(result)
    return result
