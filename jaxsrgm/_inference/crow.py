"""Crow's exact bounds for the present MTBF of the power law (Crow 1982, Technometrics 24).

M is the true MTBF at the end of the data, and M_hat its estimate from n failures. A bound is a factor times M_hat.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv, gammaln, logsumexp, ndtr

from .tolerances import PREDICTION

# The normal scores of a trapezoid rule over a gamma distribution. Less than 3e-12 of its mass lies beyond them.
_SCORES = np.linspace(-7, 7, 281)
# The logarithm of the factor is sought within this distance of 0, or that over sqrt(n), as its standard error shrinks.
_WIDEST_LOG_FACTOR = 40
# The series below needs about n exp(-log_factor / 2) terms, so the search for a time-terminated test stops here.
_LOWEST_LOG_FACTOR = -8
# The terms of that series peak near j = sqrt(y). It is summed to this multiple of that, plus n and some spare terms.
_PEAK_MULTIPLE, _SPARE_TERMS = 1.5, 60


def factor(n: int, probability: float, failure_terminated: bool) -> float:
    """Returns what the estimated MTBF is multiplied by, for the bound that M lies below with this probability."""
    if failure_terminated:
        return _failure_terminated(n, probability)
    return _time_terminated(n, probability)


def _time_terminated(n: int, probability: float) -> float:
    """Given the sum of log(T / t), the number of failures j has odds y^j / (j! (j - 1)!), with y = n² M_hat / M."""
    largest_count = n if probability < 0.5 else n - 1  # Either tail includes the count that was observed.
    if not largest_count:
        return np.inf

    def excess(log_factor: float) -> float:
        log_y = 2 * np.log(n) - log_factor
        j = np.arange(1, n + _SPARE_TERMS + _PEAK_MULTIPLE * np.exp(log_y / 2))
        log_odds = j * log_y - gammaln(j + 1) - gammaln(j)
        return float(np.exp(logsumexp(log_odds[:largest_count]) - logsumexp(log_odds))) - probability

    widest = _WIDEST_LOG_FACTOR / np.sqrt(n)
    return float(np.exp(brentq(excess, max(-widest, _LOWEST_LOG_FACTOR), widest, xtol=PREDICTION.crow_error)))


def _failure_terminated(n: int, probability: float) -> float:
    """n² M_hat / M is the product of independent gamma variables with the shapes n and n - 1."""
    second_variable = gammaincinv(n - 1, ndtr(_SCORES))
    weights = np.exp(-(_SCORES**2) / 2)

    def excess(log_factor: float) -> float:
        product = n * n * np.exp(-log_factor)
        return float(1 - np.average(gammainc(n, product / second_variable), weights=weights)) - probability

    return float(np.exp(brentq(excess, -_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR, xtol=PREDICTION.crow_error)))
