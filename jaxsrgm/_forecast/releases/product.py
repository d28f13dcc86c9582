"""What the earlier releases say of the next: each trait's usual value in this product, and how far it varies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .life_cycle import DURATION, HEIGHT, BinnedRelease
from .posterior import Prior, posterior

# The traits' usual values in any product, and their standard deviations between products and between releases. The
# order is height, duration, rise, fall, tail, onset and noise. The height is relative to the size of the releases.
_USUAL = np.array([-0.3, 0.6, -0.7, 0.0, 1.3, -1.0, -0.7])
_BETWEEN_PRODUCTS = np.array([1.5, 1.0, 1.2, 1.2, 0.6, 1.2, 0.6])
_BETWEEN_RELEASES = np.array([0.4, 0.2, 0.35, 0.35, 0.2, 1.0, 0.2])
_WORTH = 3  # `_BETWEEN_RELEASES` is a prior that weighs as much as this many of the product's own releases
_MEMORY = 0.95  # the weight of each release against the next, as products change
_FREEDOM = 8  # the degrees of freedom of the Student's t prior for the next release's traits
_CHAINS, _SWEEPS, _WARM_UP = 16, 30, 9
_KEPT = 200  # the number of draws that are kept of each earlier release's traits


def any_release(earlier: Sequence[BinnedRelease], freedom: float) -> Prior:
    """A wide prior, which knows only the rough size of the product's releases."""
    centre = _USUAL.copy()
    centre[HEIGHT] += np.mean([np.log(release.counts.sum()) for release in earlier])
    return Prior(centre, _BETWEEN_PRODUCTS, freedom)


def rescaled(usual: Prior) -> Prior:
    """The prior of a release that has the usual shape, but any size and pace."""
    scale = usual.scale.copy()
    scale[[HEIGHT, DURATION]] = np.hypot(scale, _BETWEEN_PRODUCTS)[[HEIGHT, DURATION]]
    return usual._replace(scale=scale)


def next_release(earlier: Sequence[BinnedRelease], rng: np.random.Generator) -> Prior:
    """The prior of the next release, by Gibbs sampling of a hierarchical normal model. `earlier` is oldest first.

    An unfinished release leaves its fall open, so its draws follow the others' and count for little.
    """
    wide = any_release(earlier, 30)
    draws = np.array([posterior(release, wide, 2000, rng).resampled(_KEPT, rng) for release in earlier])
    under_wide = wide.log_density(draws)[:, :, None]  # [release, draw, 1]
    weights = _MEMORY ** np.arange(len(earlier))[::-1]
    centre = np.tile(wide.centre, (_CHAINS, 1))  # [chain, trait]
    variance = np.tile(wide.scale**2, (_CHAINS, 1))
    centres, variances = [], []
    for _ in range(_SWEEPS):
        # Each release's traits, given the product's: one of its draws, reweighted from the wide prior to that one.
        odds = draws @ (centre / variance).T - draws**2 @ (0.5 / variance).T - under_wide
        picked = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
        traits = draws[np.arange(len(earlier))[:, None], picked]  # [release, chain, trait]
        # The product's mean and variance of each trait, given the releases' traits.
        precision = weights.sum() / variance + 1 / wide.scale**2
        mean = (np.tensordot(weights, traits, 1) / variance + wide.centre / wide.scale**2) / precision
        centre = mean + rng.standard_normal(mean.shape) / np.sqrt(precision)
        squares = _WORTH * _BETWEEN_RELEASES**2 + np.tensordot(weights, (traits - centre) ** 2, 1)
        variance = squares / rng.chisquare(_WORTH + weights.sum(), centre.shape)
        centres.append(centre)
        variances.append(variance)
    kept = np.concatenate(centres[_WARM_UP:])
    typical_variance = np.exp(np.log(np.concatenate(variances[_WARM_UP:])).mean(axis=0))
    return Prior(kept.mean(axis=0), np.sqrt(kept.var(axis=0) + typical_variance), _FREEDOM)
