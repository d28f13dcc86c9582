"""Checking whether published parameter values are the maximum of the likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

from .._data.container import FailureData
from .._likelihood.parameters import checked_derivatives, derivatives
from .._results.display import Layout, Tabular, number
from .._results.fit import Fit, as_fit, fit
from .._support.errors import check_count
from ..models._definition.model import Model
from ..models._lookup import resolve

_NEGLIGIBLE = 1e-6  # a loss of log-likelihood that moves no estimate by more than 0.0015 standard errors


@dataclass(frozen=True, eq=False, repr=False)
class EstimateReport(Tabular):
    """`ok` says whether `params` are the maximum, as far as their printed digits can tell.

    `score`, `loglik`, `loss` (of log-likelihood) and the likelihood-ratio `pvalue` are those at `params` exactly;
    `least_loss` is the smallest among the values that would print alike. `mle` is None where no finite one exists.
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

    @property
    def message(self) -> str:
        """The verdict in words."""
        if self.ok:
            return "These values are the maximum, to the digits given."
        lost = f"{number(self.loss)} in log-likelihood (likelihood-ratio p = {self.pvalue:.2g})"
        if self.mle is None:
            return f"These values are not the maximum: no finite MLE exists. They fall short of the supremum by {lost}."
        return f"These values are not the maximum: they lose {lost}, and rounding does not explain it."

    def __bool__(self) -> bool:
        return self.ok

    def layout(self) -> Layout:
        rows = [[name, value, self.score[name], self.fit.params[name]] for name, value in self.params.items()]
        below = [f"log L {self.loglik:.6f} as given, {self.fit.loglik:.6f} at best. {self.fit.message}"]
        return [f"{self.fit.model.name}: {self.message}"], ["parameter", "given", "score there", "best"], rows, below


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
) -> EstimateReport:
    """Say whether published parameter values are the maximum-likelihood estimate, and what they lose if not.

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
    loglik, score, _ = checked_derivatives(model, data, given)
    best = as_fit(fit(model, data, init=given))
    lo, hi = np.array([_printed_range(value, digits) for value in model.by_name(params).values()]).reshape(-1, 2).T
    lo = np.maximum(lo, [np.nextafter(d.lo, np.inf) for d in model.domains.values()])
    hi = np.maximum(np.minimum(hi, [np.nextafter(d.hi, -np.inf) for d in model.domains.values()]), lo)

    def shortfall(share: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope, _ = derivatives(model, data, dict(zip(given, lo + share * (hi - lo), strict=True)))
        return (best.loglik - value, -slope * (hi - lo)) if np.isfinite(value + slope.sum()) else (1e12, 0 * share)

    loss = least = max(best.loglik - loglik, 0.0)
    estimate = np.array(list(best.params.values()))
    exists = all(value in model.domains[name] for name, value in best.params.items())
    if exists and ((lo <= estimate) & (estimate <= hi)).all():
        least = 0.0
    elif loss > _NEGLIGIBLE:
        search = minimize(
            shortfall, np.full(len(lo), 0.4), jac=True, bounds=[(0, 1)] * len(lo), options={"ftol": 1e-14, "gtol": 1e-9}
        )
        least = float(np.clip(search.fun, 0, loss))
    scores = dict(zip(given, score.tolist(), strict=True))
    pvalue = float(chdtrc(max(best.n_params, 1), 2 * loss))
    return EstimateReport(
        exists and least <= _NEGLIGIBLE,
        given,
        scores,
        loglik,
        loss,
        least,
        pvalue,
        best.params if exists else None,
        best,
    )
