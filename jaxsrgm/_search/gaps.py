"""The chart of a gap model. Its `env` ends with the number of failures and the share of T since the last of them."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack
from ..models._definition.model import Model
from .chart import Around, Attempt, Chart


class GapChart(Around):
    """The curve is that of the next failure alone: n at T, and rising by the hazard of the gap under way."""

    cancels = ()

    def __init__(self, base: Chart) -> None:
        super().__init__(base)
        self.atom, self.at_zero = False, True

    def hazard(self, s: Any, i: Any, x: Any, env: Any) -> Any:
        return self.base.hazard(s, i, x, env)

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        n, waited = env[-2], env[-1]
        spent = jnp.where(waited > 0, self.hazard(jnp.where(waited > 0, waited, 1.0), n + 1, x, env), 0.0)
        return n + (self.hazard(waited + (s - 1), n + 1, x, env) - spent)

    def params(self, z: Any, env: Any) -> Any:
        return self.base.params(z, env)

    def total(self, z: Any, env: Any) -> Any:
        return self.base.total(z, env)

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        return self.base.locate(params, env if self.closed else env[:-2])

    def limit_at(self, x: np.ndarray) -> str | None:
        return self.base.limit_at(x)

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A parameter may act once for each gap, as k does in k ** i, so some points lie within 1 / n of 0."""
        x = self.base.candidates(end, n)
        near = (np.arange(x.shape[1])[:, None] // 3 >> np.arange(self.k) & 1) > 0
        return np.concatenate([x, np.where(near & (self.lower < 0), np.tanh(x) * 3 / n[:, None, None], x)], axis=1)

    def plan(self, data: Pack, thorough: bool) -> list[Attempt]:
        return [step._replace(starts=self.scatter) if step.keep else step for step in self.base.plan(data, thorough)]

    def kind(self, data: FailureData) -> str:
        return "gaps"

    def env(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        n = np.fromiter([data.n_failures for data in datasets], float, len(end))
        last = np.fromiter([data.points.item(-1) if data.n_failures else 0.0 for data in datasets], float, len(end))
        return np.concatenate([super().env(model, datasets, end), n[:, None], (1 - last / end)[:, None]], axis=1)
