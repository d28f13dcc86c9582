"""The quantities that get intervals, as functions of a chart's point and up to two arguments a and b."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._solve import pointwise
from .._solve.pointwise import Function
from .._solve.solution import LIMITS
from ..models._calculus import CANCELS, refine, tail
from ..models._chart import Chart
from ..models._closed_charts import CLOSED
from ..models._domains import Domain, NonNegative
from .fitted import Fitted, reach_limit, settle

Expansion = Callable[[Chart, np.ndarray, np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]


class Quantity(NamedTuple):
    """`expand(chart, z, env, a, b, order)` gives [row, the value and its derivatives in z]."""

    expand: Expansion
    domain: Domain = NonNegative()
    of_curve: bool = True  # it depends on the mean alone, so a limiting process has it too
    crosses: Quantity | None = None  # for a waiting time, the quantity that must fall to the target


class Question(NamedTuple):
    """A quantity, asked of the fits `rows` (which must not fall) with the arguments a and b."""

    quantity: Quantity
    rows: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def take(self, index: np.ndarray) -> Question:
        """Some of the askings."""
        return Question(self.quantity, self.rows[index], self.a[index], self.b[index])


def _mean_at(chart: Chart, z: Any, env: Any, t: Any) -> Any:
    return chart.mean(t, z, env) if chart.atom else jnp.where(t > 0, chart.mean(t, z, env), 0.0)


def _rise(chart: Chart, z: Any, env: Any, start: Any, width: Any) -> Any:
    below, above = jax.vmap(lambda t: _mean_at(chart, z, env, t))(jnp.stack([start, start + width]))
    return jnp.where(above - below >= CANCELS * above, above - below, jnp.nan)


def _small_rise(chart: Chart, z: Any, env: Any, start: Any, width: Any) -> Any:
    below, above = jax.vmap(lambda t: _mean_at(chart, z, env, t))(jnp.stack([start, start + width]))
    return jnp.where(above == jnp.inf, jnp.inf, refine(lambda t: chart.mean(t, z, env), start, width, below, above))


def _rest(chart: Chart, z: Any, env: Any, start: Any, _: Any) -> Any:
    total = chart.total(z, env)
    rest = total - _mean_at(chart, z, env, start)
    return jnp.where(rest >= CANCELS * total, rest, jnp.nan)


def _small_rest(chart: Chart, z: Any, env: Any, start: Any, _: Any) -> Any:
    return tail(lambda t: chart.mean(t, z, env), start, chart.total(z, env))


_RISE, _SMALL_RISE = Function("rise", _rise), Function("small rise", _small_rise)
_REST, _SMALL_REST = Function("rest", _rest), Function("small rest", _small_rest)
_PARAMETER = Function("parameter", lambda chart, z, env, j, _: chart.params(z, env)[j.astype(int)])


def _zeros(z: np.ndarray, order: int) -> np.ndarray:
    return np.zeros((len(z), sum(z.shape[1] ** i for i in range(order + 1))))


def _increment(chart: Chart, z: np.ndarray, env: np.ndarray, a: np.ndarray, b: np.ndarray, order: int) -> np.ndarray:
    """m(a + b) - m(a); quadrature takes over where the difference cancels."""
    out = _zeros(z, order)
    for wanted, functions in [((b > 0) & (b < np.inf), (_RISE, _SMALL_RISE)), (b == np.inf, (_REST, _SMALL_REST))]:
        for function in functions:
            if wanted.any():
                out[wanted] = pointwise.apply(chart, function, z[wanted], env[wanted], a[wanted], b[wanted], order)
                wanted = wanted & np.isnan(out[:, 0])
    return out


def _mean(chart: Chart, z: np.ndarray, env: np.ndarray, a: np.ndarray, b: np.ndarray, order: int) -> np.ndarray:
    endless = a == np.inf
    out = pointwise.apply(chart, pointwise.MEAN, z, env, np.where(endless, 0.0, a), 0.0, order)
    if not chart.atom:
        out[(a == 0) | endless] = 0.0
    if endless.any():
        out[endless] += _increment(chart, z[endless], env[endless], np.zeros(endless.sum()), a[endless], order)
    return out


def _intensity(chart: Chart, z: np.ndarray, env: np.ndarray, a: np.ndarray, b: np.ndarray, order: int) -> np.ndarray:
    out = pointwise.apply(chart, pointwise.INTENSITY, z, env, a, 0.0, order)
    if (origin := (a == 0) & np.isnan(out[:, 0])).any():  # 0 * inf at t = 0: take the limit from above
        near = pointwise.curves(chart, pointwise.INTENSITY, z[origin], env[origin], np.array([1e-20, 1e-40]))
        out[origin] = 0.0
        out[origin, 0] = np.where(
            near[:, 1] > near[:, 0] * (1 + 1e-9), np.inf, near[:, 1] * (near[:, 1] >= near[:, 0] * (1 - 1e-9))
        )
    return out


def _pointwise(function: Function) -> Expansion:
    return lambda chart, z, env, a, b, order: pointwise.apply(chart, function, z, env, a, b, order)


MEAN, INTENSITY, INCREMENT = Quantity(_mean), Quantity(_intensity), Quantity(_increment)


def parameter(domain: Domain) -> Quantity:
    """The parameter whose position is a."""
    return Quantity(_pointwise(_PARAMETER), domain, of_curve=False)


def custom(fn: Callable[[dict[str, Any]], Any], names: tuple[str, ...], domain: Domain) -> tuple[Quantity, tuple]:
    """Element a of a user's function of the parameters, and the shape of its result."""

    def of_vector(values: Any) -> Any:
        return jnp.asarray(fn(dict(zip(names, values, strict=True))), float)

    try:
        with jax.enable_x64(True):
            shape = jax.eval_shape(of_vector, np.ones(len(names))).shape
    except jax.errors.JAXTypeError as error:
        raise TypeError("The function must be written with jax.numpy, not NumPy, math or Python's if.") from error
    function = Function(None, lambda chart, z, env, j, _: of_vector(chart.params(z, env)).ravel()[j.astype(int)], {})
    return Quantity(_pointwise(function), domain, of_curve=False), shape


def value_at(fitted: Fitted, question: Question, z: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The quantity at each z; on a boundary, its limit there, which may be infinite."""
    quantity, rows, a, b = question
    env = fitted.env[rows]
    value = quantity.expand(fitted.chart, z, env, a, b, 0)[:, 0]
    edge = fitted.edges(z).any(axis=1)
    may_diverge = (not quantity.of_curve) | (b == np.inf) | (a == np.inf) | (quantity.crosses is not None)
    unsure = (drift.any(axis=1) & may_diverge) | (edge & np.isnan(value))
    if unsure.any():
        path = fitted.approach(z[unsure], drift[unsure])
        near = [quantity.expand(fitted.chart, point, env[unsure], a[unsure], b[unsure], 0)[:, 0] for point in path]
        value[unsure] = reach_limit(settle(*near), near, quantity.domain.lo, quantity.domain.hi)
    return value


def estimate(fitted: Fitted, question: Question) -> np.ndarray:
    """The quantity at each estimate; NaN where there is none."""
    solution, value = fitted.solution, np.full(len(question.rows), np.nan)
    limits = np.where(question.quantity.of_curve, solution.limit[question.rows], -1)
    for limit in np.unique(limits[fitted.ok[question.rows]]):
        chosen = fitted.ok[question.rows] & (limits == limit)
        quantity, rows, a, b = question.take(chosen)
        if limit < 0:
            value[chosen] = value_at(fitted, question.take(chosen), solution.z[rows], solution.drift[rows])
        else:
            chart = CLOSED[LIMITS[limit]]
            z = solution.limit_z[rows, : len(chart.names)]
            value[chosen] = quantity.expand(chart, z, fitted.env[rows, :1], a, b, 0)[:, 0]
    return value


def gradient(fitted: Fitted, question: Question, value: np.ndarray) -> np.ndarray:
    """The quantity's gradient in z at each estimate; NaN where its value is not finite."""
    out = np.full((len(value), fitted.solution.z.shape[1]), np.nan)
    if (finite := np.isfinite(value)).any() and out.size:
        quantity, rows, a, b = question.take(finite)
        z = fitted.inside(fitted.solution.z[rows], 1e-9)
        out[finite] = quantity.expand(fitted.chart, z, fitted.env[rows], a, b, 1)[:, 1:]
    return out
