"""Predicting a count: a Poisson law mixed over the confidence distribution of its mean."""

from collections.abc import Callable

import numpy as np

SCORES = np.linspace(-4, 4, 17)  # where the bounds of the mean are found; between them they are interpolated
_FINE = np.linspace(-4, 4, 401)
WEIGHTS = np.exp(-(_FINE**2) / 2) / np.exp(-(_FINE**2) / 2).sum()


def means(bounds: np.ndarray) -> np.ndarray:
    """[..., fine score]: the mean at closely spaced scores, from its bounds at SCORES."""
    place = np.minimum(np.searchsorted(SCORES, _FINE, "right") - 1, len(SCORES) - 2)
    share = (_FINE - SCORES[place]) / (SCORES[1] - SCORES[0])
    left = np.maximum(bounds[..., place], 0)
    right = np.maximum(bounds[..., place + 1], 0)
    with np.errstate(invalid="ignore"):
        between = left ** (1 - share) * right**share
    return np.where(np.isinf(right), np.inf, between)


def cdf(counts: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """P(N <= counts)."""
    from scipy.special import pdtr

    return np.where(np.isinf(mixed), 0.0, pdtr(counts[..., None], np.minimum(mixed, 1e300))) @ WEIGHTS


def quantiles(mixed: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """[..., score]: the smallest count whose probability reaches that of each normal score."""
    found = least_counts(lambda counts: cdf(counts, mixed), mixed.shape[:-1], scores)
    return np.where(np.isnan(mixed).any(axis=-1, keepdims=True), np.nan, found)


def least_counts(law: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], scores: np.ndarray) -> np.ndarray:
    """The same for any distribution function of counts, which takes arrays of that shape."""
    from scipy.special import ndtr

    found = []
    for probability in ndtr(scores):
        lo, hi = np.full(shape, -1.0), np.ones(shape)
        while (short := (law(hi) < probability) & (hi < 1e15)).any():
            hi = np.where(short, 8 * hi, hi)
        endless = hi >= 1e15
        while (wide := (hi - lo > 1) & ~endless).any():
            middle = np.where(wide, np.floor((lo + hi) / 2), hi)
            enough = law(middle) >= probability
            lo = np.where(enough, lo, middle)
            hi = np.where(enough, middle, hi)
        found.append(np.where(endless, np.inf, hi))
    return np.stack(found, axis=-1)


def probabilities(law: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """P(N = 0), P(N = 1), ..., as far as the 99.9th percentile."""
    most = least_counts(law, (), np.array([3.09]))[0]
    if not most < 1e5:
        raise ValueError("The predictive distribution is too wide to list; choose a shorter window.")
    return np.diff(law(np.arange(most + 2)), prepend=0.0)


def wait_quantiles(waits: np.ndarray, mixed: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """[fit, score]: quantiles of the wait for the next failure, from the means of the count by each of `waits`."""
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):
        spent = np.log(np.clip(-np.log1p(np.maximum(np.expm1(-mixed) @ WEIGHTS, -1)), 1e-300, 1e3))
        rows = zip(np.maximum.accumulate(spent, axis=1), np.log(waits), strict=True)
        return np.exp([np.interp(np.log(-log_ndtr(-scores)), heights, logs, right=np.inf) for heights, logs in rows])
