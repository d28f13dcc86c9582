"""The chart of a model under proportional hazards: the base's coordinates, then one for each effect.

After the base's own, the context holds each covariate's mean and spread, and then for each interval its end, its count
and its covariates. An effect is searched per spread of its covariate, so the covariate's unit cannot matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms, all_intervals
from ..._likelihood.process import Vector, Wrapper
from ..._likelihood.terms import COUNTS, TIMES, of_level, refusal
from ...models._definition.model import Model
from ...models._definition.probing import quasi_random
from ...models._families.proportional_hazards import Scaled
from ...models._numerics.calculus import Curve, exposure, scaled_curve
from ...models._numerics.special import decay
from ..chart import FAR, Attempt, Chart, Packer, Space, Starts, scatter
from ..solution import EDGE, INTERIOR
from .declared import DeclaredProcess

_INSIDE = 1e-10  # on an edge the total is infinite, so its reciprocal is differentiated this far from it


class _Schedule(NamedTuple):
    own: Any  # the base's context
    centre: Array  # [effect]
    spread: Array  # [effect]
    ends: Array  # [interval]
    counts: Array  # [interval]
    columns: Array  # [effect, interval]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Process(Wrapper):
    """With the base's mean as (1 - exp(-g H(s))) / g, each interval's rise of H is multiplied by exp(beta . x)."""

    space: Space  # the base's
    own: int  # the length of the base's context
    effects: int
    hazard_axis: int | None  # the base's coordinate for g, if it declares one

    def schedule(self, context: Any) -> _Schedule:
        count = self.effects
        rest: Any = context[self.own :] if isinstance(context, np.ndarray) else jnp.asarray(context[self.own :])
        table = rest[2 * count :].reshape(2 + count, -1)
        return _Schedule(context[: self.own], rest[:count], rest[count : 2 * count], table[0], table[1], table[2:])

    def shift(self, x: Any, given: _Schedule) -> Any:
        """The mean effect, where the base has a hazard axis to take it up; that keeps the two from forming a ridge."""
        slopes = zip(x[self.space.size :], given.centre, given.spread, strict=True)
        return 0.0 if self.hazard_axis is None else sum(v * centre / size for v, centre, size in slopes)

    def _parts(self, x: Vector, context: Vector) -> tuple[Curve, Array, Array, Array]:
        """H; g; the ends of the intervals; and the logarithm of each one's factor."""
        base = self.base
        given = self.schedule(context)
        own: list[Any] = [x[j] for j in range(self.space.size)]
        slopes = zip(x[self.space.size :], given.columns, given.spread, strict=True)
        logs = sum(v * column / size for v, column, size in slopes) - self.shift(x, given)
        if (j := self.hazard_axis) is not None:
            bare: list[Any] = [*own[:j], 0.0, *own[j + 1 :]]
            return lambda s: base.curve(s, bare, given.own), jnp.expm1(own[j]), given.ends, logs
        g = self._per_total(own, given.own)

        def cumulative_hazard(s: Array) -> Array:
            return exposure(lambda u: base.curve(u, own, given.own), s, g, self.evaluation.by_quadrature)

        return cumulative_hazard, g, given.ends, logs

    def _per_total(self, own: list[Array], context: Vector) -> Array:
        """g, the reciprocal of the base's total. On an edge it is exactly 0, and has the slopes of just inside."""

        def at(point: list[Array]) -> Array:
            total = self.space.curve_total(point, context)
            return jnp.where(jnp.isfinite(total), 1 / total, 0.0)

        edges = (self.space.lower == 0) & self.base.facts.limits_on_edges
        if not edges.any():
            return at(own)
        inside = at([v + _INSIDE * bool(edge) for v, edge in zip(own, edges, strict=True)])
        return at(lax.stop_gradient(own)) + (inside - lax.stop_gradient(inside))

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        return self.curve_at(x, context)(s)

    def curve_at(self, x: Vector, context: Vector) -> Curve:
        return scaled_curve(*self._parts(x, context))

    @property
    def may_cancel(self) -> bool:
        return self.hazard_axis is None

    def interval_means(self, x: Vector, context: Vector) -> Array:
        """Up to the scale."""
        cumulative_hazard, g, ends, logs = self._parts(x, context)
        steps = jnp.diff(jax.vmap(cumulative_hazard)(jnp.minimum(ends, 1.0)), prepend=0.0) * jnp.exp(logs)
        before = jnp.cumsum(jnp.concatenate([jnp.zeros(1), steps[:-1]]))
        return jnp.exp(-g * before) * jax.vmap(decay, (0, None))(steps, g)

    def of_base(self, x: Vector, context: Vector) -> tuple[Vector, Vector]:
        return x[: self.space.size], context[: self.own]


def _all_counts(process: _Process, x: Vector, context: Vector, n: Array) -> Array:
    """The likelihood of counts. An interval's mean depends on all before it, so all are taken at once."""
    counts = process.schedule(context).counts
    means = process.interval_means(x, context)
    of_counts = -jnp.sum(counts * process.log(jnp.where(counts > 0, means, 1.0)))
    return of_counts + of_level(process, x, context, n, jnp.sum(means)) + refusal(process.falls(x, context))


def _no_points(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    data = all_intervals(terms, datasets, context)
    return data._replace(buffer=np.empty((1, 0)), offset=0 * data.offset, length=0 * data.length)


_COVARIATES = Terms(("unused",), _no_points, None, _all_counts, width=2)


class _Space(Space):
    def __init__(self, process: _Process, changes: bool) -> None:
        self.process = process
        self.base = process.space
        self.changes = changes
        far = np.full(process.effects, FAR)
        super().__init__(np.append(self.base.lower, -far), np.append(self.base.upper, far))

    def _base_point(self, z: Array, context: Vector) -> Array:
        process = self.process
        x = z[int(process.facts.scaled) :]
        own = [x[j] for j in range(self.base.size)]
        shift = process.shift(x, process.schedule(context))
        if (j := process.hazard_axis) is not None:
            own[j] = jnp.log1p(jnp.expm1(own[j]) * jnp.exp(-shift))
        if not process.facts.scaled:
            return jnp.stack(own)
        one = jnp.ones(())
        ratio = process.base.curve(one, own, context[: process.own]) / process.curve(one, x, context)
        return jnp.stack([z[0] - shift + jnp.log(ratio), *own])

    def params(self, z: Array, context: Vector) -> Array:
        slopes = z[-self.process.effects :] / self.process.schedule(context).spread
        own = self.base.params(self._base_point(z, context), context[: self.process.own])
        return jnp.concatenate([own, jnp.exp(slopes) if self.changes else slopes])

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.base.curve_total(*self.process.of_base(x, context))

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        given = self.process.schedule(context)
        effects = np.array(list(params.values())[-self.process.effects :])
        slopes = np.log(effects) if self.changes else effects
        x = np.append(self.base.locate(params, given.own), slopes * given.spread)
        if (j := self.process.hazard_axis) is not None:
            x[j] = np.log1p(np.expm1(x[j]) * np.exp(self.process.shift(x, given)))
        return x

    def limit_at(self, x: np.ndarray) -> str | None:
        limit = self.base.limit_at(x[: self.base.size])
        return limit and f"{limit} with {'a change' if self.changes else 'covariates'}"


class _Starts(Starts):
    def __init__(self, base: Chart, effects: int, one_hill: bool) -> None:
        self.base = base
        self.effects = effects
        self.one_hill = one_hill

    def _with_effects(self, x: np.ndarray, effects: np.ndarray | float = 0.0) -> np.ndarray:
        return np.concatenate([x, np.broadcast_to(effects, (*x.shape[:2], self.effects))], axis=2)

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        x = self.base.starts.candidates(end, n)
        return self._with_effects(x, 3 * quasi_random(x.shape[1], self.effects + 2)[:, 2:] - 1.5)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Attempt]:
        """The base's first starts with no effects; then, unless those suffice, the best of many with some."""
        base = self.base
        first = base.starts.plan(base, data._replace(terms=COUNTS), False)[0]
        plain = Attempt(
            lambda _, some: self._with_effects(first.starts(base, some)), first.keep and 1 + base.space.size
        )
        trusted = EDGE if base.facts.limits_on_edges else INTERIOR
        wide = Attempt(
            scatter, 4 + 2 * base.space.size, lambda _, found: (found.highest.outcome > trusted) | (not self.one_hill)
        )
        return [plain, wide] if thorough else [plain]


class _ChangePacker(Packer):
    def __init__(self, may_cancel: bool) -> None:
        self.times = replace(TIMES, may_cancel=may_cancel)

    def terms(self, data: FailureData) -> Terms:
        return self.times if data.counts is None else COUNTS

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        changed = cast(Scaled, model)
        return changing(super().context(changed.base, datasets, end), cast(float, changed.at) / end)


def changing(own: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The context of changes at these shares of T: one covariate, which is 0 until then and 1 for ever after."""
    context = np.column_stack([own, np.tile([0.0, 1.0, 0.0, np.inf, 0.0, 0.0, 0.0, 1.0], (len(own), 1))])
    context[:, -6] = shares
    return context


class _CovariatePacker(Packer):
    def __init__(self, may_cancel: bool) -> None:
        self._terms = replace(_COVARIATES, may_cancel=may_cancel)

    def terms(self, data: FailureData) -> Terms:
        return self._terms

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        scaled = cast(Scaled, model)
        count = len(scaled.covariates)
        size = 24  # padded to a few sizes, as each is compiled
        while size <= max(len((scaled.sequel or data).points) for data in datasets):
            size *= 3
        scales = np.ones((len(end), 2, count))
        table = np.zeros((len(end), 2 + count, size))
        table[:, 0] = np.inf
        for rows, columns in scaled.stacked(datasets):
            scales[rows] = np.stack([columns.mean(axis=2), np.ptp(columns, axis=2) / 3], axis=1)
            table[rows, 1, : columns.shape[2]] = [datasets[i].counts for i in rows]
            if scaled.sequel:
                ((_, columns),) = scaled.stacked([scaled.sequel])
            last = columns.shape[2]
            table[rows, 0, :last] = np.array([(scaled.sequel or datasets[i]).points for i in rows]) / end[rows, None]
            table[rows, 2:, :last] = columns
            table[rows, 2:, last] = columns[:, :, -1]
        own = super().context(scaled.base, datasets, end)
        return np.column_stack([own, scales.reshape(len(end), -1), table.reshape(len(end), -1)])


def chart(base: Chart, own: int, effects: int, changes: bool) -> Chart:
    """From the base's chart, whose context has `own` numbers, with so many `effects`: of covariates, or of a change."""
    names = (*base.facts.names, *(["change"] if changes else (f"beta {j}" for j in range(effects))))
    facts = replace(base.facts, names=names, limits_on_edges=False, plain_poisson=False, can_spike=False)
    axis = base.process.given.hazard if isinstance(base.process, DeclaredProcess) else None
    process = _Process(facts=facts, base=base.process, space=base.space, own=own, effects=effects, hazard_axis=axis)
    starts = _Starts(base, effects, one_hill=changes or (axis is not None and base.space.size == 1))
    packer = (_ChangePacker if changes else _CovariatePacker)(process.may_cancel)
    return Chart(facts, process, _Space(process, changes), starts, packer)
