"""The chart of a gap model. Its context ends with the number of failures and the share of T since the last of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import Vector, Wrapper
from ..._likelihood.terms import GAPS, OfGaps
from ...models._definition.model import Model
from ..chart import Attempt, Chart, Packer, Starts

_SMALL_PROGRAM = replace(GAPS, always_tuned=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class GapProcess(Wrapper):
    """The curve is that of the next failure alone: n at T, and rising by the hazard of the gap under way."""

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """The cumulative hazard of the i-th gap at the length s T."""
        return cast(OfGaps, self.base).hazard(s, i, x, context)

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        n = context[-2]
        waited = context[-1]
        spent = jnp.where(waited > 0, self.hazard(jnp.where(waited > 0, waited, 1.0), n + 1, x, context), 0.0)
        return n + (self.hazard(waited + (s - 1), n + 1, x, context) - spent)


class _GapStarts(Starts):
    def __init__(self, base: Chart) -> None:
        self.base = base

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A parameter may act once for each gap, as k does in k ** i, so some points lie within 1 / n of 0."""
        x = self.base.starts.candidates(end, n)
        space = self.base.space
        near = (np.arange(x.shape[1])[:, None] // 3 >> np.arange(space.size) & 1) > 0
        return np.concatenate([x, np.where(near & (space.lower < 0), np.tanh(x) * 3 / n[:, None, None], x)], axis=1)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Attempt]:
        return self.base.starts.plan(chart, data, thorough)


class _GapPacker(Packer):
    def __init__(self, terms: Terms) -> None:
        self._terms = terms

    def terms(self, data: FailureData) -> Terms:
        return self._terms

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        n = np.fromiter([data.n_failures for data in datasets], float, len(end))
        last = np.fromiter([data.points.item(-1) if data.n_failures else 0.0 for data in datasets], float, len(end))
        return np.concatenate([super().context(model, datasets, end), n[:, None], (1 - last / end)[:, None]], axis=1)


def chart(base: Chart) -> Chart:
    """From the declared or probed chart of the cumulative hazard."""
    facts = replace(base.facts, jumps_at_zero=False, allows_zero=True, plain_poisson=False, can_spike=False)
    packer = _GapPacker(_SMALL_PROGRAM if facts.limits_on_edges else GAPS)
    return Chart(facts, GapProcess(facts=facts, base=base.process), base.space, _GapStarts(base), packer)
