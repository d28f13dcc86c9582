"""Any function of a chart's point, evaluated with its derivatives over many rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._likelihood.derivatives import expansion
from .._likelihood.process import Evaluation
from .._runtime import columns, programs
from .._support.types import Numbers
from ..models._numerics.calculus import rate
from .chart import Chart

# `function(chart, z, context, a, b)` gives a number or a vector. One of this package is compiled once for each
# chart; any other must be a `programs.Store`, and keeps its own programs.
Function = Callable[..., Any]


def MEAN(chart: Chart, z: Array, context: Array, t: Array, _: Array) -> Array:
    """m(t)."""
    return chart.process.mean(t, z, context)


def INTENSITY(chart: Chart, z: Array, context: Array, t: Array, _: Array) -> Array:
    """dm/dt."""
    return rate(lambda u: chart.process.mean(u, z, context), t)


def TOTAL(chart: Chart, z: Array, context: Array, *_: Array) -> Array:
    """The mean at infinity."""
    return chart.total(z, context)


def PARAMS(chart: Chart, z: Array, context: Array, *_: Array) -> Array:
    """The parameters."""
    return chart.space.params(z, context)


def build(chart: Chart, function: Function, order: int, by_quadrature: bool) -> Callable[[Array], Array]:
    """The function of one row: z, context, a and b."""
    size = len(chart.facts.names)
    chart = replace(chart, process=chart.process.evaluated(Evaluation(by_quadrature)))

    def one(row: Array) -> Array:
        parts = expansion(
            lambda z: function(chart, z, row[size:-2], row[-2], row[-1]), row[:size], order if size else 0
        )
        return jnp.concatenate([jnp.ravel(part) for part in parts])

    return one


def apply(
    chart: Chart,
    function: Function,
    z: np.ndarray,
    context: np.ndarray,
    a: Numbers = 0.0,
    b: Numbers = 0.0,
    order: int = 0,
    by_quadrature: bool = False,
) -> np.ndarray:
    """[row, the value, then its derivatives in z up to `order`, flattened]. Needs at least one row."""
    owner = function if isinstance(function, programs.Store) else chart
    return columns.run(owner, (build, chart, function, order, by_quadrature), len(z), z, context, a, b)


def of_time(
    chart: Chart, function: Function, z: np.ndarray, context: np.ndarray, t: np.ndarray, order: int = 0
) -> np.ndarray:
    """`apply` for a function of the process's curve. Only the rows where that cancels pay for quadrature."""
    out = apply(chart, function, z, context, t, order=order)
    if chart.process.may_cancel and (lost := np.isnan(out[:, 0])).any():
        out[lost] = apply(chart, function, z[lost], context[lost], t[lost], order=order, by_quadrature=True)
    return out


def curves(chart: Chart, function: Function, z: np.ndarray, context: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[row, time]: a function of time at the given shares of each row's T."""
    count = shares.shape[-1]
    times = (context[:, :1] * shares).ravel()
    return of_time(chart, function, z.repeat(count, 0), context.repeat(count, 0), times).reshape(len(z), count)
