"""The one predictive process: futures of the failure rate, drawn from all that the past leaves possible.

The future runs on the logarithm of the test's age, so a project twice as old changes half as quickly. `weigh` and
`futures` take NumPy or JAX as `xp`, so that `benchmarks/tune_forecast.py` can differentiate the score through them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.bins import binned
from .._data.container import FailureData
from ..models._definition.model import Model
from .filter import Kinds, State, follow, kinds
from .shapes import Shapes, shapes


class Constants(NamedTuple):
    """How the future of an irregular project differs from its past. Rates and odds are logarithms."""

    # Fitted to real projects:
    slack: Any = -0.14  # the rate to come, against the filter's present one
    maturity: Any = 0.66  # how far the rate falls where many failures have been found, and rises where few have
    # Set beforehand, or to keep the ranges right on simulated projects:
    steady: Any = -2.0  # the prior odds of a steady project
    trust: Any = -1.0  # the normal score of the chance that a shape's fall goes on; a rise never does
    surprise: Any = 0.7  # the drift to come that the past has not shown
    ripple: Any = 0.25  # the same, for a steady project
    upheaval: Any = 0.7  # how much the drift to come differs between futures, as a new build may change everything
    carry: Any = 0.2  # the share of the past's drift that goes on


CONSTANTS = Constants()
STEPS = np.concatenate(
    [[0.003, 0.007, 0.015], np.full(31, 0.025), np.full(20, 0.08), np.full(20, 0.3), np.full(8, 2.5)]
)
AGES = np.exp(np.append(0.0, STEPS.cumsum()))  # the edges of the steps, as multiples of the length of the test
_USUAL, _SPAN = 5.0, 1.5  # the logarithm of a usual number of failures, and how far from it `maturity` levels off
_STALLS = 0.8  # the age from which even an untrusted fall resumes, as no back-test reaches further
_SETTLES = 0.25  # the age over which `maturity` takes hold


class Past(NamedTuple):
    n: int
    shapes: Shapes
    kinds: Kinds
    state: State


class Draws(NamedTuple):
    """For each future: its kind, its state, its shape's logarithm in each step, and standard normal numbers."""

    kinds: Kinds
    state: State
    shape: Any  # [future, step]
    once: Any  # [4, future]
    noise: Any  # [2, step, future]


def study(data: FailureData, models: Sequence[Model]) -> Past:
    """All that the forecast takes from the data."""
    bins = binned(data)
    found, irregular = shapes(models, data, bins, AGES[1:]), kinds(bins)
    with np.errstate(all="ignore"):
        state = follow(bins, found.past, irregular)
    alike = np.where(irregular.steady, irregular.steady.sum(), (~irregular.steady).sum())
    loglik = state.loglik + found.prior - np.log(alike)[:, None]
    return Past(data.n_failures, found, irregular, state._replace(loglik=loglik - loglik.max()))


def weigh(constants: Constants, loglik: Any, steady: Any) -> Any:
    """The logarithm of the posterior weight."""
    return loglik + constants.steady * steady


def draw(past: Past, weights: np.ndarray, size: int, rng: np.random.Generator, steps: int = len(STEPS)) -> Draws:
    """Futures in proportion to the weights, [kind, shape], in pairs with opposite noise."""
    totals = weights.ravel().cumsum()
    places = totals.searchsorted((np.arange(size // 2) + 0.5) / (size // 2) * totals[-1]).repeat(2)
    kind, shape = np.divmod(places, weights.shape[1])
    normal = rng.standard_normal((4 + 2 * steps, size // 2)).repeat(2, axis=1) * np.tile([1.0, -1.0], size // 2)
    return Draws(
        Kinds(*(column[kind] for column in past.kinds)),
        State(*(table[kind, shape] for table in past.state)),
        past.shapes.future[shape, :steps] + np.log(past.n),
        normal[:4],
        normal[4:].reshape(2, steps, size),
    )


def futures(xp: Any, constants: Constants, draws: Draws, n: Any) -> tuple[Any, Any]:
    """[step, future] twice: the failures expected in each step, and the same before the bursts to come are known."""
    kind, now, once, noise = draws.kinds, draws.state, draws.once, draws.noise
    steps = STEPS[: noise.shape[1], None]
    age, widths = steps.cumsum(axis=0) - steps / 2, np.log(np.diff(AGES))[: len(steps), None]
    spread = xp.sqrt(now.level_variance)
    level, shared = now.level + spread * once[0], now.covariance / spread
    burst = now.burst + shared * once[0] + xp.sqrt(xp.maximum(now.burst_variance - shared**2, 0.0)) * once[1]

    present = draws.shape[:, 0] - widths[0]
    change = draws.shape.T - widths - present
    trusted = xp.maximum((1 + xp.tanh(4 * (constants.trust - once[2]))) / 2, np.clip(age / _STALLS - 1, 0, 1))
    lifecycle = -constants.maturity * xp.tanh((xp.log(n) - _USUAL) / _SPAN) * -np.expm1(-age / _SETTLES)
    change = xp.where(kind.steady, change, trusted * xp.minimum(change, 0.0) + constants.slack + lifecycle)
    drift = xp.where(kind.steady, constants.ripple, xp.hypot(constants.surprise, constants.carry * kind.drift))
    drift = drift * xp.exp(constants.upheaval * once[3])
    smooth = widths + present + change + level + drift * xp.cumsum(np.sqrt(steps) * noise[0], axis=0)

    left, bursts = xp.exp(-steps.cumsum(axis=0) / kind.duration), [burst]
    for step, shock in zip(steps[:, 0], noise[1], strict=True):
        kept = xp.exp(-step / kind.duration)
        bursts.append(kept * bursts[-1] + kind.burst * xp.sqrt(1 - kept**2) * shock)
    return xp.exp(smooth + xp.stack(bursts[1:])), xp.exp(smooth + burst * left + kind.burst**2 * (1 - left**2) / 2)
