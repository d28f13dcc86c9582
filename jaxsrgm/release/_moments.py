"""The moment estimator of the linear failure rate model, reconstructed from the prose of Rao and Rao (2017)."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfcx

from .._data.container import FailureData, as_data, refuse_windows
from .._support.errors import DataError, check_amounts
from .._support.types import Numbers

RAYLEIGH_CV = math.sqrt(4 / math.pi - 1)
_SERIES = np.cumprod(-np.arange(1.0, 24, 2))  # of (mean - 1) / s, whose closed form cancels for small s


class Moments(NamedTuple):
    """`params` are theta, a and b. `in_range` is False if `cv` lay outside the model's, whose nearer end serves."""

    params: dict[str, float]
    cv: float
    s: float
    in_range: bool


def _mean(s: Any) -> Any:
    return np.sqrt(np.pi / (2 * s)) * erfcx(1 / np.sqrt(2 * s))


def coefficient_of_variation(s: ArrayLike) -> Numbers:
    """The coefficient of variation of the linear failure rate distribution.

    Parameters
    ----------
    s
        Its shape, b / a².

    Returns
    -------
    The coefficient
        1 at s = 0, falling to Rayleigh's 0.5227.

    Examples
    --------
    >>> coefficient_of_variation([0.01, 0.1, 0.5]).round(6).tolist()
    [0.99051, 0.931996, 0.828381]
    """
    s = np.clip(check_amounts(s, "s", infinite=True), 1e-300, 1e300)
    half_square = np.where(s < 2e-3, -np.polynomial.polynomial.polyval(np.minimum(s, 1), _SERIES), (1 - _mean(s)) / s)
    return np.sqrt(2 * half_square / _mean(s) ** 2 - 1)[()]


def exposure(params: dict[str, float], t: Any) -> Any:
    """The cumulative hazard, a t + b t² / 2."""
    return t * (params["a"] + params["b"] * t / 2)


def moments(data: FailureData) -> Moments:
    """Estimate the linear failure rate model by the method of moments.

    It matches the mean and the CV of the time points, then chooses theta so that m at the last is the count observed.

    Parameters
    ----------
    data
        The failures.

    Returns
    -------
    Moments
        The estimates.

    Raises
    ------
    DataError
        If the data are too few.
    """
    refuse_windows(as_data(data), "the moment estimator", "it takes the moments of all the times")
    points = data.points
    if len(points) < 2 or not data.n_failures or not points[-1]:
        raise DataError("Too few data for the moment estimator: it needs two time points and a failure.")
    mean = float(points.mean())
    cv = float((points / mean).std(ddof=1))
    if cv >= 1:
        s = 0.0
        a = 1 / mean
        b = 0.0
    elif cv <= RAYLEIGH_CV + 1e-15:
        s = math.inf
        a = 0.0
        b = math.pi / (2 * mean**2)
    else:
        s = math.exp(brentq(lambda x: coefficient_of_variation(math.exp(x)) - cv, -60, 100, xtol=1e-13))
        a = float(_mean(s)) / mean
        b = s * a * a
    theta = data.n_failures / -math.expm1(-exposure({"a": a, "b": b}, points[-1]))
    return Moments({"theta": theta, "a": a, "b": b}, cv, s, RAYLEIGH_CV <= cv <= 1)
