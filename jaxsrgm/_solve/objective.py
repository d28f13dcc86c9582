"""The objectives that are minimised in a chart, as a sum over data points plus one closing term.

With a scale factor, the likelihood is maximised over it in closed form (m(T) = n) and only x is searched.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..models._calculus import rate, refine
from ..models._chart import Chart, ProbedChart
from ..models._closed_charts import ClosedChart
from . import programs

# The rows of a data point. Where a difference of means cancels, "counts" gives NaN and "tails" uses quadrature.
# Failure times may be on the chart's own clock ("clocked"), and may be summed up by two stand-ins ("summary").
TIMES = ("times", "clocked", "summary")
ROWS = {"times": 1, "clocked": 1, "summary": 1, "counts": 3, "tails": 3, "squares": 2}
_PROBES = 1 - np.array([1e-6, 1.1e-5, 2.3e-5, 3.7e-5])


def dimension(chart: Chart, kind: str) -> int:
    """The number of coordinates searched."""
    return chart.k + (kind == "squares" and chart.scaled)


def _vector_log(value: Any) -> Any:
    """The logarithm in plain arithmetic. XLA calls the C library for a float64 one, and then vectorises nothing."""
    root_half = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
    bits = lax.bitcast_convert_type(value, np.int64) - root_half
    mantissa = lax.bitcast_convert_type((bits & (2**52 - 1)) + root_half, np.float64)
    ratio, series = (mantissa - 1) / (mantissa + 1), jnp.zeros_like(value)
    for order in range(19, 0, -2):
        series = series * ratio**2 + 2 / order
    return jnp.where(value > 1e-307, (bits >> 52).astype(np.int32) * np.log(2) + ratio * series, jnp.nan)


def _log(value: Any, often: bool = False) -> Any:
    """A logarithm whose first two derivatives never square a tiny value."""
    held = lax.stop_gradient(value)
    change = (value - held) * (1 / held)
    return (_vector_log(held) if often and programs.is_tuned() else jnp.log(held)) + change * (1 - change / 2)


def point_term(chart: Chart, kind: str, x: Any, env: Any, n: Any, point: Any) -> Any:
    """One data point's part of the objective; its times are shares of T."""
    if kind == "squares":
        empty = (point[0] == 0) & (not chart.atom)
        mean = jnp.where(empty, 0.0, chart.mean(jnp.where(empty, 1.0, point[0]) * env[0], x, env))
        return (mean - point[1]) ** 2 / (2 * n)

    def curve(s: Any) -> Any:
        return chart.curve(s, x, env)

    if isinstance(chart, ClosedChart) and kind in ("clocked", "summary"):
        return -_log(rate(lambda u: chart.on_clock(u, x), point[0]), kind == "clocked") * (
            n / 2 if kind == "summary" else 1
        )
    if kind == "times":
        density = rate(curve, point[0])
        if chart.atom:
            density = jnp.where(point[0] == 0, curve(point[0]) * env[0], density)
        return -_log(density, True)
    stop, start, count = point
    below, above = jnp.where(start > 0, curve(jnp.where(start > 0, start, stop)), 0.0), curve(stop)
    if kind == "tails":
        return -count * _log(refine(curve, start, stop - start, below, above))
    return -count * _log(above - below) + jnp.where(above - below > 1e-9 * above, 0.0, jnp.nan)


def closing_term(chart: Chart, kind: str, x: Any, env: Any, n: Any) -> Any:
    """The part of the objective that depends on the end of observation alone."""
    level = chart.curve(jnp.ones(()), x, env) if kind != "squares" else jnp.zeros(())
    value = n * _log(level) if chart.scaled and kind != "squares" else level
    if isinstance(chart, ProbedChart):
        held = lax.stop_gradient(x[len(x) - chart.k :])
        value = value + jnp.where(_is_noise(lambda s: chart.curve(s, held, env)), jnp.nan, 0.0)
    return value


def _is_noise(curve: Callable[[Any], Any]) -> Any:
    """Whether rounding has eaten the formula, as in 1 - exp(-1e-12); a search would climb the noise."""
    s = jnp.asarray(_PROBES)
    means, rates = jax.vmap(lambda u: jax.jvp(curve, (u,), (jnp.ones(()),)))(s)
    return jnp.max(jnp.abs(jnp.diff(means) - jnp.diff(s) * (rates[1:] + rates[:-1]) / 2)) > 2e-9 * means[0]


def expand(function: Callable[[list[Any]], Any], x: list[Any]) -> list[Any]:
    """The value, the gradient and the lower triangle of the Hessian, by forward-over-forward differentiation."""
    k = len(x)
    if k > 2:  # one batched trace: slower to run, but its size does not grow with k

        def first(v: Any) -> tuple:
            value, slope = jax.vmap(lambda e: jax.jvp(lambda u: function(list(u)), (v,), (e,)), out_axes=(None, 0))(
                jnp.eye(k)
            )
            return slope, (value, slope)

        hessian, (value, slope) = jax.jacfwd(first, has_aux=True)(jnp.stack(x))
        return [value, *slope, *(hessian[i, j] for i in range(k) for j in range(i + 1))]

    def along(f: Callable[[list[Any]], Any], i: int) -> Callable[[list[Any]], Any]:
        return lambda v: jax.jvp(lambda u: f([*v[:i], u, *v[i + 1 :]]), (v[i],), (jnp.ones(()),))

    if not k:
        return [function(x)]
    traced = jax.jit(function)
    parts = {(i, j): along(along(traced, j), i)(x) for i in range(k) for j in range(i + 1)}
    return [parts[0, 0][0][0], *(parts[i, i][0][1] for i in range(k)), *(part[1][1] for part in parts.values())]
