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


def wait_quantiles(
    waits: np.ndarray, mixed_by: Callable[[np.ndarray], np.ndarray], scores: np.ndarray, all_at_once: bool
) -> np.ndarray:
    """[fit, score]: quantiles of the wait for the next failure, interpolated between the rising `waits`, [fit, wait].

    `mixed_by` gives `means` of the count by some of them. Unless it is asked `all_at_once`, it is asked only for pairs
    of neighbours, which close in on each quantile. The middle wait should be about the median.
    """
    from scipy.special import log_ndtr

    count = waits.shape[1]
    fits = np.arange(len(waits))[:, None]
    logs = np.log(waits)
    heights = np.full(waits.shape, np.nan)  # the logarithm of minus log P(no failure by then)
    asked = np.zeros(waits.shape, bool)
    goals = np.log(-log_ndtr(-scores))

    def ask(places: np.ndarray) -> None:
        survival = np.maximum(np.expm1(-mixed_by(waits[fits, places])) @ WEIGHTS, -1)
        heights[fits, places] = np.log(np.clip(-np.log1p(survival), 1e-300, 1e3))
        asked[fits, places] = True

    if all_at_once:
        ask(np.arange(count)[None])
    guesses = logs[:, [count // 2]] + goals - np.log(np.log(2))  # as if the rate were constant, and known
    while True:
        # [fit, score]: the first wait that is known to reach the goal, and the last before it that is known not to.
        reached = asked[:, None] & ~(heights[:, None] < goals[:, None])
        high = np.where(reached.any(axis=2), reached.argmax(axis=2), count)
        low = np.where(asked[:, None] & (np.arange(count) < high[..., None]), np.arange(count), -1).max(axis=2)
        if (high - low == 1).all():
            break
        right = (logs[:, None] < guesses[..., None]).sum(axis=2)
        right = np.clip(np.clip(right, low + 1, high), 1, count - 1)
        ask(np.hstack([right - 1, right]))
        guesses = _on_line(heights, logs, right, goals)
    between = _on_line(heights, logs, np.clip(high, 1, count - 1), goals)
    return np.exp(np.where(high == count, np.inf, np.where(high == 0, logs[:, :1] + 0 * heights[:, :1], between)))


def _on_line(heights: np.ndarray, logs: np.ndarray, right: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """[fit, score]: the logarithm of the wait at each goal, on the line through the wait `right` and the one before."""
    fits = np.arange(len(logs))[:, None]
    rise = np.maximum(heights[fits, right] - heights[fits, right - 1], 1e-300)
    return logs[fits, right] + (goals - heights[fits, right]) / rise * (logs[fits, right] - logs[fits, right - 1])
