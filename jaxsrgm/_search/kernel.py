"""The compiled solver: Newton's method on a likelihood's terms, for many lanes. A lane is a data set with a start.

`run` writes each lane as one row of numbers, and `build` makes the program that turns it into a row of a `Solution`.
`descend` is the solver itself, which `traced.py` also calls.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._likelihood.derivatives import entries
from .._likelihood.points import Pack, Terms
from .._likelihood.process import END, Evaluation, Process, Vector
from .._runtime import lanes
from .._support import bundles
from . import newton
from .chart import Chart
from .solution import INTERIOR, SCALARS, UNJUDGED, Solution
from .tolerances import END_POINT

# A lane is one row of numbers. After the columns that locate its points come these, then its start, then its context.
MOST_STEPS = lanes.LIVE
FAILURES = lanes.HEAD
CONSTANT = FAILURES + 1
HELD = CONSTANT + 1  # its bit j keeps coordinate j at its start
START = HELD + 1

_SHORT_CONTEXT = 16  # a context of at most so many numbers is passed as scalars, which stay in registers


class Expansion(NamedTuple):
    """Minus the log-likelihood, with its gradient and its Hessian."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


class Objective(NamedTuple):
    """Minus the log-likelihood of one data set, inside a program."""

    process: Process
    terms: Terms
    context: Vector
    n: Array  # the number of failures
    constant: Array  # the part of the log-likelihood that no parameter changes
    add_points: Callable[[Callable[[Array], list[Array]], Array], Array]  # as `lanes.add_points`, over its own points

    def expansion(self, x: Array) -> tuple[Array, Array, Array]:
        """The closing term plus the sum over the points, with its gradient and its Hessian at x."""
        sums = self._sums(lambda function: entries(function, list(x)))
        size = len(x)
        value = sums[0]
        gradient = sums[1 : 1 + size]
        triangle = sums[1 + size :]  # the lower triangle of the Hessian, row by row
        hessian = [triangle[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for i in range(size) for j in range(size)]
        return value, gradient, jnp.array(hessian, float).reshape(size, size)

    def value(self, x: Array) -> Array:
        """The same sum, without its derivatives."""
        return self._sums(lambda function: [function(list(x))])[0]

    def _sums(self, evaluate: Callable[[Callable[[Vector], Array]], list[Array]]) -> Array:
        """The sums over all the terms of what `evaluate` gives for each, as a function of x."""
        process, context, n = self.process, self.context, self.n
        sums = bundles.bundle(evaluate(lambda x: self.terms.closing(process, x, context, n)))
        if (term := self.terms.point) is None:
            return sums
        return self.add_points(lambda point: evaluate(lambda x: term(process, x, context, n, *point)), sums)


def run(chart: Chart, data: Pack, rows: np.ndarray | slice, starts: np.ndarray, steps: int, held: int = 0) -> Solution:
    """Minimise from `starts`, [lane, coordinate], on the data sets `rows`, which must be in ascending order.

    The first step evaluates the start, so `steps=1` does only that. Bit j of `held` keeps coordinate j at its start.
    """
    size = len(chart.facts.names)
    if not len(starts):
        return Solution.blank(0, size)
    first_of_context = START + starts.shape[1]
    table = np.empty((len(starts), first_of_context + data.context.shape[1]))
    table[:, lanes.OFFSET] = data.offset[rows]
    table[:, lanes.LENGTH] = data.length[rows]
    table[:, MOST_STEPS] = steps
    table[:, FAILURES] = data.n[rows]
    table[:, CONSTANT] = data.constant[rows]
    table[:, HELD] = held
    table[:, START:first_of_context] = starts
    table[:, first_of_context:] = data.context[rows]
    terms = data.terms
    recipe = build, chart, terms, data.by_quadrature
    return Solution(lanes.run(chart, recipe, terms.width, data.buffer, table, terms.always_tuned), size)


def lane_of(length: int, steps: int, n: int, constant: float, start: list[float], end: float) -> list[float]:
    """The row that `run` writes for the first data set, if nothing is held and its context is T alone."""
    return [0, length, steps, n, constant, 0, *start, end]


def evaluate(chart: Chart, data: Pack, rows: np.ndarray, z: np.ndarray) -> Expansion:
    """The likelihood at points z, [lane, coordinate], whose scale need not be the best."""
    profiled = z.shape[1] - chart.searched(data.terms)
    best = run(chart, data, rows, z[:, profiled:], steps=1)
    expansion = Expansion(best.value, best.gradient, best.hessian)
    if profiled:
        # The first coordinate is log m(T). Minus log L is m(T) - n log m(T), plus a part that does not depend on it.
        log_mean = z[:, 0]
        mean = np.exp(log_mean)
        expansion.value[:] += mean - best.n - best.n * (log_mean - best.z[:, 0])
        expansion.gradient[:, 0] = mean - best.n
        expansion.hessian[:, 0, 0] = mean
    return expansion


def build(chart: Chart, terms: Terms, by_quadrature: bool, layout: lanes.LaneShape) -> Callable[[Array], Array]:
    """The program. It gives each lane a row of a `Solution`."""
    process = chart.process.evaluated(Evaluation(by_quadrature, layout.tuned))
    searched = chart.searched(terms)

    def solve(buffer: Array, lane: Array) -> Array:
        start = lane[START : START + searched]
        context: Vector = lane[START + searched :]
        if len(context) <= _SHORT_CONTEXT:
            context = list(context)
        held = lane[HELD].astype(np.int32) & (1 << np.arange(searched, dtype=np.int32)) > 0
        lower, upper = jnp.where(held, start, np.array(chart.space.box(searched)))
        add_points = partial(
            lanes.add_points, buffer=buffer, lane=lane, width=layout.width, jointly=layout.sums_jointly
        )
        objective = Objective(process, terms, context, lane[FAILURES], lane[CONSTANT], add_points)
        return descend(chart, objective, start, lower, upper, lane[MOST_STEPS])

    return lanes.over_lanes(solve, layout, len(terms.rows), Solution.width(len(chart.facts.names)))


def descend(
    chart: Chart, objective: Objective, start: Array, lower: Array, upper: Array, most_steps: Array | int
) -> Array:
    """Takes Newton steps within a box, and returns the end point as a row of a `Solution`."""

    def unfinished(carry: tuple[newton.State, float]) -> Array:
        state, steps = carry
        return state.running & (steps < most_steps)

    def advance(carry: tuple[newton.State, float]) -> tuple[newton.State, float]:
        state, steps = carry
        return _step(state, *objective.expansion(state.trial), lower, upper), steps + 1

    first = newton.init(jnp, jnp.clip(start, lower, upper))
    last, _ = bundles.while_loop(unfinished, advance, (first, 0.0))

    size = len(chart.facts.names)
    value, z, gradient, hessian = _with_scale(last, objective.n) if size > len(start) else _as_found(last)
    scalars: dict[str, Any] = SCALARS | {
        "value": value - objective.constant,
        "outcome": jnp.where(_is_plain_minimum(last, lower, upper), INTERIOR, UNJUDGED),
        "end": objective.context[END],
        "n": objective.n,
        "by_quadrature": objective.process.evaluation.by_quadrature,
    }
    drift = jnp.zeros(size)
    params = chart.space.params(z, objective.context)
    head = bundles.bundle(list(scalars.values()))
    return bundles.bundle([head, z, drift, gradient, bundles.bundle([params]), hessian])


def _as_found(state: newton.State) -> tuple[Array, Array, Array, Array]:
    """The value, z, the gradient and the Hessian, where all of z was searched."""
    return state.value, state.x, state.gradient, state.hessian


def _with_scale(state: newton.State, n: Array) -> tuple[Array, Array, Array, Array]:
    """The same, with log m(T) put before x. At its best m(T) = n, where it has no slope and the curvature n."""
    value = state.value + n - n * jnp.log(n)
    z = jnp.append(jnp.log(n), state.x)
    gradient = jnp.append(0.0, state.gradient)
    hessian = jnp.pad(state.hessian, (1, 0)) + n * np.diag(np.arange(len(z)) == 0)
    return value, z, gradient, hessian


_step = jax.jit(partial(newton.step, jnp))  # traced once for all models


@jax.jit
def _is_plain_minimum(state: newton.State, lower: Array, upper: Array) -> Array:
    """Whether a lane is so clearly at an interior minimum that `outcome.py` can skip it, which saves time.

    The test of the curvature is Sylvester's criterion. It is written for up to two coordinates, and fails for more.
    """
    size = len(state.x)
    excess = state.hessian - END_POINT.plain_curvature * np.eye(size)
    curved: Array | bool = size < 3
    if size in (1, 2):
        curved = excess[0, 0] > 0
    if size == 2:
        curved &= excess[0, 0] * excess[1, 1] > excess[0, 1] ** 2
    inside = (state.x > lower + END_POINT.plain_distance) & (state.x < upper - END_POINT.plain_distance)
    level = jnp.abs(state.gradient) < END_POINT.plain_slope
    return jnp.isfinite(state.value) & jnp.all(inside & level) & curved
