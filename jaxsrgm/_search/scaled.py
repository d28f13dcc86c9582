"""The chart of a model under proportional hazards: the base's coordinates, then one for each effect.

After the base's own, `env` holds each covariate's mean and spread, and then for each interval its end, its count and
its covariates. An effect is searched per spread of its covariate, so the covariate's unit cannot matter.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack
from ..models._definition.probing import spread
from ..models._numerics.calculus import exposure, scaled_mean, scaled_steps
from ..models._numerics.special import decay
from .chart import FAR, Around, Attempt, Chart
from .solution import EDGE, INTERIOR

_INSIDE = 1e-10  # on an edge the total is infinite, so its reciprocal is differentiated this far from it


class _Schedule(NamedTuple):
    own: Any  # the base's env
    centre: Any
    spread: Any
    ends: Any
    counts: Any
    columns: Any


class ScaledChart(Around):
    """`base`, whose env has `own` numbers, with so many `effects`: of covariates, or of one change."""

    def __init__(self, base: Chart, own: int, effects: int, change: bool) -> None:
        super().__init__(base)
        self.own, self.effects, self.change, self.closed, self.noisy = own, effects, change, False, base.noisy
        self.names = (*base.names, *(["change"] if change else (f"beta {j}" for j in range(effects))))
        self.lower, self.upper = np.append(base.lower, [-FAR] * effects), np.append(base.upper, [FAR] * effects)
        self.cancels = ("counts",) if base.hazard_axis is not None else ("counts", "times", "covariates")

    def _schedule(self, env: Any) -> _Schedule:
        p, rest = self.effects, env[self.own :] if isinstance(env, np.ndarray) else jnp.asarray(env[self.own :])
        table = rest[2 * p :].reshape(2 + p, -1)
        return _Schedule(env[: self.own], rest[:p], rest[p : 2 * p], table[0], table[1], table[2:])

    def _shift(self, x: Any, given: _Schedule) -> Any:
        """The mean effect, where the base has a hazard axis to take it up; that keeps the two from forming a ridge."""
        slopes = zip(x[self.base.k :], given.centre, given.spread, strict=True)
        return 0.0 if self.base.hazard_axis is None else sum(v * centre / size for v, centre, size in slopes)

    def _parts(self, x: Any, env: Any) -> tuple[Callable[[Any], Any], Any, Any, Any]:
        """The arguments of `scaled_mean`."""
        base, given, own = self.base, self._schedule(env), [x[j] for j in range(self.base.k)]
        slopes = zip(x[base.k :], given.columns, given.spread, strict=True)
        logs = sum(v * column / size for v, column, size in slopes) - self._shift(x, given)
        if (j := base.hazard_axis) is not None:
            bare = [*own[:j], 0.0, *own[j + 1 :]]
            return lambda s: base.curve(s, bare, given.own), jnp.expm1(own[j]), given.ends, logs
        own = [v + _INSIDE * (base.closed and lower == 0) for v, lower in zip(own, base.lower, strict=True)]
        level = [jnp.log(base.curve(jnp.ones(()), own, given.own))] * base.scaled
        total = base.total(jnp.stack([*level, *own]), given.own)
        g = jnp.where(jnp.isfinite(total), 1 / total, 0.0)
        return lambda s: exposure(lambda u: base.curve(u, own, given.own), s, g, self.careful), g, given.ends, logs

    def curve(self, s: Any, x: Any, env: Any) -> Any:
        return scaled_mean(*self._parts(x, env), s)

    def intervals(self, x: Any, env: Any) -> tuple[Any, Any]:
        """The count of each interval, and its mean up to the scale."""
        exposed, g, ends, logs = self._parts(x, env)
        steps = scaled_steps(exposed, ends, logs, jnp.ones(()))
        before = jnp.cumsum(jnp.concatenate([jnp.zeros(1), steps[:-1]]))
        return self._schedule(env).counts, jnp.exp(-g * before) * jax.vmap(decay, (0, None))(steps, g)

    def unsound(self, x: Any, env: Any) -> Any:
        return self.base.unsound(x[: self.base.k], env[: self.own])

    def _base_point(self, z: Any, env: Any) -> Any:
        base, x, one = self.base, z[int(self.scaled) :], jnp.ones(())
        own, shift = [x[j] for j in range(base.k)], self._shift(x, self._schedule(env))
        if (j := base.hazard_axis) is not None:
            own[j] = jnp.log1p(jnp.expm1(own[j]) * jnp.exp(-shift))
        level = (
            [z[0] - shift + jnp.log(base.curve(one, own, env[: self.own]) / self.curve(one, x, env))]
            if self.scaled
            else []
        )
        return jnp.stack([*level, *own])

    def params(self, z: Any, env: Any) -> Any:
        slopes = z[-self.effects :] / self._schedule(env).spread
        own = self.base.params(self._base_point(z, env), env[: self.own])
        return jnp.concatenate([own, jnp.exp(slopes) if self.change else slopes])

    def total(self, z: Any, env: Any) -> Any:
        return self.base.total(self._base_point(z, env), env[: self.own])

    def locate(self, params: dict[str, float], env: np.ndarray) -> np.ndarray:
        given, slopes = self._schedule(env), np.array(list(params.values())[-self.effects :])
        x = np.append(self.base.locate(params, given.own), (np.log(slopes) if self.change else slopes) * given.spread)
        if (j := self.base.hazard_axis) is not None:
            x[j] = np.log1p(np.expm1(x[j]) * np.exp(self._shift(x, given)))
        return x

    def limit_at(self, x: np.ndarray) -> str | None:
        limit = self.base.limit_at(x[: self.base.k])
        return limit and f"{limit} with {'a change' if self.change else 'covariates'}"

    def _with_effects(self, x: np.ndarray, effects: Any = 0.0) -> np.ndarray:
        return np.concatenate([x, np.broadcast_to(effects, (*x.shape[:2], self.effects))], axis=2)

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        x = self.base.candidates(end, n)
        return self._with_effects(x, 3 * spread(x.shape[1], self.effects + 2)[:, 2:] - 1.5)

    def plan(self, data: Pack, thorough: bool) -> list[Attempt]:
        """The base's first starts with no effects; then, unless those suffice, the best of many with some."""
        first, calm = self.base.plan(data._replace(kind="counts"), False)[0], EDGE if self.base.closed else INTERIOR
        attempts = [Attempt(lambda some: self._with_effects(first.starts(some)), first.keep and 1 + self.base.k)]
        alone = self.change or (self.base.hazard_axis is not None and self.base.k == 1)
        wide = Attempt(self.scatter, 4 + 2 * self.base.k, lambda _, found: (found.highest.outcome > calm) | (not alone))
        return attempts + [wide] * thorough

    def kind(self, data: FailureData) -> str:
        return data.kind if self.change else "covariates"

    def env(self, model: Any, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        own, p = self.base.env(model.base, datasets, end), self.effects
        if self.change:
            return self.changing(own, model.at / end)
        size = 24  # padded to a few sizes, as each is compiled
        while size <= max(len((model.sequel or data).points) for data in datasets):
            size *= 3
        scales, table = np.ones((len(end), 2, p)), np.zeros((len(end), 2 + p, size))
        table[:, 0] = np.inf
        for rows, columns in model.stacked(datasets):
            scales[rows] = np.stack([columns.mean(axis=2), np.ptp(columns, axis=2) / 3], axis=1)
            table[rows, 1, : columns.shape[2]] = [datasets[i].counts for i in rows]
            if model.sequel:
                ((_, columns),) = model.stacked([model.sequel])
            last = columns.shape[2]
            table[rows, 0, :last] = np.array([(model.sequel or datasets[i]).points for i in rows]) / end[rows, None]
            table[rows, 2:, :last], table[rows, 2:, last] = columns, columns[:, :, -1]
        return np.column_stack([own, scales.reshape(len(end), -1), table.reshape(len(end), -1)])

    @staticmethod
    def changing(own: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The env of changes at these shares of T."""
        env = np.column_stack([own, np.tile([0.0, 1.0, 0.0, np.inf, 0.0, 0.0, 0.0, 1.0], (len(own), 1))])
        env[:, -6] = shares
        return env
