"""After the fit: does the model describe the data, and how well would it have predicted them?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data.container import FailureData, as_data, refuse_windows
from .._inference import answering, bootstrap
from .._inference.answering import AnsweringFamily
from .._inference.arguments import Arguments, Time, Window
from .._inference.fitted import Fitted
from .._inference.quantities import INCREMENT, MEAN, Quantity, Question
from .._likelihood.points import log_factorials
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.display import number
from .._results.fit import Fit, as_fit, by_squares, fit
from .._support.errors import DataError, check_count, check_level, seed_of


def _at(fitted: Fitted, quantity: Quantity, rows: np.ndarray, arguments: Arguments) -> np.ndarray:
    return answering.estimates(fitted, Question(quantity, rows, arguments))


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """The Cramér-von Mises `statistic` and its bootstrap `pvalue`. `replicates` counts the refits by status."""

    statistic: float
    pvalue: float
    replicates: dict[str, int]

    def __repr__(self) -> str:
        verdict = "The model does not fit these data" if self.pvalue < 0.05 else "There is no evidence of a poor fit"
        tally = ", ".join(f"{count} {status}" for status, count in self.replicates.items() if count)
        return f"{verdict} (Cramér-von Mises {self.statistic:.3g}, bootstrap p = {self.pvalue:.2g}; refits: {tally})."


def _cramer_von_mises(fitted: Fitted) -> np.ndarray:
    """For each fit, n times the mean square distance between the observed and the fitted shares of the failures."""
    statistics = np.full(len(fitted), np.nan)
    for first in range(0, len(fitted), 256):
        rows = first + np.flatnonzero(fitted.ok[first : first + 256])
        if not len(rows):
            continue
        sets: Sequence[FailureData] = [fitted.datasets[row] for row in rows.tolist()]
        lengths = np.array([len(data.points) + 1 for data in sets])
        means = _at(
            fitted, MEAN, rows.repeat(lengths), Time(np.concatenate([np.append(d.points, d.end) for d in sets]))
        )
        for row, data, curve in zip(rows, sets, np.split(means, lengths.cumsum()[:-1]), strict=True):
            if data.windows is not None:
                curve = answering.seen_by(fitted, int(row), np.append(data.points, data.end))
            shares = curve[:-1] / curve[-1]
            if data.counts is not None:
                n = data.n_failures
                statistics[row] = n * np.sum((data.cumulative / n - shares) ** 2 * np.diff(shares, prepend=0.0))
            elif n := data.n_failures - data.failure_truncated:  # a last failure that ends the test is not random
                statistics[row] = 1 / (12 * n) + np.sum((shares[:n] - (np.arange(n) + 0.5) / n) ** 2)
    return statistics


def goodness_of_fit(fit: Fit, *, replicates: int = 999, seed: int | None = 0) -> GoodnessOfFit:
    """Test whether the data could have come from the fitted model.

    The statistic is Cramér and von Mises's distance between the observed and the fitted curve. Its distribution comes
    from data simulated from the fit and refitted as one batch, so it allows for the estimation of the parameters.

    Parameters
    ----------
    fit
        A fit, as `jaxsrgm.fit` returns.
    replicates
        The number of simulated data sets.
    seed
        The seed of the random numbers; None draws a fresh one.

    Returns
    -------
    GoodnessOfFit
        The statistic and its p-value. A small one says that they could not.

    Raises
    ------
    DataError
        If the fit failed.
    """
    fitted = as_fit(fit)._fitted
    replicates = check_count(replicates, "replicates", 19)
    observed = float(_cramer_von_mises(fitted)[0])
    if np.isnan(observed) or (fit.data.counts is not None and len(fit.data.points) <= fit.n_params):
        raise DataError(f"Too few data to test the fit of {fit.model.name}: it can pass through every point.")
    again = bootstrap.refit(fitted, 0, replicates, seed_of(seed))
    null = _cramer_von_mises(again)
    pvalue = (1 + np.sum(null >= observed * (1 - 1e-9))) / (1 + np.sum(~np.isnan(null)))
    return GoodnessOfFit(observed, float(pvalue), again.tally())


@dataclass(frozen=True, eq=False, repr=False)
class Holdout:
    """The `fit` to the early data, with its `predicted` and the `observed` running totals at the later `times`."""

    fit: Fit
    times: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray

    @property
    def mse(self) -> float:
        """The mean square error of the predicted totals."""
        return float(np.mean((self.predicted - self.observed) ** 2))

    @property
    def error(self) -> float:
        """The predicted minus the observed total at the last point."""
        return float(self.predicted[-1] - self.observed[-1])

    def __repr__(self) -> str:
        seen = self.fit.data.n_failures
        how = " by least squares" if by_squares(self.fit.estimator) else ""
        return (
            f"Fitted{how} until {number(self.fit.data.end)}, {self.fit.model.name} predicted "
            f"{number(self.predicted[-1] - seen)} "
            f"more failures, and {self.observed[-1] - seen} came. Hold-out MSE {number(self.mse)}."
        )


def holdout(model: Model | str, data: FailureData, *, fraction: float = 0.2, estimator: str = "likelihood") -> Holdout:
    """Fit to the first part of the data, and predict the running total at each later point.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    fraction
        The share of the points, at the end, that is held back.
    estimator
        "likelihood", or "least-squares" on the running total.

    Returns
    -------
    Holdout
        The predictions and their errors.

    Raises
    ------
    DataError
        If the data are too few, or have windows of observation.
    """
    if (kept := kept_points(as_data(data), fraction)) < 1:
        raise DataError(f"Too few data: holding out {fraction:g} of {len(data.points)} points leaves none to fit.")
    return held_out(fit(model, data.head(kept), estimator=estimator), data)


def kept_points(data: FailureData, fraction: float) -> int:
    """How many points are left to fit when the last `fraction` is held back."""
    return len(data.points) - max(1, round(check_level(fraction, "fraction") * len(data.points)))


def held_out(early: Fit, data: FailureData) -> Holdout:
    """How a fit to the first part of the data predicts the rest."""
    refuse_windows(data, "a hold-out", "the running total is not known through a pause")
    times = data.points[(kept := len(early.data.points)) :]
    fitted = answering.knowing(early._fitted, data)
    rows = np.zeros(len(times), int)
    if fitted.squares:  # its curve need not pass through the last total that it saw, as a likelihood's does
        return Holdout(early, times, data.cumulative[kept:], _at(fitted, MEAN, rows, Time(times)))
    start = np.full(len(times), early.data.end)
    rises = _at(fitted, INCREMENT, rows, Window(start, times - start))
    return Holdout(early, times, data.cumulative[kept:], early.data.n_failures + rises)


@dataclass(frozen=True, eq=False, repr=False)
class Prequential:
    """One-step-ahead predictions of the points at `times`, each from a fit to the data before it.

    `scores` holds the log predictive density (or probability) of each, and `u` its predictive distribution function,
    which good predictions make uniform. Both are NaN where the earlier data could not be fitted.
    """

    model: str
    times: np.ndarray
    scores: np.ndarray
    u: np.ndarray

    @property
    def failed(self) -> int:
        """The number of points that could not be predicted."""
        return int(np.isnan(self.scores).sum())

    @property
    def loglik(self) -> float:
        """The prequential log-likelihood: higher is better. NaN if a point is missing, as it would then mislead."""
        return float(self.scores.sum())

    @property
    def sorted_u(self) -> np.ndarray:
        """The steps of the u-plot."""
        return np.sort(self.u[~np.isnan(self.u)])

    @property
    def ks(self) -> float:
        """The largest distance of the u-plot from the diagonal."""
        u = self.sorted_u
        return float(np.max(np.abs(u - (np.arange(len(u)) + 0.5) / len(u))) + 0.5 / len(u))

    @property
    def pvalue(self) -> float:
        """The Kolmogorov-Smirnov p-value of `ks`."""
        from scipy.stats import kstwo

        return float(kstwo.sf(self.ks, len(self.sorted_u)))

    def __repr__(self) -> str:
        lost = f" {self.failed} could not be made; raise `start`." if self.failed else ""
        return (
            f"{self.model}: {len(self.scores)} one-step predictions, log-likelihood {number(self.loglik, 6)}, u-plot "
            f"distance {self.ks:.3f} (p = {self.pvalue:.2g}).{lost}"
        )


def prequential(
    model: Model | str,
    data: FailureData,
    *,
    start: int | None = None,
    seed: int | None = 0,
    estimator: str = "likelihood",
) -> Prequential:
    """Predict each point from those before it (Abdel-Ghaly, Chan and Littlewood 1986).

    All prefixes are refitted as one batch; past 2,000 of them, the fit is renewed at 2,000 evenly spaced points.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    start
        The number of points in the first fit; by default half of them.
    seed
        For counts, `u` is drawn within the step of the distribution function, so that it can be uniform.
    estimator
        "likelihood", or "least-squares" on the running total.

    Returns
    -------
    Prequential
        The prequential log-likelihood, and the u-plot's values.

    Raises
    ------
    DataError
        If the data are too few, or have windows of observation.
    """
    from scipy.special import pdtr, xlogy

    model, count = resolve(model), len(as_data(data).points)
    if reason := model.unfit_for(data):
        raise DataError(reason)
    refuse_windows(data, "one-step predictions", "a step may span a pause")
    start = max(count // 2, 1) if start is None else check_count(start, "start")
    if start >= count:
        raise DataError(f"There is nothing to predict: `start` is {start}, and the data have {count} points.")
    steps = np.arange(start, count)
    sizes = np.unique(np.linspace(start, count - 1, min(len(steps), 2000)).round().astype(int))
    prefixes = [data.head(k) for k in sizes.tolist()]
    fitted = Fitted.batch(model, prefixes, by_squares(estimator), progress=None)
    if not fitted.ok.any():
        raise DataError(
            f"{model.name} could not be fitted to any part of the data: {Fit(fitted.take(np.array([-1]))).message}"
        )
    rows = sizes.searchsorted(steps, "right") - 1
    times = data.points[steps]
    rises, rates = AnsweringFamily.of(model).one_step(fitted, rows, data, steps)
    with np.errstate(all="ignore"):
        if data.counts is None:
            return Prequential(model.name, times, np.log(rates) - rises, -np.expm1(-rises))
        counts = data.counts[steps]
        scores = xlogy(counts, rises) - rises - log_factorials(counts)
        u = pdtr(counts, rises) - np.random.default_rng(seed_of(seed)).random(len(steps)) * np.exp(scores)
    return Prequential(model.name, times, scores, u)
