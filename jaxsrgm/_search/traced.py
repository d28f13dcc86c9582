"""The search for one data set's maximum, as a function that JAX can trace. It never calls back to the host.

It is the procedure of `search.py`, with the same chart, starts, Newton steps and tests of an end point. The loops over
rounds and over starts are JAX's here, where there they are Python's. It leaves out the steps that rescue a search or
that name a boundary, so its only verdict is whether the best end point is an interior maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._data.container import FailureData
from .._likelihood.padded import Layout
from .._likelihood.points import Pack
from .._likelihood.process import END, Evaluation
from .._likelihood.terms import CHECKED_COUNTS, COUNTS, STAND_INS, TIMES
from .._runtime import lanes
from .._support.traces import AnyArray, unshared
from . import degenerate, kernel, pointwise, singular
from .chart import Chart, Round
from .curvature import spectrum
from .minimiser import most_steps
from .outcome import classified
from .ranking import choose
from .rounds import screened
from .solution import STUCK, UNBOUNDED, UNJUDGED, Found, Solution
from .tolerances import DEGENERATE, END_POINT, HALTED
from .walls import is_steep

_SOME_COUNTS = FailureData.from_counts([1])  # a packer chooses its terms by looking at some data
_CHUNK = 128  # points that are evaluated together. A program with XLA's own options takes fewer.


class Verdict(NamedTuple):
    """The best end point, as one row, and whether it is an interior maximum that no other end point refutes."""

    best: Solution
    is_maximum: Array


def pack(chart: Chart, data: Layout, fixed: Array) -> Pack:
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


def can_be_fitted(chart: Chart, data: Layout) -> Array:
    """The opposite of a refusal in `refusals.py`."""
    points, in_use, _ = data.points
    needed = len(chart.facts.names) - chart.facts.redundant
    n = points[COUNTS.rows.index("count")].sum() if data.has_counts else in_use.sum()
    has_enough = (n > 0) & (n >= needed) & (in_use.sum() >= needed)
    if data.has_counts or chart.facts.allows_zero:
        return has_enough
    return has_enough & (points > 0).all()


def is_concave(data: Pack) -> bool:
    """Whether the likelihood has sufficient statistics. Then it has one maximum at most, and one round finds it."""
    return data.terms is STAND_INS


def search(chart: Chart, data: Pack, init: Array, is_wanted: Array) -> Verdict:
    """Search from the starts that the chart plans and from `init`, [start, x]. Unless `is_wanted`, search nothing."""
    objective = _objective(chart, data)
    rounds = chart.starts.plan(chart, data, True)
    if is_concave(data):
        rounds = rounds[:1]

    def starts_of(position: int) -> Array:
        starts = _starts(chart, data, objective, rounds[position])
        return starts if position else jnp.concatenate([init, starts])

    # All the rounds go through one loop, so that the solver is compiled once.
    counts = [jax.eval_shape(partial(starts_of, position)).shape[0] for position in range(len(rounds))]
    padded_starts = [
        lambda position=position, count=count: jnp.pad(starts_of(position), ((0, max(counts) - count), (0, 0)))
        for position, count in enumerate(counts)
    ]

    def run_round(carry: tuple[Array, Found]) -> tuple[Array, Found]:
        position, found = carry
        starts = lax.switch(position, padded_starts)

        def from_start(i: Array, found: Found) -> Found:
            return _merged(found, _end_point(chart, data, objective, starts[i]))

        found = lax.fori_loop(0, jnp.array(counts)[position], from_start, found)
        return _next_round(rounds, position, data, found), found

    nothing = Solution(jnp.asarray(Solution.blank(1, len(chart.facts.names)).table), len(chart.facts.names))
    nothing = nothing.replace(value=np.inf, outcome=STUCK)
    first = jnp.where(is_wanted, 0, len(rounds)).astype(np.int32), Found(nothing, nothing)
    _, found = lax.while_loop(lambda carry: carry[0] < len(rounds), run_round, first)
    return Verdict(found.best, _is_maximum(chart, data, objective, found))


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


def _starts(chart: Chart, data: Pack, objective: kernel.Objective, round_: Round) -> Array:
    """[start, x], as `rounds.starts_of` gives them."""
    points = jnp.asarray(round_.starts(chart, data), float)
    if round_.keep and chart.space.size:
        values = lax.map(objective.value, jnp.clip(points[0], *chart.space.box(chart.space.size)))
        points = screened(points, jnp.where(jnp.isfinite(values), values, np.inf)[None], round_.keep)
    return points[0]


def _next_round(rounds: list[Round], position: Array, data: Pack, found: Found) -> Array:
    """The position of the first later round that is needed, or the number of rounds if none is."""
    is_needed = [round_.needed_for(data, found)[0] if round_.needed_for else False for round_ in rounds]
    is_later = np.arange(len(rounds) + 1) > position
    return jnp.argmax(jnp.array([*is_needed, True]) & is_later).astype(np.int32)


def _end_point(chart: Chart, data: Pack, objective: kernel.Objective, start: AnyArray) -> Solution:
    """Where Newton's method leads from one start, with its outcome."""
    lower, upper = (jnp.asarray(limit, float) for limit in chart.space.box(len(start)))
    row = kernel.descend(chart, objective, start, lower, upper, most_steps(chart))
    end = Solution(row[None], len(chart.facts.names))
    end = lax.cond(end.outcome[0] == UNJUDGED, lambda: classified(chart, end, start[None], True), lambda: end)
    if chart.facts.can_spike and data.terms is TIMES:
        end = end.replace(outcome=jnp.where(end.is_estimate & _has_spike(chart, data, end), UNBOUNDED, end.outcome))
    return end


def _merged(found: Found, end: Solution) -> Found:
    """What was found, combined with one more end point."""
    return choose(Solution(jnp.stack([end.table, found.best.table, found.highest.table], axis=1), end.size))


def _is_maximum(chart: Chart, data: Pack, objective: kernel.Objective, found: Found) -> Array:
    """Whether the best end point is an interior maximum, with no sign that `search.py` would decide otherwise."""
    best, highest = found
    x, _, hessian = best.last_coordinates(chart.space.size)
    is_outdone = (highest.outcome == STUCK) & (highest.value < best.value - HALTED.better_gap)
    doubts = [is_outdone, is_steep(best), best.on_plateau > 0]
    if chart.space.size:
        doubts.append(_is_lost_in_rounding(chart, best))
    if is_concave(data) and chart.space.size == 2:
        doubts.append(degenerate.are_tied(data))
    if not chart.facts.builtin and not chart.facts.limits_on_edges:
        doubts.append(_falls(chart, data, best))
    if chart.facts.jumps_at_zero:  # a penalty then holds the point at the wall m(0) = 0
        doubts.append(jnp.asarray(objective.process.penalty(list(x[0]), objective.context, 1.0))[None] > 0)
    if chart.facts.divides_by_difference and chart.space.size:
        doubts.append(_sides(chart, objective, x).contradict(hessian))
    return best.is_interior[0] & ~jnp.concatenate(doubts).any()


def _is_lost_in_rounding(chart: Chart, best: Solution) -> AnyArray:
    """Whether more directions than the redundant ones have a curvature that may be rounding error."""
    _, _, hessian = best.last_coordinates(chart.space.size)
    curvatures, _ = spectrum(hessian, np.zeros(hessian.shape[:2], bool))
    least = END_POINT.least_roundings * jnp.finfo(hessian.dtype).eps * best.n
    return (curvatures < least[:, None]).sum(axis=1) > chart.facts.redundant


def _along_curve(function: pointwise.Function, chart: Chart, data: Pack, end: Solution, shares: AnyArray) -> Array:
    """A function of time at the end point, for an array of shares of T."""
    context = data.context[0]
    return jnp.vectorize(lambda t: function(chart, end.z[0], context, t))(shares * context[END])


def _has_spike(chart: Chart, data: Pack, end: Solution) -> Array:
    times = data.values_of("time")  # padding repeats the latest one
    early = -lax.top_k(-times, min(DEGENERATE.early_failures, len(times)))[0]
    intensities = _along_curve(pointwise.intensity, chart, data, end, early[:, None] * unshared(degenerate.AROUND))
    return degenerate.has_spike(intensities[None])


def _falls(chart: Chart, data: Pack, best: Solution) -> Array:
    shares: AnyArray = unshared(degenerate.CHECKED_SHARES)
    if data.terms is CHECKED_COUNTS:
        shares = jnp.maximum(shares, data.values_of("stop").min())
    return degenerate.falls(_along_curve(pointwise.mean, chart, data, best, shares)[None], data.n)


def _sides(chart: Chart, objective: kernel.Objective, x: AnyArray) -> singular.Sides:
    offset = singular.offsets(chart, x)
    both = kernel.Expansion(*lax.map(objective.expansion, jnp.concatenate([x - offset, x + offset])))
    return singular.Sides(offset, jax.tree.map(lambda part: part[:1], both), jax.tree.map(lambda part: part[1:], both))
