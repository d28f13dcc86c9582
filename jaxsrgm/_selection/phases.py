"""Choosing how to arrange a number of phases into the branches of a mixture of Erlang distributions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, logsumexp, xlogy

from .._data.bins import thinned
from .._data.container import FailureData, as_data, refuse_windows
from .._models.erlang import erlang_mixture
from .._results.fit import Fit, fit
from .._support.errors import DataError, check_count

MOST_PHASES = 20
_MEANS = np.geomspace(3e-4, 300, 280)  # of a branch, as shares of T; a shorter one would be a spike on one failure
_MOST_POINTS, _MOST_BRANCHES = 400, 5
_STARTS, _SWEEPS = 8, 40
_CLOSE = 0.2  # the grid of means costs up to about this much log-likelihood, so a runner-up this near is fitted too


def _arrangements(phases: int, longest: int, branches: int) -> Iterator[tuple[int, ...]]:
    """Every list of falling orders that uses at most so many phases and branches."""
    for first in range(min(phases, longest) if branches else 0, 0, -1):
        yield (first,)
        yield from ((first, *rest) for rest in _arrangements(phases - first, first, branches - 1))


def _table(data: FailureData, phases: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns each point's log density under each branch, given a failure by T, and the points' weights.

    The densities are [order - 1, mean, point].
    """
    places = thinned(len(data.points), _MOST_POINTS)
    s = data.points[places] / data.end
    weights = np.diff(data.cumulative[places], prepend=0)
    k = np.arange(1, phases + 1)[:, None, None]
    rate = k / _MEANS[:, None]
    if data.counts is None:
        logs = k * np.log(rate) + xlogy(k - 1, s) - rate * s - gammaln(k)
    else:
        edges = rate * np.append(0.0, s)
        logs = np.log(np.where(edges[..., 1:] < k, np.diff(gammainc(k, edges)), -np.diff(gammaincc(k, edges))) + 1e-300)
    return np.maximum(logs - np.log(gammainc(k, rate)), -600), weights


def _fit_on_grid(
    table: np.ndarray, weights: np.ndarray, orders: tuple[int, ...]
) -> tuple[float, np.ndarray, np.ndarray]:
    """Runs expectation-maximisation over the grid of means, from several starts.

    Returns the best log-likelihood, with each branch's share and the position of its mean on the grid.
    """
    logs = table[np.array(orders) - 1]
    rng = np.random.default_rng(0)
    low, high = _MEANS.searchsorted([0.01, 2.0])
    places = rng.integers(low, high, (len(orders), _STARTS))
    shares = np.full(places.shape, 1 / len(orders))
    for _ in range(_SWEEPS):
        joint = np.log(shares)[..., None] + logs[np.arange(len(orders))[:, None], places]
        each = logsumexp(joint, axis=0)
        owned = np.exp(joint - each) * weights
        shares = owned.sum(axis=2) / weights.sum() + 1e-12
        places = (owned @ logs.transpose(0, 2, 1)).argmax(axis=2)
    best = int((each @ weights).argmax())
    return float(each[best] @ weights), shares[:, best], places[:, best]


def phase_type(data: FailureData, phases: int) -> Fit:
    """The likeliest mixture of Erlang distributions with at most so many phases, in up to five branches.

    Every arrangement is searched on a grid, and the best is fitted exactly. A branch that adds nothing is left out.

    Parameters
    ----------
    data
        The failures.
    phases
        The most phases in all.

    Returns
    -------
    Fit
        The fit of a `models.erlang_mixture`.

    Raises
    ------
    DataError
        If the data are too few.
    """
    if (phases := check_count(phases, "phases")) > MOST_PHASES:
        raise ValueError(f"phases must be {MOST_PHASES} or fewer, not {phases}.")
    refuse_windows(as_data(data), "the choice of phases", "fit a models.erlang_mixture of your choice instead")
    most_branches = min(data.n_failures, len(data.points)) // 2
    if not most_branches:
        raise DataError("Too few data for a phase-type model: it needs two failures, in two intervals.")
    table, weights = _table(data, phases)
    on_grid = {
        orders: _fit_on_grid(table, weights, orders)
        for orders in _arrangements(phases, phases, min(most_branches, _MOST_BRANCHES))
    }
    ranked = sorted(on_grid, key=lambda orders: 0.02 * len(orders) - on_grid[orders][0])
    fits: list[Fit] = []
    for orders in ranked[:2]:
        loglik, shares, places = on_grid[orders]
        if not fits or (loglik > on_grid[ranked[0]][0] - _CLOSE and len(orders) <= len(ranked[0])):
            rates = np.array(orders) / _MEANS[places]
            start = [*(data.n_failures * shares / gammainc(orders, rates)), *(rates / data.end)]
            fits.append(fit(erlang_mixture(orders), data, init=start))
    return max(fits, key=lambda result: np.nan_to_num(result.loglik, nan=-np.inf))
