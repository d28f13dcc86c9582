"""The life cycle of one release: its failure rate rises, holds a plateau, and dies away with a heavy tail.

A release has seven traits, each a logarithm. Arrays of traits are [draw, trait]. Times are in the product's own unit,
so nothing depends on the unit of the data. That unit is the usual time from 20% to 80% of a release's failures.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._data.container import FailureData

HEIGHT = 0  # the rate on the plateau
DURATION = 1  # the total number of failures divided by that rate
RISE = 2  # the ratio of the failures during the rise to those on the plateau
FALL = 3  # the ratio of the failures during the fall to those on the plateau
TAIL = 4  # the number of failures left shrinks as time ** -(tail + 1/2)
ONSET = 5  # when the plateau begins. It is free, as a stray report may start the clock months before
NOISE = 6  # how far a bin's rate strays from the curve, as a coefficient of variation
TRAITS = 7

_STRAYS = 3.5  # the power of time by which the reports before the onset thin out
_BIN = 0.07  # the width of a bin at the middle of a release; they widen away from it
_MOST_BINS = 48
_NOISES = np.linspace(-5, 3, 81)  # the logarithms at which the negative binomial's constant is tabulated


class BinnedRelease(NamedTuple):
    """A release's failures in bins."""

    edges: np.ndarray  # [bin + 1]
    counts: np.ndarray  # [bin]


def failure_quantiles(data: FailureData, shares: list[float]) -> np.ndarray:
    """The times by which these shares of the failures had come."""
    if data.counts is None:
        return np.quantile(data.points, shares)
    wanted = np.array(shares) * data.n_failures
    place = data.cumulative.searchsorted(wanted * (1 - 1e-12))
    unused = (data.cumulative[place] - wanted) / data.counts[place]
    return data.points[place] - unused * (data.points - data.starts)[place]


def history(data: FailureData, unit: float) -> BinnedRelease:
    """Counts the failures in bins that are narrow where most came, and wide in a long silence before or after."""
    middle = failure_quantiles(data, [0.5])[0]
    knee = 3 * _BIN * unit
    first, last = np.arcsinh([-middle / knee, (data.end - middle) / knee])
    count = int(np.clip(3 * (last - first), 3, _MOST_BINS))
    edges = np.append(middle + knee * np.sinh(np.linspace(first, last, count + 1)[1:-1]), data.end)
    if data.counts is not None:
        halfway = (data.points[1:] + data.points[:-1]) / 2
        edges = np.unique(data.points[halfway.searchsorted(edges)])
    counts = np.diff(data.found_by(edges), prepend=0)
    return BinnedRelease(np.append(0.0, edges / unit), counts.astype(float))


def _shoulder(distance: np.ndarray, power: np.ndarray | float) -> np.ndarray:
    """The share of a rise or a fall that lies beyond a distance: logistic at first, then as distance ** -power."""
    return 2 / (1 + np.exp(np.minimum(power * np.arcsinh(distance / power), 600)))


def left_after(traits: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Returns the failures expected after each time, as [draw, time]."""
    height, duration, rise_odds, fall_odds, tail, onset, _ = np.exp(traits.T[:, :, None])
    plateau = duration / (1 + rise_odds + fall_odds)
    rise = plateau * rise_odds
    fall = plateau * fall_odds
    of_rise = rise * (1 - _shoulder(2 * np.maximum(onset - times, 0) / rise, _STRAYS))
    of_plateau = np.clip(onset + plateau - times, 0, plateau)
    of_fall = fall * _shoulder(2 * np.maximum(times - onset - plateau, 0) / fall, tail + 0.5)
    return height * (of_rise + of_plateau + of_fall)


def expected_between(traits: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Returns the failures expected in each bin, as [draw, bin]."""
    left = left_after(traits, edges)
    return np.maximum(left[:, :-1] - left[:, 1:], 1e-14 * left[:, :-1])


def loglik(counts: np.ndarray, means: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Returns each draw's negative binomial log-likelihood. A bin's variance is mean + (mean exp(noise))²."""
    noise = np.clip(noise, _NOISES[0], _NOISES[-1])
    sizes = np.exp(-2 * _NOISES)[:, None]
    constants = (gammaln(counts + sizes) - gammaln(sizes) - counts * np.log(sizes)).sum(axis=1)
    size = np.exp(-2 * noise)
    excess = np.log1p(means / size[:, None])
    return (np.log(means) - excess) @ counts - size * excess.sum(axis=1) + np.interp(noise, _NOISES, constants)
