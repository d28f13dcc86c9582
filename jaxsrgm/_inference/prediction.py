"""Predicting a count: a Poisson distribution, mixed over the confidence distribution of its mean.

The bound of the mean at a normal score is the quantile of that confidence distribution at the same score. So the
mixture is a sum over scores, with normal weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.floats import TINY
from .tolerances import HUGE, PREDICTION

# The bounds of the mean are found at SCORES, and interpolated to the fine scores. Only 6e-5 of the mass lies beyond.
SCORES = np.linspace(-4, 4, 17)
_FINE_SCORES = np.linspace(-4, 4, 401)
WEIGHTS = np.exp(-(_FINE_SCORES**2) / 2) / np.exp(-(_FINE_SCORES**2) / 2).sum()

CountCdf = Callable[[np.ndarray], np.ndarray]  # P(N <= counts)


def means(bounds: np.ndarray) -> np.ndarray:
    """Interpolates the logarithm of the mean from its bounds at SCORES, and returns the mean, [..., fine score]."""
    place = np.minimum(np.searchsorted(SCORES, _FINE_SCORES, "right") - 1, len(SCORES) - 2)
    share = (_FINE_SCORES - SCORES[place]) / (SCORES[1] - SCORES[0])
    left = np.maximum(bounds[..., place], 0)
    right = np.maximum(bounds[..., place + 1], 0)
    with np.errstate(invalid="ignore"):
        between = left ** (1 - share) * right**share
    return np.where(np.isinf(right), np.inf, between)


def cdf(counts: np.ndarray, mixed: np.ndarray, dispersion: np.ndarray | float = 1.0) -> np.ndarray:
    """Returns P(N <= counts), given the `means` that are mixed. With a dispersion above 1, N is negative binomial."""
    from scipy.special import betainc, pdtr

    counts, means = counts[..., None], np.minimum(mixed, HUGE)
    chances = pdtr(counts, means)
    excess = np.asarray(dispersion)[..., None] - 1
    if (is_dispersed := excess > PREDICTION.least_excess).any():
        of_bursts = betainc(np.maximum(means, TINY) / excess, counts + 1, 1 / (1 + excess))
        chances = np.where(is_dispersed, of_bursts, chances)
    return np.where(np.isinf(mixed), 0.0, chances) @ WEIGHTS


def least_counts(count_cdf: CountCdf, shape: tuple[int, ...], scores: np.ndarray) -> np.ndarray:
    """Returns the least count that reaches each normal score, [..., score]. The cdf takes arrays of this shape."""
    from scipy.special import ndtr

    return np.stack([_least_count(count_cdf, shape, probability) for probability in ndtr(scores)], axis=-1)


def _least_count(count_cdf: CountCdf, shape: tuple[int, ...], probability: float) -> np.ndarray:
    """Widens a bracket until it holds the quantile, and then bisects it."""
    lo, hi = np.full(shape, -1.0), np.ones(shape)
    while (is_too_low := (count_cdf(hi) < probability) & (hi < PREDICTION.largest_count)).any():
        hi = np.where(is_too_low, PREDICTION.bracket_growth * hi, hi)
    is_infinite = hi >= PREDICTION.largest_count
    while (is_wide := (hi - lo > 1) & ~is_infinite).any():
        middle = np.where(is_wide, np.floor((lo + hi) / 2), hi)
        is_enough = count_cdf(middle) >= probability
        lo = np.where(is_enough, lo, middle)
        hi = np.where(is_enough, middle, hi)
    return np.where(is_infinite, np.inf, hi)


def probabilities(count_cdf: CountCdf) -> np.ndarray:
    """Returns P(N = 0), P(N = 1), ..., as far as the 99.9th percentile."""
    last = least_counts(count_cdf, (), np.array([PREDICTION.listed_score]))[0]
    if not last < PREDICTION.longest_list:
        raise ValueError("The predictive distribution is too wide to list; choose a shorter window.")
    return np.diff(count_cdf(np.arange(last + 2)), prepend=0.0)


class _Hazards(NamedTuple):
    """The cumulative hazard of the next failure, -log P(no failure), on a grid of waits. All are [fit, wait]."""

    log_waits: np.ndarray
    log_hazards: np.ndarray
    is_known: np.ndarray  # Whether the hazard at this wait has been computed yet.

    def bracket(self, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the last known wait below each goal and the first that reaches it, as places, [fit, goal].

        They are -1 and the length of the grid where there is no such wait.
        """
        places = np.arange(self.log_waits.shape[1])
        reaches = self.is_known[:, None] & ~(self.log_hazards[:, None] < goals[:, None])
        high = np.where(reaches.any(axis=2), reaches.argmax(axis=2), len(places))
        low = np.where(self.is_known[:, None] & (places < high[..., None]), places, -1).max(axis=2)
        return low, high

    def interpolate(self, right: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """Returns the log wait at each goal, [fit, goal], on the line through the place `right` and the one before."""
        fits = np.arange(len(right))[:, None]
        rise = np.maximum(self.log_hazards[fits, right] - self.log_hazards[fits, right - 1], TINY)
        run = self.log_waits[fits, right] - self.log_waits[fits, right - 1]
        return self.log_waits[fits, right] + (goals - self.log_hazards[fits, right]) / rise * run


def wait_quantiles(
    waits: np.ndarray, mixed_by: Callable[[np.ndarray], np.ndarray], scores: np.ndarray, all_at_once: bool
) -> np.ndarray:
    """Returns quantiles of the wait for the next failure, [fit, score], by interpolation on a grid of waits.

    The grid `waits`, [fit, wait], rises, and its middle should be about the median. `mixed_by` gives the `means` of the
    count within some of those waits. That is slow, so unless it is asked `all_at_once`, it is asked only about pairs of
    neighbours that close in on each quantile. The logarithms of the wait and of its cumulative hazard are nearly in
    line, so those are what is interpolated.
    """
    from scipy.special import log_ndtr

    count = waits.shape[1]
    fits = np.arange(len(waits))[:, None]
    goals = np.log(-log_ndtr(-scores))

    def compute(hazards: _Hazards, places: np.ndarray) -> _Hazards:
        minus_failure_chance = np.maximum(np.expm1(-mixed_by(waits[fits, places])) @ WEIGHTS, -1)
        log_hazards, is_known = hazards.log_hazards.copy(), hazards.is_known.copy()
        log_hazards[fits, places] = np.log(np.clip(-np.log1p(minus_failure_chance), TINY, PREDICTION.largest_hazard))
        is_known[fits, places] = True
        return _Hazards(hazards.log_waits, log_hazards, is_known)

    hazards = _Hazards(np.log(waits), np.full(waits.shape, np.nan), np.zeros(waits.shape, bool))
    if all_at_once:
        hazards = compute(hazards, np.arange(count)[None])
    guesses = hazards.log_waits[:, [count // 2]] + goals - np.log(np.log(2))  # as if the rate were constant and known
    low, high = hazards.bracket(goals)
    while (high - low != 1).any():
        after_guess = (hazards.log_waits[:, None] < guesses[..., None]).sum(axis=2)
        right = np.clip(np.clip(after_guess, low + 1, high), 1, count - 1)
        hazards = compute(hazards, np.hstack([right - 1, right]))
        guesses = hazards.interpolate(right, goals)
        low, high = hazards.bracket(goals)

    first_wait = np.where(np.isnan(hazards.log_hazards[:, :1]), np.nan, hazards.log_waits[:, :1])
    within_grid = hazards.interpolate(np.clip(high, 1, count - 1), goals)
    return np.exp(np.where(high == count, np.inf, np.where(high == 0, first_wait, within_grid)))
