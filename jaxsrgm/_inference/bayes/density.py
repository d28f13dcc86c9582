"""The posterior density over unbounded coordinates, with the scale parameter integrated out where it can be."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.points import Terms
from ..._likelihood.process import Evaluation
from ..._likelihood.terms import poisson_terms
from ..._models.definition.model import Model
from ..._runtime import programs, tables, threads
from ..._search import pointwise
from ..._search.chart import Chart
from ..._search.charts.lookup import probed_chart
from . import priors
from .priors import Priors
from .tolerances import PRIORS

_NODES_PER_CALL = 512
_POINTS_PER_CALL = 1024
_NODES_PER_TASK = 16 * _NODES_PER_CALL  # More nodes than this are shared among threads.


def _build(chart: Chart, terms: Terms, by_quadrature: bool) -> Callable[[Array, Array, Array], Array]:
    """Builds the program that gives, for each node, the sum of the data points' terms and the curve at the end.

    All nodes share one data set, so its vectors run along the nodes, where those of `lanes.py` run along the points.
    """
    process = chart.process.evaluated(Evaluation(by_quadrature, vectorised=True))
    minus_term = cast(Callable[..., Array], terms.point)

    def program(nodes: Array, context: Array, points: Array) -> Array:
        x = nodes[:-1]

        def add_point(total: Array, point: Array, position: Array) -> Array:
            return total - jax.vmap(lambda node: minus_term(process, node, context, 1.0, *point[:-1, 0]), 1)(x)

        level = jax.vmap(lambda node: process.curve(jnp.ones(()), node, context), 1)(x)
        one_by_one = tables.Blocks(axis=1, live=len(points) - 1, size=1)
        return jnp.stack([tables.fold(add_point, jnp.zeros(_NODES_PER_CALL), points, one_by_one), level])

    return program


class Density:
    """The log posterior density, up to a constant, as a function of points u, [node, coordinate].

    If the scale parameter has a conjugate prior, `gamma` holds its shape and rate, and m(T) given u has a gamma
    distribution with the shape `shape`. Otherwise both are None, and the scale is one of the coordinates.
    """

    def __init__(self, model: Model, data: FailureData, given: dict[str, Any]) -> None:
        self.gamma = priors.conjugate(model, given)
        self.shape = None if self.gamma is None else data.n_failures + self.gamma.shape
        self.chart = probed_chart(model, scaled=self.gamma is not None, with_edges=False)
        self.data = data
        self.context = self.chart.packer.context(model, [data], np.array([data.end]))[0]
        self.priors = Priors(self.chart, given, self.context)
        self.terms = poisson_terms(data)
        self.by_quadrature = False  # The search for the modes sets this, if differences of the mean cancel.
        if data.n_failures:
            points = self.chart.packer.pack(model, [data], self.terms).buffer.T
        else:
            points = np.ones((0, len(self.terms.rows)))
        self.n_points = len(points)
        self._point_tables = [table for table, _ in tables.padded(_POINTS_PER_CALL, len(points), points)]

    def __call__(self, u: np.ndarray) -> np.ndarray:
        if len(u) > _NODES_PER_TASK:
            tasks = np.array_split(u, math.ceil(len(u) / _NODES_PER_TASK))
            return np.concatenate(threads.map_tasks(self, tasks))
        with np.errstate(all="ignore"):
            x, _, log_prior, _ = self.priors.place(u)
            sum_of_terms, level = self._likelihood_parts(x)
            closing_term = level if self.gamma is None else self.data.n_failures * np.log(level)
            value = log_prior + sum_of_terms - closing_term
            if self.gamma and self.shape and self.gamma.rate:  # What a proper gamma prior adds to the scale's integral.
                scale = self.scale(x)
                value += self.gamma.shape * np.log(scale) - self.shape * np.log1p(self.gamma.rate * scale)
            is_possible = np.isfinite(value) & (level > 0) & (np.abs(x) < PRIORS.largest_coordinate).all(axis=1)
            return np.where(is_possible, value, -np.inf)

    def _likelihood_parts(self, x: np.ndarray) -> np.ndarray:
        """Returns two rows with a column for each x: the sum of the data points' terms, and the curve at the end."""
        recipe = _build, self.chart, self.terms, self.by_quadrature
        results = []
        for nodes, used in tables.padded(_NODES_PER_CALL, len(x), x):
            shapes = nodes.shape, self.context.shape, self._point_tables[0].shape
            program = programs.program(self.chart, recipe, shapes, tune=True)  # It is small, so tuning it is quick.
            sum_of_terms = np.zeros(_NODES_PER_CALL)
            for points in self._point_tables:
                terms, level = program(nodes, self.context, points)
                sum_of_terms += terms
            results.append(np.stack([sum_of_terms, level])[:, :used])
        return np.concatenate(results, axis=1)

    def z(self, x: np.ndarray) -> np.ndarray:
        """Returns the chart's whole points. If the scale is integrated out, they have m(T) = 1."""
        return np.column_stack([np.zeros(len(x)), x]) if self.chart.facts.scaled else x

    def contexts(self, count: int) -> np.ndarray:
        """Repeats the chart's context for so many nodes."""
        return np.broadcast_to(self.context, (count, len(self.context)))

    def scale(self, x: np.ndarray) -> np.ndarray:
        """Returns the value of the scale parameter at which m(T) = 1."""
        values = pointwise.apply(self.chart, pointwise.params, self.z(x), self.contexts(len(x)))
        return values[:, self.chart.facts.names.index(str(self.chart.space.parameters.scale))]

    def rate(self, x: np.ndarray) -> np.ndarray:
        """Returns the rate of the gamma distribution of m(T)."""
        if self.gamma and self.gamma.rate:
            return 1 + self.gamma.rate * self.scale(x)
        return np.ones(len(x))
