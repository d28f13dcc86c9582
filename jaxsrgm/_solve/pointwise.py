"""Any function of a chart's point, evaluated with its derivatives over many rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..models._calculus import rate
from ..models._chart import Chart
from . import programs

_CAPACITY = 512


class Function(NamedTuple):
    """`apply(chart, z, env, a, b)` gives `size` numbers, or one.

    A function with a `name` is compiled once for each chart; one without keeps its programs in `store`.
    """

    name: str | None
    apply: Callable[..., Any]
    store: dict[Any, Any] | None = None


def _intensity(chart: Chart, z: Any, env: Any, t: Any, _: Any) -> Any:
    return rate(lambda u: chart.mean(u, z, env), t)


MEAN = Function("mean", lambda chart, z, env, t, _: chart.mean(t, z, env))
INTENSITY = Function("intensity", _intensity)
PARAMS = Function("params", lambda chart, z, env, a, b: chart.params(z, env))


def build(chart: Chart, function: Function, order: int, platform: str) -> Callable[[Any], Any]:
    """A program over a table whose rows are z, env, a and b, and whose last row holds the number of columns in use."""

    width = 1 if platform == "cpu" else _CAPACITY  # the columns that are evaluated together

    def one(column: Any) -> Any:
        z, env, a, b = column[: -chart.n_env - 2], column[-chart.n_env - 2 : -2], column[-2], column[-1]

        def differentiate(f: Callable[[Any], tuple]) -> Callable[[Any], tuple]:
            def higher(v: Any) -> tuple:
                top, lower = jax.jacfwd(lambda u: ((parts := f(u))[-1], parts), has_aux=True)(v)
                return (*lower, top)

            return higher

        def value(v: Any) -> tuple:
            return (function.apply(chart, v, env, a, b),)

        expansion: Callable[[Any], tuple] = value
        for _ in range(order if len(z) else 0):
            expansion = differentiate(expansion)
        return jnp.concatenate([jnp.ravel(part) for part in expansion(z)])

    def run(table: Any) -> Any:
        block = jax.jit(jax.vmap(one, 1, 1))
        height = block.eval_shape(table[:-1, :width]).shape[0]

        def add(i: Any, out: Any) -> Any:
            part = block(lax.dynamic_slice_in_dim(table[:-1], i * width, width, axis=1))
            return lax.dynamic_update_slice_in_dim(out, part, i * width, axis=1)

        return lax.fori_loop(0, (table[-1, 0].astype(int) + width - 1) // width, add, jnp.zeros((height, _CAPACITY)))

    return run


def table_shape(chart: Chart) -> tuple[int, int]:
    """The shape of a pointwise program's argument."""
    return len(chart.names) + chart.n_env + 3, _CAPACITY


def apply(
    chart: Chart, function: Function, z: np.ndarray, env: np.ndarray, a: Any = 0.0, b: Any = 0.0, order: int = 0
) -> np.ndarray:
    """[row, the value, then its derivatives in z up to `order`, flattened]. Needs at least one row."""
    shape, size = table_shape(chart), z.shape[1]
    store, name = (chart.programs, chart.cache_name) if function.store is None else (function.store, None)
    key = (function.name, order) if function.store is None else (chart, order)
    device = programs.devices()[0]
    run = programs.program(store, name, key, lambda: build(chart, function, order, device.platform), (shape,), device)
    parts = []
    for i in range(0, len(z), _CAPACITY):
        count, rows = min(_CAPACITY, len(z) - i), slice(i, i + _CAPACITY)
        table = np.ones(shape)
        table[:size, :count], table[size:-3, :count], table[-1, 0] = z[rows].T, env[rows].T, count
        table[-3, :count], table[-2, :count] = (v[rows] if np.ndim(v) else v for v in (a, b))
        parts.append(run(table)[:, :count].T)
    return np.concatenate(parts)


def curves(chart: Chart, function: Function, z: np.ndarray, env: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[row, time]: a function of time at the given shares of each row's T."""
    count = len(shares)
    times = (env[:, :1] * shares).ravel()
    return apply(chart, function, z.repeat(count, 0), env.repeat(count, 0), times).reshape(len(z), count)
