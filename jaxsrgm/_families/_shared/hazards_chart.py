"""The chart of a model under proportional hazards: the base's coordinates, then one for each effect.

An effect is that of a covariate, or of a change. It is searched as a slope per `Schedule.scale` of its covariate, so
the covariate's unit cannot matter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._likelihood.points import Pack
from ..._likelihood.process import Vector, Wrapper
from ..._likelihood.terms import COUNTS
from ..._models.numerics.calculus import Curve, exposure, scaled_curve
from ..._models.numerics.sequences import quasi_random
from ..._models.numerics.special import decay
from ..._search.chart import FAR, Chart, Round, Space, Starts, scatter
from ..._search.solution import Found
from ..._search.tolerances import STARTS

_INSIDE = 1e-10  # on an edge the total is infinite, so its reciprocal is differentiated this far from it
_CANDIDATE_SLOPE = 1.5  # the candidates' effects lie within this of 0: a factor of 90 over a covariate's range


class Schedule(NamedTuple):
    """The context of one data set. For `as_context`, each field has one more axis in front, for the data sets."""

    base: Any  # the base's context
    centre: Any  # [effect]: the mean of each covariate
    scale: Any  # [effect]: a third of its range, which is near its standard deviation
    ends: Any  # [interval]: as shares of T; inf for the last interval, and for padding
    counts: Any  # [interval]
    covariates: Any  # [effect, interval]

    def as_context(self) -> np.ndarray:
        """[data set, number]: the fields side by side. `HazardsProcess.schedule` is the inverse."""
        return np.column_stack([np.reshape(field, (len(self.base), -1)) for field in self])


@dataclass(frozen=True, eq=False, kw_only=True)
class HazardsProcess(Wrapper):
    """With the base's mean as (1 - exp(-g H(s))) / g, each interval's rise of H is multiplied by exp(beta . x)."""

    space: Space  # the base's
    base_context: int  # the length of the base's context
    effects: int

    @classmethod
    def around(cls, base: Chart, base_context: int, names: Sequence[str]) -> HazardsProcess:
        """The process with one effect for each of the names."""
        all_names = (*base.facts.names, *names)
        facts = replace(base.facts, names=all_names, limits_on_edges=False, plain_poisson=False, can_spike=False)
        return cls(facts=facts, base=base.process, space=base.space, base_context=base_context, effects=len(names))

    def schedule(self, context: Any) -> Schedule:
        rest = context[self.base_context :]
        rest = rest if isinstance(rest, np.ndarray) else jnp.asarray(rest)
        count = self.effects
        table = rest[2 * count :].reshape(2 + count, -1)
        return Schedule(
            base=context[: self.base_context],
            centre=rest[:count],
            scale=rest[count : 2 * count],
            ends=table[0],
            counts=table[1],
            covariates=table[2:],
        )

    def shift(self, x: Any, given: Schedule) -> Any:
        """The mean effect, where the base has a hazard axis to take it up; that keeps the two from forming a ridge."""
        slopes = zip(x[self.space.size :], given.centre, given.scale, strict=True)
        return 0.0 if self.base.hazard_axis is None else sum(v * centre / size for v, centre, size in slopes)

    def _parts(self, x: Vector, context: Vector) -> tuple[Curve, Array, Array, Array]:
        """H; g; the ends of the intervals; and the logarithm of each one's factor."""
        base = self.base
        given = self.schedule(context)
        own: list[Any] = [x[j] for j in range(self.space.size)]
        slopes = zip(x[self.space.size :], given.covariates, given.scale, strict=True)
        logs = sum(v * column / size for v, column, size in slopes) - self.shift(x, given)
        if (j := self.base.hazard_axis) is not None:
            bare: list[Any] = [*own[:j], 0.0, *own[j + 1 :]]
            return lambda s: base.curve(s, bare, given.base), jnp.expm1(own[j]), given.ends, logs
        g = self._per_total(own, given.base)

        def cumulative_hazard(s: Array) -> Array:
            return exposure(lambda u: base.curve(u, own, given.base), s, g, self.evaluation.by_quadrature)

        return cumulative_hazard, g, given.ends, logs

    def _per_total(self, own: list[Array], context: Vector) -> Array:
        """g, the reciprocal of the base's total. On an edge it is exactly 0, and has the slopes of just inside."""

        def at(point: list[Array]) -> Array:
            total = self.space.curve_total(point, context)
            return jnp.where(jnp.isfinite(total), 1 / total, 0.0)

        edges = (self.space.lower == 0) & self.base.facts.limits_on_edges
        if not edges.any():
            return at(own)
        inside = at([v + (_INSIDE if edge else 0.0) for v, edge in zip(own, edges, strict=True)])
        return at(lax.stop_gradient(own)) + (inside - lax.stop_gradient(inside))

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        return self.curve_at(x, context)(s)

    def curve_at(self, x: Vector, context: Vector) -> Curve:
        return scaled_curve(*self._parts(x, context))

    @property
    def may_cancel(self) -> bool:
        return self.base.hazard_axis is None

    def interval_means(self, x: Vector, context: Vector) -> Array:
        """The failures that are expected in each interval, up to the scale."""
        cumulative_hazard, g, ends, logs = self._parts(x, context)
        steps = jnp.diff(jax.vmap(cumulative_hazard)(jnp.minimum(ends, 1.0)), prepend=0.0) * jnp.exp(logs)
        before = jnp.cumsum(jnp.concatenate([jnp.zeros(1), steps[:-1]]))
        return jnp.exp(-g * before) * jax.vmap(decay, (0, None))(steps, g)

    def of_base(self, x: Vector, context: Vector) -> tuple[Vector, Vector]:
        return x[: self.space.size], context[: self.base_context]


class HazardsSpace(Space):
    """The parameter of an effect is its slope, or with `as_factors` the exponential of that."""

    def __init__(self, process: HazardsProcess, as_factors: bool) -> None:
        self.process = process
        self.base = process.space
        self.as_factors = as_factors
        far = np.full(process.effects, FAR)
        super().__init__(np.append(self.base.lower, -far), np.append(self.base.upper, far))

    def _base_point(self, z: Array, context: Vector) -> Array:
        process = self.process
        x = z[int(process.facts.scaled) :]
        own = [x[j] for j in range(self.base.size)]
        shift = process.shift(x, process.schedule(context))
        if (j := process.base.hazard_axis) is not None:
            own[j] = jnp.log1p(jnp.expm1(own[j]) * jnp.exp(-shift))
        if not process.facts.scaled:
            return jnp.stack(own)
        one = jnp.ones(())
        ratio = process.base.curve(one, own, context[: process.base_context]) / process.curve(one, x, context)
        return jnp.stack([z[0] - shift + jnp.log(ratio), *own])

    def params(self, z: Array, context: Vector) -> Array:
        slopes = z[-self.process.effects :] / self.process.schedule(context).scale
        own = self.base.params(self._base_point(z, context), context[: self.process.base_context])
        return jnp.concatenate([own, jnp.exp(slopes) if self.as_factors else slopes])

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.base.curve_total(*self.process.of_base(x, context))

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        given = self.process.schedule(context)
        effects = np.array(list(params.values())[-self.process.effects :])
        slopes = np.log(effects) if self.as_factors else effects
        x = np.append(self.base.locate(params, given.base), slopes * given.scale)
        if (j := self.process.base.hazard_axis) is not None:
            x[j] = np.log1p(np.expm1(x[j]) * np.exp(self.process.shift(x, given)))
        return x

    def limit_at(self, x: np.ndarray) -> str | None:
        return self.base.limit_at(x[: self.base.size])


class HazardsStarts(Starts):
    """Unless the likelihood is known to have `one_maximum`, every data set gets a second round of many starts."""

    def __init__(self, base: Chart, effects: int, one_maximum: bool) -> None:
        self.base = base
        self.effects = effects
        self.one_maximum = one_maximum

    def _with_effects(self, x: np.ndarray, effects: np.ndarray | float = 0.0) -> np.ndarray:
        return np.concatenate([x, np.broadcast_to(effects, (*x.shape[:2], self.effects))], axis=2)

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        x = self.base.starts.candidates(end, n)
        return self._with_effects(
            x, 2 * _CANDIDATE_SLOPE * quasi_random(x.shape[1], self.effects + 2)[:, 2:] - _CANDIDATE_SLOPE
        )

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        """The base's first starts with no effects; then, unless those suffice, the best of many with some."""
        base = self.base
        first = base.starts.plan(base, data._replace(terms=COUNTS), False)[0]
        plain = Round(lambda _, some: self._with_effects(first.starts(base, some)), first.keep and 1 + base.space.size)
        keep = STARTS.searched_if_declared + 2 * base.space.size
        wide = Round(scatter, keep=keep, needed_for=self._may_have_missed)
        return [plain, wide] if thorough else [plain]

    def _may_have_missed(self, data: Pack, found: Found) -> np.ndarray:
        highest = found.highest
        is_trusted = highest.is_attained if self.base.facts.limits_on_edges else highest.is_interior
        return ~(is_trusted & self.one_maximum)
