"""Draws futures of a project's failure rate from the posterior given its own data, without earlier releases.

`futures` takes NumPy or `jax.numpy` as `xp`, so that `benchmarks/tune_forecast.py` can differentiate the score
through it.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._data.bins import binned
from .._data.container import FailureData
from .._models.definition.model import Model
from .filter import FilterState, Kinds, follow, kinds
from .futures import AGES, STEPS, Futures
from .shapes import Shapes, shapes


class Constants(NamedTuple):
    """How the future of an irregular project differs from its past. Rates and odds are logarithms."""

    # Fitted to real projects:
    slack: float = -0.14  # the rate to come, against the filter's present one
    maturity: float = 0.66  # how far the rate falls where many failures have been found, and rises where few have
    # Set beforehand, or to keep the ranges right on simulated projects:
    regular_odds: float = -2.0  # the prior odds of a project that follows its shape with only chance about it
    trust: float = -1.0  # the normal score of the chance that a shape's fall goes on; a rise never does
    surprise: float = 0.7  # the drift to come that the past has not shown
    ripple: float = 0.25  # the drift to come in a regular project
    upheaval: float = 0.7  # how much the drift to come differs between futures, as a new build may change everything
    carry: float = 0.2  # the share of the past's drift that goes on


CONSTANTS = Constants()
_USUAL_FAILURES = 5.0  # the logarithm of a usual number of failures
_MATURITY_SPAN = 1.5  # the distance from that logarithm at which the effect of `maturity` levels off
_MATURITY_DELAY = 0.25  # the time constant, in log age, with which `maturity` takes effect
_FALL_RESUMES = 0.8  # the age from which even an untrusted fall goes on, as no back-test reaches further


class Past(NamedTuple):
    """All that the process takes from the data."""

    n_failures: int
    shapes: Shapes
    kinds: Kinds
    state: FilterState  # [kind, shape]


class Draws(NamedTuple):
    """The random inputs of each future: its kind of irregularity, its present state, its shape, and its noise."""

    kinds: Kinds  # [future]
    state: FilterState  # [future]
    log_shape: np.ndarray  # [future, step]: the failures that the shape alone expects
    normal: np.ndarray  # [4, future]: for the level, the burst, the trust in a fall, and the size of the drift
    shocks: np.ndarray  # [2, step, future]: standard normal, for the drift and for the bursts


def study(data: FailureData, models: Sequence[Model]) -> Past:
    """Weigh each pair of a shape and a kind of irregularity by how well it predicted the data, bin by bin."""
    bins = binned(data)
    candidates = shapes(models, data, bins, AGES[1:])
    irregularities = kinds(bins)
    with np.errstate(all="ignore"):
        state = follow(bins, candidates.past, irregularities)
    regular = irregularities.regular
    class_size = np.where(regular, regular.sum(), (~regular).sum())  # the kinds of a class share its prior weight
    log_weight = state.loglik + candidates.prior - np.log(class_size)[:, None]
    return Past(data.n_failures, candidates, irregularities, state._replace(loglik=log_weight - log_weight.max()))


def weigh(constants: Constants, loglik: np.ndarray, regular: np.ndarray) -> np.ndarray:
    """Returns the log posterior weight, up to a constant, by adding the prior odds of a regular project."""
    return loglik + constants.regular_odds * regular


def posterior_weights(past: Past, constants: Constants = CONSTANTS) -> np.ndarray:
    """Returns the posterior probability of each pair of a kind and a shape, as [kind, shape]."""
    weights = np.exp(weigh(constants, past.state.loglik, past.kinds.regular[:, None]))
    return weights / weights.sum()


def draw(past: Past, weights: np.ndarray, size: int, rng: np.random.Generator, steps: int = len(STEPS)) -> Draws:
    """Draws kinds and shapes in proportion to the weights, [kind, shape]. The noise comes in antithetic pairs."""
    pairs = size // 2
    totals = weights.ravel().cumsum()
    places = totals.searchsorted((np.arange(pairs) + 0.5) / pairs * totals[-1]).repeat(2)
    kind, shape = np.divmod(places, weights.shape[1])
    normal = rng.standard_normal((4 + 2 * steps, pairs)).repeat(2, axis=1) * np.tile([1.0, -1.0], pairs)
    return Draws(
        kinds=Kinds(*(column[kind] for column in past.kinds)),
        state=FilterState(*(table[kind, shape] for table in past.state)),
        log_shape=past.shapes.future[shape, :steps] + np.log(past.n_failures),
        normal=normal[:4],
        shocks=normal[4:].reshape(2, steps, size),
    )


def futures(xp: ModuleType, constants: Constants, draws: Draws, n_failures: int) -> Futures:
    """Builds futures in which the log rate is the shape, plus the present level, a drift, and bursts that fade."""
    kind = draws.kinds
    drift_shocks, burst_shocks = draws.shocks
    steps = STEPS[: len(drift_shocks), None]  # [step, 1]
    level, burst = _present_state(xp, draws)

    past_and_new = xp.hypot(constants.surprise, constants.carry * kind.drift)
    drift_size = xp.where(kind.regular, constants.ripple, past_and_new) * xp.exp(constants.upheaval * draws.normal[3])
    drift = drift_size * xp.cumsum(np.sqrt(steps) * drift_shocks, axis=0)
    log_trend = _log_shape_ahead(xp, constants, draws, n_failures) + level + drift

    # A burst is an Ornstein-Uhlenbeck process: it keeps exp(-step / duration) of itself, and chance makes up the rest.
    bursts = [burst]
    for step, shock in zip(steps[:, 0], burst_shocks, strict=True):
        kept = xp.exp(-step / kind.duration)
        bursts.append(kept * bursts[-1] + kind.burst * xp.sqrt(1 - kept**2) * shock)
    still_left = xp.exp(-steps.cumsum(axis=0) / kind.duration)
    log_mean_burst = burst * still_left + kind.burst**2 * (1 - still_left**2) / 2
    return Futures(xp.exp(log_trend + xp.stack(bursts[1:])), xp.exp(log_trend + log_mean_burst), kind.clump)


def _present_state(xp: ModuleType, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Draws each future's present level and burst from the filter's joint normal distribution."""
    now = draws.state
    level_deviation = xp.sqrt(now.level_variance)
    shared = now.covariance / level_deviation
    own = xp.sqrt(xp.maximum(now.burst_variance - shared**2, 0.0))
    level = now.level + level_deviation * draws.normal[0]
    burst = now.burst + shared * draws.normal[0] + own * draws.normal[1]
    return level, burst


def _log_shape_ahead(xp: ModuleType, constants: Constants, draws: Draws, n_failures: int) -> np.ndarray:
    """Returns the log of the failures that the shape expects in each step, as [step, future].

    A regular project follows its shape. Any other continues from its present rate: it never follows a rise of the
    shape, and follows a fall only as far as that is trusted.
    """
    count = draws.log_shape.shape[1]
    age = (STEPS.cumsum() - STEPS / 2)[:count, None]
    log_widths = np.log(np.diff(AGES))[:count, None]
    log_rate = draws.log_shape.T - log_widths
    change = log_rate - log_rate[0]

    trusted = (1 + xp.tanh(4 * (constants.trust - draws.normal[2]))) / 2  # a smooth yes or no
    trusted = xp.maximum(trusted, np.clip(age / _FALL_RESUMES - 1, 0, 1))
    maturity = constants.maturity * xp.tanh((xp.log(n_failures) - _USUAL_FAILURES) / _MATURITY_SPAN)
    settled = -np.expm1(-age / _MATURITY_DELAY)
    irregular_change = trusted * xp.minimum(change, 0.0) + constants.slack - maturity * settled
    return log_widths + log_rate[0] + xp.where(draws.kinds.regular, change, irregular_change)
