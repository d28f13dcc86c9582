"""The futures of a release: a life cycle, learnt from it and from earlier releases, times a level that drifts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._data.container import FailureData
from ..futures import AGES, Futures
from .life_cycle import DURATION, HEIGHT, NOISE, BinnedRelease, expected_between, failure_quantiles, history
from .posterior import posterior
from .product import any_release, next_release, rescaled

_HYPOTHESIS_PRIORS = np.array([0.94, 0.055, 0.005])  # the prior probabilities of the three hypotheses in `learn`
# A release is unlike the others if its height and duration are this far from theirs, in units of the prior's scale.
_APART = 3.0
_ALONE = 0.3  # the share of such a release's futures that ignore the earlier releases
# The next three are multiples of a release's own noise.
_LEVEL = 0.4  # how far the present rate may lie from the curve
_DRIFT = 0.8  # how far it drifts from there, as the logarithm of the time ahead grows by 1
_CLUMPS = 1.0  # a count's variance is 1 + this times its mean
_MEMORY = 0.7  # the time in which the present level fades back to the curve
_CLUMP_SIZES = np.array([0.1, 0.3, 0.9, 2.7])  # there are only a few, because futures are pooled by clump size


class Learned(NamedTuple):
    """The futures of a release, and the probability that it is unlike the earlier ones."""

    futures: Futures
    unlike: float


def learn(data: FailureData, earlier: Sequence[FailureData], alone: Futures, rng: np.random.Generator) -> Learned:
    """Weighs three hypotheses about the release by how well each predicted its failures, and draws from them all.

    The release may be like the earlier ones; or have their shape, but another size and pace; or have nothing in common
    with them. Where it is unlike them, some futures are taken from `alone`, which assumes no life cycle.
    """
    unit = time_unit(earlier)
    present = history(data, unit)
    before = [history(release, unit) for release in earlier]
    usual = next_release(before, rng)
    hypotheses = [posterior(present, prior, 8000, rng) for prior in (usual, rescaled(usual), any_release(before, 4))]
    chances = softmax(np.log(_HYPOTHESIS_PRIORS) + [hypothesis.log_evidence for hypothesis in hypotheses])
    size = len(alone.clumps)
    sizes = np.diff(np.round(size * chances.cumsum()), prepend=0).astype(int)
    traits = np.concatenate([hypothesis.resampled(n, rng) for hypothesis, n in zip(hypotheses, sizes, strict=True)])
    scores = ((traits - usual.centre) / usual.scale)[:, [HEIGHT, DURATION]]
    apart = (np.hypot(*scores.T) > _APART) | (np.arange(size) >= size - sizes[2])
    replaced = rng.permutation(np.flatnonzero(apart))[: int(_ALONE * apart.sum())]
    cycles = _of_cycles(np.delete(traits, replaced, axis=0), present, rng)
    return Learned(cycles.joined(alone.take(rng.permutation(size)[: len(replaced)])), float(apart.mean()))


def time_unit(earlier: Sequence[FailureData]) -> float:
    """Returns the product's own unit of time: the median time from 20% to 80% of a release's failures."""
    durations = [np.ptp(failure_quantiles(release, [0.2, 0.8])) or release.end / 100 for release in earlier]
    return float(np.median(durations))


def _of_cycles(traits: np.ndarray, present: BinnedRelease, rng: np.random.Generator) -> Futures:
    """Builds one future from each row of traits."""
    now = present.edges[-1]
    ahead = now * (AGES - 1)  # [step + 1]
    noise = np.exp(np.clip(traits[:, NOISE], -5, 1))
    curve = expected_between(traits, now + ahead).T  # [step, future]

    # The present level has a gamma distribution. Its prior mean is 1, and the latest bins update it.
    recency = np.exp(((present.edges[1:] + present.edges[:-1]) / 2 - now) / _MEMORY)
    firmness = (_LEVEL * noise) ** -2
    recent_mean = expected_between(traits, present.edges) @ recency
    level = rng.gamma(firmness + present.counts @ recency, 1 / (firmness + recent_mean))
    fading = np.exp(-(ahead[1:] + ahead[:-1]) / 2 / _MEMORY)[:, None]

    # After a hundred of the product's time units the curve has all but ended, and more drift would inflate its tail.
    lengths = np.diff(np.log1p(np.minimum(ahead, 100)))[:, None]
    drift = _DRIFT * noise * np.cumsum(np.sqrt(lengths) * rng.standard_normal(curve.shape), axis=0)
    means = curve * level**fading * np.exp(drift)
    nearest = np.abs(np.log(_CLUMPS * noise[:, None] / _CLUMP_SIZES)).argmin(axis=1)
    return Futures(means, means, _CLUMP_SIZES[nearest])
