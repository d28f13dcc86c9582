"""Any function of a chart's point, evaluated with its derivatives over many rows."""

import math
from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._likelihood.derivatives import expansion
from .._likelihood.process import END, Evaluation
from .._models.numerics.calculus import rate
from .._runtime import columns, programs
from .._support.types import Numbers
from .chart import Chart

# `function(chart, z, context, *arguments)` gives a number or a vector, and so is each argument. A function of this
# package is compiled once for each chart. Any other must be a `programs.Store`, and keeps its own programs.
Function = Callable[..., Array]


def mean(chart: Chart, z: Array, context: Array, t: Array) -> Array:
    """m(t)."""
    return chart.process.mean(t, z, context)


def intensity(chart: Chart, z: Array, context: Array, t: Array) -> Array:
    """dm/dt."""
    return rate(lambda u: chart.process.mean(u, z, context), t)


def total(chart: Chart, z: Array, context: Array) -> Array:
    """The mean at infinity."""
    return chart.total(z, context)


def params(chart: Chart, z: Array, context: Array) -> Array:
    """The parameters."""
    return chart.space.params(z, context)


def build(
    chart: Chart, function: Function, shapes: tuple[tuple[int, ...], ...], order: int, by_quadrature: bool
) -> Callable[[Array], Array]:
    """The function of one row, which holds z, then the context, then the arguments of these shapes."""
    size = len(chart.facts.names)
    chart = replace(chart, process=chart.process.evaluated(Evaluation(by_quadrature)))

    def of_row(row: Array) -> Array:
        lengths = [math.prod(shape) for shape in shapes]
        starts = len(row) - sum(lengths) + np.cumsum([0, *lengths])
        context = row[size : starts[0]]
        arguments = [row[starts[i] : starts[i + 1]].reshape(shape) for i, shape in enumerate(shapes)]
        parts = expansion(lambda z: function(chart, z, context, *arguments), row[:size], order if size else 0)
        return jnp.concatenate([jnp.ravel(part) for part in parts])

    return of_row


def apply(
    chart: Chart,
    function: Function,
    z: np.ndarray,
    context: np.ndarray,
    *arguments: Numbers,
    order: int = 0,
    by_quadrature: bool = False,
) -> np.ndarray:
    """[row, the value, then its derivatives in z up to `order`, flattened]. Needs at least one row."""
    owner = function if isinstance(function, programs.Store) else chart
    shapes = tuple(np.shape(argument)[1:] for argument in arguments)
    recipe = build, chart, function, shapes, order, by_quadrature
    return columns.run(owner, recipe, len(z), z, context, *arguments)


def usual_params(chart: Chart, context: np.ndarray) -> dict[str, float]:
    """The parameters at an ordinary point of the chart, for the first data set of the context."""
    names = chart.facts.names
    (table,) = apply(chart, params, np.full((1, len(names)), 0.5), context[:1], order=1)
    return dict(zip(names, table[: len(names)].tolist(), strict=True))


def of_curve(
    chart: Chart, function: Function, z: np.ndarray, context: np.ndarray, *arguments: np.ndarray, order: int = 0
) -> np.ndarray:
    """`apply` for a function of the process's curve. Only the rows where that cancels pay for quadrature."""
    out = apply(chart, function, z, context, *arguments, order=order)
    if chart.process.may_cancel and (lost := np.isnan(out[:, 0])).any():
        again = [argument[lost] for argument in arguments]
        out[lost] = apply(chart, function, z[lost], context[lost], *again, order=order, by_quadrature=True)
    return out


def curves(chart: Chart, function: Function, z: np.ndarray, context: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[row, time]: a function of time at the given shares of each row's T."""
    count = shares.shape[-1]
    times = (context[:, END, None] * shares).ravel()
    return of_curve(chart, function, z.repeat(count, 0), context.repeat(count, 0), times).reshape(len(z), count)
