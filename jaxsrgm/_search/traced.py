"""The search for one data set's maximum, as a function that JAX can trace. It never calls back to the host.

It is the procedure of `search.py`, with the same chart, starts, Newton steps and conditions of doubt. The loops over
rounds and over starts are JAX's here, where there they are Python's. It rescues nothing and names no boundary, so its
only verdict is whether the best end point is an interior maximum that no condition casts doubt on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._data.container import FailureData
from .._likelihood.padded import PaddedPoints
from .._likelihood.points import Pack
from .._likelihood.process import END, Evaluation
from .._likelihood.terms import COUNTS, STAND_INS, TIMES
from .._runtime import lanes
from .._support.traces import AnyArray
from . import kernel, pointwise
from .chart import Chart, Round
from .conditions import is_in_doubt, unless_rejected
from .outcome import classified
from .ranking import choose
from .refusals import has_enough
from .rounds import starts_of
from .solution import STUCK, UNJUDGED, Found, Solution
from .suspicion import Ends

_SOME_COUNTS = FailureData.from_counts([1])  # a packer chooses its terms by looking at some data
_CHUNK = 128  # points that are evaluated together. A program with XLA's own options takes fewer.


class Verdict(NamedTuple):
    """The best end point, as one row, and whether it is an interior maximum that no other end point refutes."""

    best: Solution
    is_maximum: Array


def pack(chart: Chart, data: PaddedPoints, fixed: Array) -> Pack:
    """One data set, as the chart's likelihood takes it. `fixed` holds the values of the model's fixed parameters.

    If the model has sufficient statistics, `adapted` replaces the times by two stand-ins with the same statistics.
    """
    points, in_use, end = data.points
    in_use = in_use > 0
    if data.has_counts:
        terms = chart.packer.terms(_SOME_COUNTS)
        stops, starts, failures = points
        times = (stops + starts) / 2
        if terms is COUNTS:
            in_use &= failures > 0
    else:
        terms = TIMES
        (times,) = points
        failures = data.points.in_use
    n = failures.sum()
    packed: AnyArray = Pack  # its fields are declared as NumPy's arrays
    return chart.packer.adapted(
        packed(
            terms=terms,
            buffer=points,
            offset=np.zeros(1, int),
            length=in_use.sum()[None],
            n=n[None],
            context=jnp.append(end, fixed)[None],
            constant=data.constant[None],
            centre=((failures * times).sum() / n)[None],
            in_use=in_use,
        )
    )


def can_be_fitted(chart: Chart, data: PaddedPoints) -> Array:
    """Whether `refusals.py` would let the data through."""
    points, in_use, _ = data.points
    is_enough = has_enough(chart.facts, data.n_failures, in_use.sum())
    return is_enough if data.has_counts else is_enough & (chart.facts.allows_zero | (points > 0).all())


def is_concave(data: Pack) -> bool:
    """Whether the likelihood has sufficient statistics. Then it has one maximum at most, and one round finds it."""
    return data.terms is STAND_INS


def search(chart: Chart, data: Pack, init: Array, is_wanted: Array, most_steps: int) -> Verdict:
    """Search from the starts that the chart plans and from `init`, [start, x]. Unless `is_wanted`, search nothing."""
    objective = _objective(chart, data)
    rounds = chart.starts.plan(chart, data, True)
    if is_concave(data):
        rounds = rounds[:1]

    def values_at(chart: Chart, data: Pack, points: AnyArray) -> Array:
        values = lax.map(objective.value, jnp.clip(jnp.asarray(points[0], float), *chart.space.box(chart.space.size)))
        return jnp.where(jnp.isfinite(values), values, np.inf)[None]

    def starts_at(position: int) -> Array:
        starts = jnp.asarray(starts_of(rounds[position], chart, data, values_at), float)[0]
        return starts if position else jnp.concatenate([init, starts])

    # All the rounds go through one loop, so that the solver is compiled once.
    of_rounds = [jax.jit(partial(starts_at, position)) for position in range(len(rounds))]  # so each is traced once
    counts = [len(starts.eval_shape()) for starts in of_rounds]
    padded_starts = [
        lambda starts=starts, count=count: jnp.pad(starts(), ((0, max(counts) - count), (0, 0)))
        for starts, count in zip(of_rounds, counts, strict=True)
    ]

    def run_round(carry: tuple[Array, Found]) -> tuple[Array, Found]:
        position, found = carry
        starts = lax.switch(position, padded_starts)

        def from_start(i: Array, found: Found) -> Found:
            return _merged(found, _end_point(chart, data, objective, starts[i], most_steps))

        found = lax.fori_loop(0, jnp.array(counts)[position], from_start, found)
        return _next_round(rounds, position, data, found), found

    nothing = Solution(jnp.asarray(Solution.blank(1, len(chart.facts.names)).table), len(chart.facts.names))
    nothing = nothing.replace(value=np.inf, outcome=STUCK)
    first = jnp.where(is_wanted, 0, len(rounds)).astype(np.int32), Found(nothing, nothing)
    _, found = lax.while_loop(lambda carry: carry[0] < len(rounds), run_round, first)
    is_doubted = is_in_doubt(_TracedEnd(chart, data, found.best, found.highest, objective))
    return Verdict(found.best, (found.best.is_interior & ~is_doubted)[0])


def _objective(chart: Chart, data: Pack) -> kernel.Objective:
    """Minus the log-likelihood, summed a chunk at a time as far as the last point that is in use."""
    size = data.buffer.shape[1]
    in_use = jnp.ones(size, bool) if data.in_use is None else data.in_use
    width = 2 if is_concave(data) else _CHUNK  # there are two stand-ins
    buffer = jnp.pad(jnp.vstack([data.buffer, in_use]), ((0, 0), (0, -size % width)), "edge")
    lane = jnp.array([0, jnp.where(in_use, np.arange(size) + 1, 0).max()])

    def add_points(term: Callable[[Array], list[Array]], start: Array) -> Array:
        def unless_padding(point: Array) -> list[Array]:
            return [jnp.where(point[-1] > 0, value, 0.0) for value in term(point[:-1])]

        return lanes.add_points(unless_padding, start, buffer, lane, width)

    vectorised = buffer.dtype == np.float64  # those forms of the special functions are written for float64
    process = chart.process.evaluated(Evaluation(by_quadrature=False, vectorised=vectorised))
    return kernel.Objective(process, data.terms, list(data.context[0]), data.n[0], data.constant[0], add_points)


def _next_round(rounds: list[Round], position: Array, data: Pack, found: Found) -> Array:
    """The position of the first later round that is needed, or the number of rounds if none is."""
    is_needed = [round_.needed_for(data, found)[0] if round_.needed_for else False for round_ in rounds]
    is_later = np.arange(len(rounds) + 1) > position
    return jnp.argmax(jnp.array([*is_needed, True]) & is_later).astype(np.int32)


def _end_point(chart: Chart, data: Pack, objective: kernel.Objective, start: AnyArray, most_steps: int) -> Solution:
    """Where Newton's method leads from one start, with its outcome."""
    lower, upper = (jnp.asarray(limit, float) for limit in chart.space.box(len(start)))
    row = kernel.descend(chart, objective, start, lower, upper, most_steps)
    end = Solution(row[None], len(chart.facts.names))
    end = lax.cond(end.outcome[0] == UNJUDGED, lambda: classified(chart, end, start[None], True), lambda: end)
    return unless_rejected(_TracedEnd(chart, data, end, end, objective))


def _merged(found: Found, end: Solution) -> Found:
    """What was found, combined with one more end point."""
    return choose(Solution(jnp.stack([end.table, found.best.table, found.highest.table], axis=1), end.size))


@dataclass
class _TracedEnd(Ends):
    """One row, of one data set whose points may be in any order."""

    objective: kernel.Objective

    def curves(self, function: pointwise.Function, shares: AnyArray) -> Array:
        context = self.data.context[0]
        return jnp.vectorize(lambda t: function(self.chart, self.best.z[0], context, t))(shares * context[END])

    def expansions(self, points: AnyArray) -> kernel.Expansion:
        return kernel.Expansion(*lax.map(self.objective.expansion, points[0]))

    def earliest(self, name: str, count: int) -> Array:
        values = self.data.values_of(name)  # padding repeats the latest one
        return -lax.top_k(-values, min(count, len(values)))[0][None]
