"""The distribution of a count of failures: a mixture of negative binomial distributions, one for each future."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, ndtr

_STRATA = ndtr(np.linspace(-3.3, 3.3, 45))  # futures are pooled between these ranks, finely in the tails
_VAST = 2.0**53  # a count beyond this is infinite


def count_cdf(counts: np.ndarray, means: np.ndarray, clumps: np.ndarray) -> np.ndarray:
    """The negative binomial probability of at most so many failures. The variance is `means * (1 + clumps)`."""
    size = means / clumps
    chances = 1 - betainc(counts + 1, np.clip(size, 1e-300, 1e30), clumps / (1 + clumps))
    return np.where(size == 0, 1.0, np.where(size > 1e30, 0.0, chances))


class Mixture:
    """The distribution of the count by each of several times. `means` is [time, future], and `clumps` is [future].

    To keep the mixture small, futures with the same clump size and nearly the same rank are pooled into one component.
    The attribute `means` is therefore [time, component].
    """

    def __init__(self, means: np.ndarray, clumps: np.ndarray) -> None:
        parts = []
        for clump in np.unique(clumps):
            own = np.sort(means[:, clumps == clump], axis=1)
            starts = np.unique(np.append(0, _STRATA * own.shape[1]).astype(int))
            sizes = np.diff(starts, append=own.shape[1])
            parts.append(
                (np.add.reduceat(own, starts, axis=1) / sizes, sizes / len(clumps), np.full(len(sizes), clump))
            )
        self.means, self.weights, self.clumps = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))

    def cdf(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Returns the probability of at most `counts[i]` failures by the time `rows[i]`, for each i."""
        return count_cdf(counts[:, None], self.means[rows], self.clumps) @ self.weights / self.weights.sum()

    def quantile(self, rows: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Returns the least count whose `cdf` at the time `rows[i]` reaches `probabilities[i]`, for each i."""
        lo = np.full(len(rows), -1.0)
        hi = np.full(len(rows), np.inf)
        order = self.means.argsort(axis=1)[rows]
        ranks = np.minimum(
            (self.weights[order].cumsum(axis=1) < probabilities[:, None]).sum(axis=1), len(self.weights) - 1
        )
        trial = np.floor(np.minimum(self.means[rows, order[np.arange(len(rows)), ranks]], _VAST))
        stride = np.ceil(0.1 * trial) + 1
        while len(on := np.flatnonzero((hi - lo > 1) & (lo < _VAST))):
            enough = self.cdf(rows[on], trial[on]) >= probabilities[on]
            lo[on], hi[on] = np.where(enough, lo[on], trial[on]), np.where(enough, trial[on], hi[on])
            with np.errstate(invalid="ignore"):  # gallop away from the first trial, then bisect
                halfway = np.floor(lo + (hi - lo) / 2)
                trial = np.where(np.isinf(hi), np.minimum(lo + stride, _VAST), np.maximum(halfway, hi - stride))
            stride *= 3
        return hi
