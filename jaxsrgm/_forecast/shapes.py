"""The shapes that a failure rate may follow: a few dozen curves of each model, each with its prior weight."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri

from .._data.bins import Bins
from .._data.container import FailureData
from .._models.definition.model import Model
from .._models.numerics.sequences import quasi_random
from .._runtime import threads
from .._search import pointwise
from .._search.charts.lookup import chart_of
from .._support.errors import ModelError

DEFAULT_MODELS = (
    "constant-rate",
    "goel-okumoto",
    "musa-okumoto",
    "power-law",
    "inflection-s-shaped",
    "weibull",
    "log-logistic",
)
# These four numbers are multiplied by the model's number of coordinates.
_ROUNDS = 5  # the most rounds of the search for the likely shapes
_TRIED = 40  # the shapes that each round tries
_FROM_PRIOR = 10  # the shapes that are kept from the prior
_FROM_DATA = 7  # the shapes that are kept from where the search ended
# These two are shares of the failures so far.
_LEAST = 1e-15  # a smaller share in a bin is rounding error
_MOST = 1e30  # a curve is capped here, so that it cannot overflow


class Shapes(NamedTuple):
    """The candidate curves. Each gives the log of its failures in each bin and step, as a share of those so far."""

    past: np.ndarray  # [shape, bin]
    future: np.ndarray  # [shape, step]
    prior: np.ndarray  # [shape]: the logarithm of the prior weight
    model: np.ndarray  # the position of each shape's model


@functools.cache
def _scores(count: int, k: int) -> np.ndarray:
    """Returns `count` points in k dimensions that cover the standard normal distribution evenly."""
    return ndtri((np.arange(count)[:, None] + 0.5) / count if k == 1 else quasi_random(count, k))


def _of_model(model: Model, data: FailureData, bins: Bins, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns one model's shapes, as [shape, bin or step], and their log prior weights.

    This is importance sampling: some shapes come from the prior, and some from near the posterior for these data.
    """
    chart = chart_of(model)
    context = chart.packer.context(model, [data], np.array([data.end]))
    k = chart.space.size

    def logs(scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        x = chart.space.typical(scores, data.end)
        z = np.column_stack([np.zeros(len(x)), x]) if chart.facts.scaled else x
        means = pointwise.curves(
            chart, pointwise.mean, z, context.repeat(len(z), 0), np.minimum(times, model.formula.horizon / data.end)
        )
        means = means / np.where(means[:, len(bins.counts) - 1, None] > 0, means[:, len(bins.counts) - 1, None], np.nan)
        sound = (np.diff(means[:, : len(bins.counts)], prepend=0.0) > -1e-9).all(axis=1, keepdims=True)
        rises = np.diff(np.fmax.accumulate(np.minimum(means, _MOST), axis=1), prepend=0.0)
        if data.windows is not None:
            rises[:, : len(bins.counts)] *= bins.seen
            rises /= rises[:, : len(bins.counts)].sum(axis=1, keepdims=True)
        return np.where(sound, np.log(np.maximum(rises, np.where(times <= 1, _LEAST, 1e-200))), np.nan)

    centre, root = np.zeros(k), 1.5 * np.eye(k)

    def density(scores: np.ndarray) -> np.ndarray:
        return -(np.linalg.solve(root, (scores - centre).T) ** 2).sum(axis=0) / 2 - np.log(np.diag(root)).sum()

    for _ in range(_ROUNDS * k):
        scores = centre + _scores(_TRIED * k, k) @ root.T
        heights = (
            np.nan_to_num(logs(scores, bins.edges[1:]) @ bins.counts, nan=-np.inf)
            - (scores**2).sum(axis=1) / 2
            - density(scores)
        )
        if not np.isfinite(heights).any():
            root = 2 * root
            continue
        # Flatten the weights until a fifth of the points count, so that each round narrows only so far.
        weights = np.exp((heights - heights.max()) * 0.5 ** np.arange(40)[:, None])
        enough = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1) > np.isfinite(heights).sum() / 5
        weights = weights[enough.argmax()] / weights[enough.argmax()].sum()
        centre, moved = weights @ scores, scores - weights @ scores
        root = np.linalg.cholesky(1.5 * (moved.T * weights) @ moved + 0.01 * root @ root.T)
        if enough[0]:
            break
    scores = (
        np.concatenate([_scores(_FROM_PRIOR * k, k), centre + _scores(_FROM_DATA * k, k) @ root.T])
        if k
        else np.zeros((1, 0))
    )
    prior = -(scores**2).sum(axis=1) / 2
    weights = prior - np.logaddexp(np.log(_FROM_PRIOR) + prior, np.log(_FROM_DATA) + density(scores)) if k else prior
    table = logs(scores, np.append(bins.edges[1:], ahead))
    if not (usable := np.isfinite(table).all(axis=1)).any():
        raise ModelError(f"No usual parameters make {model.name} a mean value function over these data.")
    return table[usable], weights[usable] - logsumexp(weights)


def shapes(models: Sequence[Model], data: FailureData, bins: Bins, ahead: np.ndarray) -> Shapes:
    """The shapes of all the models, each model with the same prior weight. `ahead` ends each step, as a share of T."""

    def one(model: Model) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            return _of_model(model, data, bins, ahead)

    compiled = all(chart_of(model).programs for model in models)  # then threads would only wait for each other
    tables, priors = zip(*(map(one, models) if compiled else threads.map_tasks(one, models, spare=1)), strict=True)
    table = np.concatenate(tables)
    owners = np.arange(len(models)).repeat(list(map(len, priors)))
    return Shapes(table[:, : len(bins.counts)], table[:, len(bins.counts) :], np.concatenate(priors), owners)
