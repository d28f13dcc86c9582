"""Filters the past data, to score each pair of a shape and a kind of irregularity and to find its present state.

The logarithm of the rate is a shape's, plus a level that drifts, plus a burst that dies away. The failures come singly
or in clumps. A Kalman filter follows the level and the burst, with Laplace's approximation at each bin's count.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._data.bins import Bins

# Times are logarithms of the project's age. The data weigh these values, so they need only cover the realistic range.
_DRIFTS = (0.0, 0.5, 1.1, 2.4)  # the standard deviation of the level's change in unit time
_BURSTS = ((0.0, 0.1), (0.4, 0.03), (1.0, 0.03), (1.8, 0.03), (0.4, 0.15), (0.9, 0.15), (1.8, 0.15))  # size, duration
_CLUMPS = (0.0, 1.0, 4.0, 14.0)  # a count's variance is 1 + this times its mean
# The relative noise in a bin of a regular project. It shows only when there are thousands of failures.
_RIPPLES = (0.0, 0.02, 0.07)
_HEAD_START = 0.2  # a project's age when its test begins, as a share of T; at age 0 the logarithm would be infinite
_UNKNOWN_LEVEL = 4.0  # the level's variance before any data
_SINGLY = 1e-5  # is added to each clump size, so that the negative binomial formula also serves for Poisson counts


class Kinds(NamedTuple):
    """The kinds of irregularity, one in each entry of the arrays. A `regular` project neither drifts nor has bursts."""

    drift: np.ndarray
    burst: np.ndarray
    duration: np.ndarray
    clump: np.ndarray
    regular: np.ndarray


class FilterState(NamedTuple):
    """The predictive log-likelihood, and the means and covariance of the level and the burst. Each is [kind, shape]."""

    loglik: np.ndarray
    level: np.ndarray
    burst: np.ndarray
    level_variance: np.ndarray
    covariance: np.ndarray
    burst_variance: np.ndarray


def kinds(bins: Bins) -> Kinds:
    """Returns the regular kinds, and then every other combination of a drift, a burst and a clump size."""
    rows = [(drift, *burst, clump, 0) for drift, burst, clump in itertools.product(_DRIFTS, _BURSTS, _CLUMPS)]
    regular = [(*rows[0][:3], ripple**2 * bins.counts.mean(), 1) for ripple in _RIPPLES]
    drift, burst, duration, clump, flag = np.array(regular + rows[1:]).T
    return Kinds(drift, burst, duration, clump + _SINGLY, flag > 0)


def _observe(count: int, mean: np.ndarray, variance: np.ndarray, clump: np.ndarray) -> tuple[np.ndarray, ...]:
    """Updates a normal prior for the log rate with one count, by Laplace's approximation.

    Returns the posterior mode of the log rate, the curvature of the count's negative log-likelihood, and the log of the
    count's predictive probability.

    Each Newton step treats the expected number of clumps among the failures as a Poisson count.
    """
    each, diluted = np.log1p(clump), 1 / (1 + clump)
    shift = (1 + variance * (count * diluted)) / (1 + variance * np.exp(mean) * diluted)
    mode = mean + np.log(shift) * (0.9 if count else 0.7)
    precision = 1 / variance
    for _ in range(3):
        size = np.exp(mode) / clump
        slope = curvature = -size * each
        if count:
            joined = size * np.log1p((count - 1) / (size + 0.5))
            slope = slope + 1 + joined
            curvature = curvature + joined - (count - 1) * size * size / ((count + size - 0.5) * (size + 0.5))
        curvature = np.maximum(-curvature, size * (0.5 * clump * diluted))
        mode = mode + np.clip((slope - (mode - mean) * precision) / (curvature + precision), -2, 2)
    size = np.exp(mode) / clump
    chance = -size * each - ((mode - mean) ** 2 * precision + np.log1p(variance * curvature)) / 2
    if count:
        ways = np.log(size) if count == 1 else gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        chance += ways + count * (np.log(clump) - each)
    return mode, curvature, chance


def follow(bins: Bins, shapes: np.ndarray, irregular: Kinds) -> FilterState:
    """Run the filter over the bins. `shapes` is [shape, bin], the logarithm of each bin's share."""
    drift, size, duration, clump = (column[:, None] for column in irregular[:4])
    expected = shapes + np.log(bins.counts.sum())
    loglik = level = burst = covariance = np.zeros((len(drift), len(shapes)))
    level_variance = level + _UNKNOWN_LEVEL
    burst_variance = burst + size**2
    ages = np.log(bins.middles + _HEAD_START)  # a project twice as old changes half as quickly
    for count, offset, step in zip(bins.counts.tolist(), expected.T, np.diff(ages, prepend=ages[0]), strict=True):
        # Predict: the burst dies away, and the level drifts.
        kept = np.exp(-step / duration)
        burst = burst * kept
        covariance = covariance * kept
        burst_variance = burst_variance * kept**2 + size**2 * (1 - kept**2)
        level_variance = level_variance + drift**2 * step
        # Observe the count, and share what it shows between the two.
        mean = level + burst + offset
        variance = level_variance + 2 * covariance + burst_variance
        mode, curvature, chance = _observe(count, mean, variance, clump)
        level_gain = (level_variance + covariance) / variance
        burst_gain = (covariance + burst_variance) / variance
        learnt = variance - variance / (1 + variance * curvature)
        loglik = loglik + chance
        level = level + level_gain * (mode - mean)
        burst = burst + burst_gain * (mode - mean)
        level_variance = level_variance - level_gain * level_gain * learnt
        covariance = covariance - level_gain * burst_gain * learnt
        burst_variance = burst_variance - burst_gain * burst_gain * learnt
    return FilterState(np.nan_to_num(loglik, nan=-np.inf), level, burst, level_variance, covariance, burst_variance)
