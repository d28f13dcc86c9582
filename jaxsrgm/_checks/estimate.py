"""Checking whether published parameter values are the maximum of the likelihood, or the least-squares optimum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

from .._data.container import FailureData, as_data
from .._likelihood.expected import Curve
from .._likelihood.functions import checked_derivatives, derivatives
from .._likelihood.points import weight_of_squares
from .._models.definition.model import Model, base_formula, other_convention
from .._models.lookup import resolve
from .._results.display import Printout, Tabular, number
from .._results.fit import ESTIMATORS, Fit, as_fit, by_squares, fit
from .._support.errors import DataError, ModelError, check_count

_CLEARLY = 1e-3  # more log-likelihood than a search that has converged can lack
_NEGLIGIBLE = 1e-6  # a loss of log-likelihood that moves no estimate by more than 0.0015 standard errors


@dataclass(frozen=True, eq=False, repr=False)
class EstimateReport(Tabular):
    """`ok` says whether `params` are the optimum of the estimator, as far as their printed digits can tell.

    `score`, `loglik`, `loss` and the likelihood-ratio `pvalue` are those at `params` exactly. `loss` is one of
    log-likelihood, or for least squares the excess in the sum of squares, which has no p-value. `least_loss` is the
    smallest among the values that would print alike. `mle` is the optimum, or None where no finite one exists.

    If the values are not `ok`, `instead` is the fit that does give them, by the other estimator or under the other
    convention for m(0), or None. `beats_fit` is true if they are better than the optimum that was found.
    """

    ok: bool
    params: dict[str, float]
    score: dict[str, float]
    loglik: float
    loss: float
    least_loss: float
    pvalue: float
    mle: dict[str, float] | None
    fit: Fit
    instead: Fit | None = None
    beats_fit: bool = False

    @property
    def message(self) -> str:
        """The verdict in words."""
        squares = by_squares(self.fit.estimator)
        optimum = "the least-squares optimum" if squares else "the maximum"
        if self.ok:
            return f"These values are {optimum}, to the digits given."
        if self.beats_fit:
            return (
                f"These values are better than {optimum} that the search found, so it cannot judge them. They may lie "
                "on a path that has no optimum, such as a spike on one failure."
            )
        if self.instead is not None:
            return f"These values are {_described(self.instead, self.fit)}, to the digits given."
        if squares:
            excess = f"Their sum of squares is {number(self.loss)} above the least"
            cause = "no finite one exists" if self.mle is None else "rounding does not explain it"
            return f"These values are not {optimum}. {excess}, and {cause}."
        lost = f"{number(self.loss)} in log-likelihood (likelihood-ratio p = {self.pvalue:.2g})"
        if self.mle is None:
            return f"These values are not the maximum: no finite MLE exists. They fall short of the supremum by {lost}."
        return f"These values are not the maximum: they lose {lost}, and rounding does not explain it."

    def __bool__(self) -> bool:
        return self.ok

    def layout(self) -> Printout:
        above = [f"{self.fit.model.name}: {self.message}"]
        if by_squares(self.fit.estimator):
            rows = [[name, value, self.fit.params[name]] for name, value in self.params.items()]
            return above, ["parameter", "given", "best"], rows, [self.fit.message]
        rows = [[name, value, self.score[name], self.fit.params[name]] for name, value in self.params.items()]
        below = [f"log L {self.loglik:.6f} as given, {self.fit.loglik:.6f} at best. {self.fit.message}"]
        return above, ["parameter", "given", "score there", "best"], rows, below


def _described(found: Fit, asked: Fit) -> str:
    """What the fit `found` is the optimum of, beside the one that was asked about."""
    optima = ["the maximum of the likelihood", "the least-squares optimum"]
    words = optima[by_squares(found.estimator)]
    if found.estimator != asked.estimator:
        words = f'not {optima[by_squares(asked.estimator)]} but {words} (estimator="{found.estimator}")'
    if found.model.name != asked.model.name:
        is_from_zero = base_formula(found.model).from_zero
        how = "subtracts it (model.from_zero())" if is_from_zero else "keeps it (the model without from_zero())"
        words += f" under the other convention for m(0), which {how}"
    return words


class _Printed(NamedTuple):
    """Published values, and the ends of the ranges that would print alike."""

    values: dict[str, float]
    lower: np.ndarray
    upper: np.ndarray


class _Losses(NamedTuple):
    """How far printed values are from a fit's optimum."""

    at_values: float
    least: float  # within their ranges
    is_optimum: bool
    beats_fit: bool


def _losses(best: Fit, printed: _Printed) -> _Losses:
    model, data = best._fitted.model, best.data
    squares = by_squares(best.estimator)
    weight = float(weight_of_squares(np.array(data.n_failures), np.array(len(data.points)))) if squares else 1.0
    lowest = float(np.sum(best.residuals() ** 2)) if squares else -best.loglik
    lower, widths = printed.lower, printed.upper - printed.lower

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        params = dict(zip(model.parameters, values.tolist(), strict=True))
        if not squares:
            loglik, score, _ = derivatives(model, data, params)
            return -loglik - lowest, -score
        means = Curve(model, data, params).mean(data.points)
        errors = means.value - data.cumulative
        return errors @ errors - lowest, 2 * errors @ np.nan_to_num(means.gradient)  # a slope may be NaN at time 0

    def within_ranges(shares: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(lower + shares * widths)
        return (weight * value, weight * slope * widths) if np.isfinite(value + slope.sum()) else (1e12, 0 * shares)

    at_values = float(loss(np.array(list(printed.values.values())))[0])
    if weight * at_values < -_CLEARLY:
        return _Losses(0.0, 0.0, is_optimum=False, beats_fit=True)
    at_values = least = max(at_values, 0.0)
    estimate = np.array(list(best.params.values()))
    if _exists(best) and ((lower <= estimate) & (estimate <= printed.upper)).all():
        least = 0.0
    elif not weight * at_values <= _NEGLIGIBLE and len(lower):
        start, options = np.full(len(lower), 0.4), {"ftol": 1e-14, "gtol": 1e-9}
        search = minimize(within_ranges, start, jac=True, bounds=[(0, 1)] * len(lower), options=options)
        least = float(np.fmin(max(search.fun / weight, 0.0), at_values))
    return _Losses(at_values, least, _exists(best) and weight * least <= _NEGLIGIBLE, beats_fit=False)


def _exists(best: Fit) -> bool:
    return all(value in best.model.domains[name] for name, value in best.params.items())


def _fit_that_gives(printed: _Printed, asked: Fit) -> Fit | None:
    """The fit whose optimum the values are, by another estimator or under the other convention for m(0)."""
    model = asked._fitted.model
    for variant in filter(None, (model, other_convention(model))):
        for estimator in ESTIMATORS:
            if variant is model and estimator == asked.estimator:
                continue
            with suppress(DataError, ModelError):  # it may not apply to these data, or have no optimum
                other = as_fit(fit(variant, asked.data, init=printed.values, estimator=estimator))
                if _losses(other, printed).is_optimum:
                    return other
    return None


def _printed_range(value: Any, digits: int | None) -> tuple[float, float]:
    """The numbers that print as `value` when rounded or cut off."""
    printed = Decimal(
        value.strip() if isinstance(value, str) else str(value) if isinstance(value, int) else repr(float(value))
    )
    if not printed:
        return 0.0, 0.0
    unit = 10.0 ** (int(printed.as_tuple().exponent) if digits is None else printed.adjusted() + 1 - digits)
    ends = np.copysign([abs(float(printed)) - unit / 2, abs(float(printed)) + unit], float(printed))
    return float(ends.min()), float(ends.max())


def check_estimate(
    model: Model | str,
    data: FailureData,
    params: Mapping[str, float | str] | Sequence[float | str],
    *,
    digits: int | None = None,
    estimator: str = "likelihood",
) -> EstimateReport:
    """Say whether published parameter values are the optimum of an estimator, and what they lose if not.

    Values that are the optimum of the other estimator, or under the other convention for m(0), are recognised.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    params
        The values. Each stands for all that round or cut off to it; give it as a string to keep trailing zeros.
    digits
        Their significant digits, if they do not show.
    estimator
        What the values are claimed to be the optimum of: "likelihood", or "least-squares" on the running total.

    Returns
    -------
    EstimateReport
        The verdict, with the log-likelihood that is lost.

    Raises
    ------
    DataError
        If the model cannot be fitted to the data.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> check_estimate("log-logistic", srgm.datasets.load("ntds"), {"N0": 36.5, "gamma": 0.00099, "beta": 1.41}).ok
    True
    """
    model = resolve(model)
    given = model.checked(params)
    digits = None if digits is None else check_count(digits, "digits")
    squares = by_squares(estimator)
    loglik, score, _ = (derivatives if squares else checked_derivatives)(model, as_data(data), given)
    best = as_fit(fit(model, data, init=given, estimator=estimator))
    lo, hi = np.array([_printed_range(value, digits) for value in model.by_name(params).values()]).reshape(-1, 2).T
    lo = np.maximum(lo, [np.nextafter(d.lo, np.inf) for d in model.domains.values()])
    hi = np.maximum(np.minimum(hi, [np.nextafter(d.hi, -np.inf) for d in model.domains.values()]), lo)
    printed = _Printed(given, lo, hi)
    losses = _losses(best, printed)
    return EstimateReport(
        ok=losses.is_optimum,
        params=given,
        score=dict(zip(given, score.tolist(), strict=True)),
        loglik=loglik,
        loss=losses.at_values,
        least_loss=losses.least,
        pvalue=np.nan if squares else float(chdtrc(max(best.n_params, 1), 2 * losses.at_values)),
        mle=best.params if _exists(best) else None,
        fit=best,
        instead=None if losses.is_optimum else _fit_that_gives(printed, best),
        beats_fit=losses.beats_fit,
    )
