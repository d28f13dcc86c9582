"""The first stage of a testing-effort model: a curve W(t) for the effort that has been spent by time t."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._data.container import FailureData, as_data, refuse_windows
from .._models.authoring.text import parse
from .._models.definition.family import require_plain
from .._models.definition.model import Model
from .._models.lookup import get
from .._search.refusals import refusal
from .._support.devices import float64_on_host
from .._support.errors import DataError, check_amounts
from .._support.types import Numbers
from .display import Printout, Tabular, number
from .finite import finite_values
from .fit import Fit, fit

_DIGITS = 8  # to which finite values must reproduce a curve that lies on a boundary


@functools.cache
def _logistic() -> Model:
    """Huang and Kuo (2002). It starts above 0, which no model of the catalogue is meant to."""
    return parse("N/(1 + A*exp(-alpha*t))").named("logistic")


class EffortFit(Tabular):
    """The effort W(t) spent by time t. `fit_effort` makes one, and `models.parse(text, W=...)` puts it in a formula.

    Calling it gives W(t), also within a model that is written in JAX.

    Attributes
    ----------
    params : dict[str, float]
        The estimates. On a boundary some are 0 or inf, and W is their limit.
    status : str
        "converged" or "boundary".
    mse, r2 : float
        As for a `Fit`, of the running total of the effort.
    model : Model
        W as a model whose values are all fixed.
    """

    def __init__(self, result: Fit) -> None:
        self._fit = result
        self.params = result.params
        self.status = result.status
        criteria = result.criteria()
        self.mse = criteria["MSE"]
        self.r2 = criteria["R2"]
        self.model = _held(result)

    def __call__(self, t: ArrayLike) -> Numbers | jax.Array:
        """W(t).

        Parameters
        ----------
        t
            The time, from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The effort that has been spent by each time.
        """
        return _evaluate(self.model.mean, t)

    def rate(self, t: ArrayLike) -> Numbers | jax.Array:
        """w(t), the derivative of W.

        Parameters
        ----------
        t
            The time, from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The effort in a unit of time.
        """
        return _evaluate(self.model.intensity, t)

    def layout(self) -> Printout:
        data = self._fit.data
        spent = f"{number(float(data.cumulative[-1]))} {data.effort_unit or 'units of effort'}"
        above = [f"Effort by {self._fit.model.name}, by least squares: {spent} in {len(data.points)} intervals"]
        if self.status == "boundary":
            above.append("The least sum of squares lies on a boundary, and W is the limit there.")
        rows: list[list[Any]] = [list(pair) for pair in self.params.items()]
        return above, ["parameter", "estimate"], rows, [f"MSE {number(self.mse, 6)}, R2 {number(self.r2, 6)}"]


def _evaluate(method: Callable[..., jax.Array], t: ArrayLike) -> Numbers | jax.Array:
    if isinstance(t, jax.Array):
        return method(t, {})
    with float64_on_host():
        return np.asarray(method(check_amounts(t, "t"), {}))[()]


def _held(result: Fit) -> Model:
    """The fitted curve, as a model with no free parameters."""
    if result.status == "boundary" and result.limit is not None and result.limit.status == "converged":
        return _held(result.limit)
    finite = finite_values(result, _DIGITS)
    return result._fitted.model.fix(**(finite.values if finite else result.params))


def fit_effort(model: Model | str, data: FailureData) -> EffortFit:
    """Fit a curve W(t) to the running total of the testing effort, by least squares.

    This is the first stage of a testing-effort model (Yamada, Ohtera and Narihisa 1986). The second fits a model that
    uses W to the failures, and its intervals take W as known.

    Parameters
    ----------
    model
        The form of the curve: "exponential", "rayleigh", "weibull", "logistic", or any other Poisson model.
    data
        Counts that have an `effort` for each interval.

    Returns
    -------
    EffortFit
        The curve.

    Raises
    ------
    DataError
        If the data have no effort, or too few intervals.
    ModelError
        If the model is no plain curve.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> effort = fit_effort("weibull", srgm.datasets.load("tandem-1-weeks"))
    >>> srgm.models.parse("a*(1 - exp(-r*W(t)))", W=effort).parameters
    ('a', 'r')
    """
    curve = _logistic() if isinstance(model, str) and model.lower() == "logistic" else get(model)
    require_plain(curve, "A curve of effort must be")
    if (effort := as_data(data).effort) is None:
        raise DataError("These data have no effort. Give it with the option `effort`, beside counts per interval.")
    refuse_windows(data, "a curve of effort", "the effort within a pause is not known")
    if not effort.any():
        raise DataError("No effort was spent in any interval, so there is no curve to fit.")
    # Least squares needs no whole numbers, so the effort can stand where the counts do.
    spent = replace(data, counts=effort, n_failures=max(math.ceil(effort.sum()), len(data.points)))
    if reason := refusal(curve.pinned(), spent, squares=True):
        raise DataError(reason)
    result = fit(curve, spent, estimator="least-squares")
    if result.status == "failed":
        raise DataError(f"{curve.name} could not be fitted to the effort. {result.message}")
    return EffortFit(result)
