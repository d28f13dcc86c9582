"""The futures of a release: its life cycle, as far as it and its forerunners show that, times a level that drifts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._data.container import FailureData
from ..futures import AGES, Futures
from .life_cycle import DURATION, HEIGHT, NOISE, History, expected_between, failure_quantiles, history
from .posterior import posterior
from .product import any_release, next_release, rescaled

_ACCOUNTS = np.array([0.94, 0.055, 0.005])  # the prior probabilities of the three accounts in `learn`
_APART = 3.0  # a release is unlike the others if its height and duration lie so many spreads from theirs
_ALONE = 0.3  # the share of such a release's futures that owe nothing to the others
# The next three are multiples of a release's own noise.
_LEVEL = 0.4  # how far the present rate may lie from the curve
_DRIFT = 0.8  # how far it drifts from there, as the logarithm of the time ahead grows by 1
_CLUMPS = 1.0  # a count's variance is 1 + this times its mean
_MEMORY = 0.7  # the time in which the present level fades back to the curve
_CLUMP_SIZES = np.array([0.1, 0.3, 0.9, 2.7])  # a few, as futures are pooled by them


class Comparison(NamedTuple):
    """The futures of a release, and the probability that it is unlike the earlier ones."""

    futures: Futures
    unlike: float


def learn(data: FailureData, earlier: Sequence[FailureData], alone: Futures, rng: np.random.Generator) -> Comparison:
    """Weigh three accounts of the release by how well each predicted its failures, and draw futures from all.

    It may be like the earlier releases; or have their shape, but another size and pace; or have nothing in common
    with them. Where it is unlike them, some futures are those of the release `alone`, which assume no life cycle.
    """
    unit = _usual_spread(earlier)
    present = history(data, unit)
    before = [history(release, unit) for release in earlier]
    usual = next_release(before, rng)
    accounts = [posterior(present, prior, 8000, rng) for prior in (usual, rescaled(usual), any_release(before, 4))]
    chances = softmax(np.log(_ACCOUNTS) + [account.log_evidence for account in accounts])
    size = len(alone.clumps)
    sizes = np.diff(np.round(size * chances.cumsum()), prepend=0).astype(int)
    traits = np.concatenate([account.resampled(n, rng) for account, n in zip(accounts, sizes, strict=True)])
    scores = ((traits - usual.centre) / usual.spread)[:, [HEIGHT, DURATION]]
    apart = (np.hypot(*scores.T) > _APART) | (np.arange(size) >= size - sizes[2])
    replaced = rng.permutation(np.flatnonzero(apart))[: int(_ALONE * apart.sum())]
    cycles = _of_cycles(np.delete(traits, replaced, axis=0), present, rng)
    return Comparison(cycles.joined(alone.take(rng.permutation(size)[: len(replaced)])), float(apart.mean()))


def _usual_spread(earlier: Sequence[FailureData]) -> float:
    """The product's own unit of time: how long the middle three fifths of a release's failures take."""
    spreads = [np.ptp(failure_quantiles(release, [0.2, 0.8])) or release.end / 100 for release in earlier]
    return float(np.median(spreads))


def _of_cycles(traits: np.ndarray, present: History, rng: np.random.Generator) -> Futures:
    now = present.edges[-1]
    ahead = now * (AGES - 1)  # [step + 1]
    noise = np.exp(np.clip(traits[:, NOISE], -5, 1))
    curve = expected_between(traits, now + ahead).T  # [step, future]

    # The present level has a gamma law: near 1 beforehand, and moved by the latest bins.
    recency = np.exp(((present.edges[1:] + present.edges[:-1]) / 2 - now) / _MEMORY)
    firmness = (_LEVEL * noise) ** -2
    recent_mean = expected_between(traits, present.edges) @ recency
    level = rng.gamma(firmness + present.counts @ recency, 1 / (firmness + recent_mean))
    fading = np.exp(-(ahead[1:] + ahead[:-1]) / 2 / _MEMORY)[:, None]

    # Past a hundred spreads the curve has all but ended, and more drift would only blow up its tail.
    lengths = np.diff(np.log1p(np.minimum(ahead, 100)))[:, None]
    drift = _DRIFT * noise * np.cumsum(np.sqrt(lengths) * rng.standard_normal(curve.shape), axis=0)
    means = curve * level**fading * np.exp(drift)
    nearest = np.abs(np.log(_CLUMPS * noise[:, None] / _CLUMP_SIZES)).argmin(axis=1)
    return Futures(means, means, _CLUMP_SIZES[nearest])
