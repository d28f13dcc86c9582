"""The posterior of one release's traits given its failures, by adaptive importance sampling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from .life_cycle import HEIGHT, TRAITS, BinnedRelease, expected_between, loglik

_FREEDOM = 6  # the degrees of freedom of the Student's t from which traits are proposed
_MOST_ROUNDS = 14
_FLATTENINGS = 0.7 ** np.arange(30)[:, None]


class Prior(NamedTuple):
    """Independent Student's t distributions for the traits."""

    centre: np.ndarray  # [trait]
    scale: np.ndarray  # [trait]
    freedom: float

    def log_density(self, traits: np.ndarray) -> np.ndarray:
        """Returns the joint log density of the traits, which are on the last axis."""
        half = (self.freedom + 1) / 2
        constant = gammaln(half) - gammaln(self.freedom / 2) - np.log(self.scale * np.sqrt(np.pi * self.freedom))
        scores = (traits - self.centre) / self.scale
        return (constant - half * np.log1p(scores**2 / self.freedom)).sum(axis=-1)


class TraitDraws(NamedTuple):
    traits: np.ndarray  # [draw, trait]
    weights: np.ndarray  # [draw], summing to 1
    log_evidence: float  # up to a constant that depends on the data alone

    def resampled(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Returns equally weighted draws, as [size, trait], by systematic resampling."""
        ranks = (np.arange(size) + rng.random()) / size
        return self.traits[np.minimum(self.weights.cumsum().searchsorted(ranks), len(self.weights) - 1)]


def posterior(release: BinnedRelease, prior: Prior, size: int, rng: np.random.Generator) -> TraitDraws:
    """Move a Student's t towards the posterior in a few rounds, then take `size` weighted draws from it.

    In place of the height it proposes the failures expected so far, which the data determine whatever the shape is.
    """
    centre = prior.centre.copy()
    centre[HEIGHT] = np.log(release.counts.sum())
    scale = prior.scale.copy()
    scale[HEIGHT] = 0.4
    root = np.diag(scale)
    settled = 0
    for _ in range(_MOST_ROUNDS):
        points, _, log_weights = _propose(release, prior, centre, root, size // 4, rng)
        # Flatten the weights until a twelfth of the points count, so that each round narrows only so far.
        flattened = np.exp((log_weights - log_weights.max()) * _FLATTENINGS)
        flattened /= flattened.sum(axis=1, keepdims=True)
        flattening = int((1 / (flattened**2).sum(axis=1) > len(points) / 12).argmax())
        weights = flattened[flattening]
        centre = weights @ points
        covariance = ((points - centre).T * weights) @ (points - centre)
        root = np.linalg.cholesky(0.85 * covariance + 0.15 * root @ root.T)
        settled += flattening <= 1
        if settled == 2:
            break
    _, traits, log_weights = _propose(release, prior, centre, root, size, rng)
    total = logsumexp(log_weights)
    return TraitDraws(traits, np.exp(log_weights - total), float(total - np.log(size)))


def _propose(
    release: BinnedRelease, prior: Prior, centre: np.ndarray, root: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of the proposal, the traits that they stand for, and the logarithms of their weights."""
    scores = rng.standard_normal((size, TRAITS)) / np.sqrt(rng.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
    points = np.clip(centre + scores @ root.T, -25, 25)
    log_proposal = -(_FREEDOM + TRAITS) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM) - np.log(np.diag(root)).sum()
    traits = points.copy()
    traits[:, HEIGHT] = 0.0
    shape = np.maximum(expected_between(traits, release.edges), 1e-280)
    traits[:, HEIGHT] = points[:, HEIGHT] - np.log(shape.sum(axis=1))
    means = np.maximum(shape * np.exp(traits[:, [HEIGHT]]), 1e-300)
    return points, traits, loglik(release.counts, means, traits[:, -1]) + prior.log_density(traits) - log_proposal
