"""Crow's exact bounds for the present MTBF of the power law (Crow 1982, Technometrics 24)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv, gammaln, logsumexp, ndtr


def _time_terminated(n: int, probability: float) -> float:
    """Given the sum of log(T / t), the number of failures j has odds y^j / (j! (j - 1)!), with y = n² M_hat / M."""
    most = n if probability < 0.5 else n - 1
    if not most:
        return np.inf

    def excess(log_factor: float) -> float:
        log_y = 2 * np.log(n) - log_factor
        j = np.arange(1, n + 60 + 1.5 * np.exp(log_y / 2))
        odds = j * log_y - gammaln(j + 1) - gammaln(j)
        return float(np.exp(logsumexp(odds[:most]) - logsumexp(odds))) - probability

    reach = 40 / np.sqrt(n)
    return float(np.exp(brentq(excess, -min(reach, 8), reach, xtol=1e-13)))


def _failure_terminated(n: int, probability: float) -> float:
    """n² M_hat / M is the product of independent gamma variables with the shapes n and n - 1."""
    scores = np.linspace(-7, 7, 281)
    nodes = gammaincinv(n - 1, ndtr(scores))
    weights = np.exp(-(scores**2) / 2)

    def excess(log_factor: float) -> float:
        return float(1 - np.average(gammainc(n, n * n * np.exp(-log_factor) / nodes), weights=weights)) - probability

    return float(np.exp(brentq(excess, -40, 40, xtol=1e-13)))


def factor(n: int, probability: float, failure_terminated: bool) -> float:
    """What the estimated MTBF is multiplied by, for the bound that the truth lies below with this probability."""
    return (_failure_terminated if failure_terminated else _time_terminated)(n, probability)
