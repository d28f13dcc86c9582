"""The rate of reports as a function of the time since shipping, learnt from releases lined up at their ship dates.

The logarithm of a release's rate is a Gaussian process, which is the sum of three parts:

- the usual profile of any product, which rises towards the ship date, jumps there, and dies away;
- the product's own departure from that profile, which changes slowly from one release to the next;
- the release's own departure from its product's profile.

The counts in bins are Poisson. So the present release learns from the earlier ones what shipping does, and from its own
reports, if it has any, how large it is. Times are in the product's unit, which is the median time from 20% to 80% of
an earlier release's reports.

The mean and the covariance take NumPy or `jax.numpy` as `xp`, so that `benchmarks/shipping.py` can fit the constants.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import softmax

from ..._data.container import FailureData
from .earlier import observed_from


class AlignmentConstants(NamedTuple):
    """The prior, fitted to real products.

    A position is asinh(time since shipping / 0.15), so it is 0 at shipping and 2.6 one unit later. A distance is the
    difference of two positions.
    """

    # The usual log rate, less that just after shipping:
    long_before: float = -11.4  # at the position -5
    before: float = -2.77  # at -2.5
    just_before: float = -0.59  # at 0
    after: float = -0.54  # at 2
    long_after: float = -9.08  # at 6, from where it falls on at the same slope
    # The product's departure from that:
    product_spread: float = 1.55  # its standard deviation
    product_length_scale: float = 5.24  # the distance in which its correlation falls by a factor of e
    memory: float = 9.52  # the number of releases in which it does so
    # A release's own departure:
    spread_before: float = 1.36  # its standard deviation before shipping
    spread_after: float = 0.75  # and after
    length_scale: float = 2.54  # the distance in which its correlation falls by a factor of e
    gap: float = 0.33  # the distance that shipping adds, in both departures
    own_size: float = 0.0  # the standard deviation of a shift in the last release's log rate. It is not fitted


CONSTANTS = AlignmentConstants()

# Bins are evenly spaced in position, so they are narrow near the ship date, and widen away from it.
_KNEE = 0.15
_POSITIONS = np.arange(-10, 61) / 2  # the edges of the bins, from 11 units before shipping to all but for ever
_TIMES = _KNEE * np.sinh(_POSITIONS)
MIDDLES = (_POSITIONS[1:] + _POSITIONS[:-1]) / 2
_SIZE_VARIANCE = 25.0  # of the product's log rate as a whole: wide enough to leave it to the data
# Products differ in how alike their releases are, and in how fast they change. Each pair of these factors on the
# constants is one kind of product, and the data weigh the kinds.
_SPREAD_FACTORS = (0.35, 0.6, 1.0, 1.4)
_MEMORY_FACTORS = (0.6, 2.5, 10.0)
# The last release may also be of quite another size, as a major one is after several patches.
_OTHER_SIZE = 2.0  # its `own_size` then
_OTHER_SIZE_ODDS = 0.05  # the prior odds of that, about as in `futures.py`
_SIZE_SHOWS = -2.5  # the position from which that is allowed. Before it, many reports more likely mean a long wait
# From so many reports on, the silence before the first counts in full. Or a few on one day would look like a high rate.
_IN_USE = 3

_MOST_ITERATIONS = 80
_LONGEST_RISE = 1.5  # of a log rate in one iteration. Newton's method overshoots a count from below.
_DAMPING = 0.6  # the share of the change in a variance that is taken, or the variances of empty bins would oscillate
_SETTLED = 0.02  # a change in a log rate that no forecast would show
_NOT_CONVERGED = "The fit of the releases at their ship dates did not converge, so this forecast is approximate."


class ObservedBins(NamedTuple):
    """The bins in which the releases have been observed. Each field is [bin]."""

    release: np.ndarray  # 0 for the last, 1 for the one before it, and so on
    position: np.ndarray
    counts: np.ndarray
    exposure: np.ndarray  # the time for which it was observed


def observed_bins(releases: Sequence[FailureData], unit: float) -> ObservedBins:
    """Counts the reports of releases that have ship dates. Before a release's first report, its count is 0."""
    parts = []
    for place, release in enumerate(releases):
        later = len(releases) - 1 - place  # the number of releases after it
        assert release.shipped is not None
        edges = np.clip(release.shipped + unit * _TIMES, observed_from(release, releases), release.end)
        counts = np.diff(release.found_by(edges))
        silent = np.diff(np.minimum(edges, 0.0))
        watched = np.diff(np.maximum(edges, 0.0))
        exposure = (watched + silent * (1.0 if later else _weight_of_silence(release))) / unit
        parts.append(np.array([np.full(len(counts), later), MIDDLES, counts, exposure])[:, exposure > 0])
    return ObservedBins(*np.hstack(parts))


def _weight_of_silence(release: FailureData) -> float:
    """How much the time before the present release's clock starts counts as a time without reports.

    A release with few reports may be small, or its name may only just have come into use in the tracker. So a release
    with no reports is expected to be like the earlier ones.
    """
    return min(release.n_failures / _IN_USE, 1.0)


def prior_mean(xp: ModuleType, constants: AlignmentConstants, position: np.ndarray) -> np.ndarray:
    """The usual log rate."""
    c = constants
    before = xp.interp(position, xp.array([-5, -2.5, 0]), xp.array([c.long_before, c.before, c.just_before]))
    after = xp.interp(position, xp.array([0.0, 2.0]), xp.array([0.0, c.after]))
    fall = (c.long_after - c.after) / 4 * xp.maximum(position - 2, 0)
    return xp.where(position < 0, before, after + fall)


def prior_covariance(
    xp: ModuleType, constants: AlignmentConstants, rows: ObservedBins, columns: ObservedBins
) -> np.ndarray:
    """The covariance of the log rates in two sets of bins."""
    c = constants
    is_across_shipping = (rows.position > 0)[:, None] != (columns.position > 0)
    distance = abs(rows.position[:, None] - columns.position) + c.gap * is_across_shipping
    releases_apart = abs(rows.release[:, None] - columns.release)
    of_product = c.product_spread**2 * xp.exp(-releases_apart / c.memory - distance / c.product_length_scale)

    spreads = [xp.where(bins.position < 0, c.spread_before, c.spread_after) for bins in (rows, columns)]
    of_release = (releases_apart == 0) * xp.outer(*spreads) * xp.exp(-distance / c.length_scale)
    of_last = c.own_size**2 * xp.outer(rows.release == 0, columns.release == 0)
    return _SIZE_VARIANCE + of_product + of_release + of_last


class Approximation(NamedTuple):
    """The normal distribution that is nearest to the posterior of the log rates.

    It is the posterior that would follow if each log rate had been observed with a normal error (Opper and Archambeau
    2009). Those values are called pseudo-observations.
    """

    mean: np.ndarray  # [bin]: of the log rate less its prior mean
    variance: np.ndarray  # [bin]
    pseudo_observations: np.ndarray  # [bin]: also less the prior mean
    precision: np.ndarray  # [bin]: of their errors
    factor: np.ndarray  # the Cholesky factor of their covariance, each in units of its error
    log_evidence: float  # its lower bound (the ELBO), up to a constant that depends on the data alone
    has_converged: bool


def approximate(constants: AlignmentConstants, bins: ObservedBins, start: Approximation | None = None) -> Approximation:
    """Variational inference, by Newton steps for the means and a fixed-point iteration for the variances."""
    offset = prior_mean(np, constants, bins.position) + np.log(bins.exposure)
    covariance = prior_covariance(np, constants, bins, bins)
    mean, variance = (np.log(bins.counts + 0.5) - offset, np.zeros(len(offset))) if start is None else start[:2]
    for _ in range(_MOST_ITERATIONS):
        precision = np.exp(offset + mean + variance / 2)  # which is also the expected count
        pseudo_observations = mean + bins.counts / precision - 1
        root = np.sqrt(precision)
        factor = cholesky(np.eye(len(root)) + root[:, None] * covariance * root, lower=True, check_finite=False)
        weights = root * cho_solve((factor, True), root * pseudo_observations, check_finite=False)
        explained = solve_triangular(factor, root[:, None] * covariance, lower=True, check_finite=False)
        new_mean = covariance @ weights
        new_variance = covariance.diagonal() - (explained**2).sum(axis=0)
        change = max(np.abs(new_mean - mean).max(), np.abs(new_variance - variance).max())
        mean = np.minimum(new_mean, mean + _LONGEST_RISE)
        variance = variance + _DAMPING * (new_variance - variance)
        if change < _SETTLED:
            break
    loglik = bins.counts @ (offset + new_mean) - np.exp(offset + new_mean + new_variance / 2).sum()
    divergence = (weights @ new_mean - precision @ new_variance) / 2 + np.log(factor.diagonal()).sum()
    log_evidence = float(loglik - divergence)
    return Approximation(mean, variance, pseudo_observations, precision, factor, log_evidence, change < _SETTLED)


def log_rates(
    releases: Sequence[FailureData], unit: float, size: int, rng: np.random.Generator, constants: AlignmentConstants
) -> np.ndarray:
    """Draws the last release's log rate in every bin from its posterior, as [bin, draw]."""
    bins = observed_bins(releases, unit)
    has_shown_size = (bins.position[bins.release == 0] > _SIZE_SHOWS).any()
    own_sizes = (0.0, _OTHER_SIZE) if has_shown_size else (0.0,)
    kinds = [
        constants._replace(
            spread_before=spread * constants.spread_before,
            spread_after=spread * constants.spread_after,
            memory=memory * constants.memory,
            own_size=own_size,
        )
        for spread, memory, own_size in itertools.product(_SPREAD_FACTORS, _MEMORY_FACTORS, own_sizes)
    ]
    posteriors: list[Approximation] = []
    for kind in kinds:
        posteriors.append(approximate(kind, bins, posteriors[-1] if posteriors else None))
    prior_odds = [_OTHER_SIZE_ODDS if kind.own_size else 1.0 for kind in kinds]
    chances = softmax(np.log(prior_odds) + [posterior.log_evidence for posterior in posteriors])
    sizes = np.diff(np.round(size * chances.cumsum()), prepend=0).astype(int)
    if any(n and not posterior.has_converged for posterior, n in zip(posteriors, sizes, strict=True)):
        warnings.warn(_NOT_CONVERGED, stacklevel=5)

    nothing = np.zeros(len(MIDDLES))
    wanted = ObservedBins(nothing, MIDDLES, nothing, nothing)
    parts = zip(kinds, posteriors, sizes, strict=True)
    return np.hstack([_draw(kind, posterior, bins, wanted, n, rng) for kind, posterior, n in parts if n])


def _draw(
    constants: AlignmentConstants,
    posterior: Approximation,
    bins: ObservedBins,
    wanted: ObservedBins,
    size: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The usual prediction of a Gaussian process, from the pseudo-observations."""
    root = np.sqrt(posterior.precision)
    between = root[:, None] * prior_covariance(np, constants, bins, wanted)
    explained = solve_triangular(posterior.factor, between, lower=True)
    scores = solve_triangular(posterior.factor, root * posterior.pseudo_observations, lower=True)
    mean = prior_mean(np, constants, wanted.position) + scores @ explained
    variances, axes = np.linalg.eigh(prior_covariance(np, constants, wanted, wanted) - explained.T @ explained)
    square_root = axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    return mean[:, None] + square_root @ rng.standard_normal((len(mean), size))


def expected_between(log_rate: np.ndarray, start: float, stops: np.ndarray) -> np.ndarray:
    """Returns the reports expected from one time since shipping to each of several, as [stop, draw]."""
    overlap = np.minimum(stops[:, None], _TIMES[1:]) - np.maximum(start, _TIMES[:-1])
    return np.maximum(overlap, 0.0) @ np.exp(log_rate)
