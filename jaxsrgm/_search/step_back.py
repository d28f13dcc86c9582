"""Before a fit is said to lie on a boundary: does any step back inside gain something?

A search can overshoot a maximum onto the plateau beyond it, or meet an edge while a higher maximum lies further in.
Neither shows in the slope where it ended. So each coordinate that lies far out, on an edge or on a plateau is held at a
series of values further in, and the rest are fitted: that is its profile likelihood. Where the profile is higher, or
rises inwards, the search goes on.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._likelihood.points import Pack
from .._support.traces import AnyArray
from . import kernel
from .chart import Chart
from .halted import is_stuck_above
from .minimiser import Minimiser
from .ranking import merge
from .solution import STUCK, UNBOUNDED, Found, Solution
from .suspicion import Condition, Ends, EndsOnHost, Stage
from .tolerances import RANKING, STEP_BACK, STEPS

_UNIT_BOX_DIVISOR = 5  # in a box from 0 to 1, the distances from an edge are divided by this so that they fit


class LevelOrOnBoundary(Condition):
    """The best end point is no clear interior maximum, so the search may have passed one on its way."""

    stage = Stage.AFTER_ROUNDS

    def suspects(self, ends: Ends) -> AnyArray:
        best = ends.best
        return (~best.is_interior | (best.on_plateau > 0)) & (best.outcome != UNBOUNDED) & best.is_finite

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        return not chart.facts.limits_on_edges

    def rescue(self, ends: EndsOnHost) -> Found:
        return _search_inside(ends, Found(ends.best, ends.highest), ends.best, np.arange(len(ends.sets)))


class StuckAbove(Condition):
    """A search got stuck above the best estimate. The rescue steps back from there too, for as long as that gains.

    A formula that loses its digits is refused beyond a ragged border. Newton's steps point across that border and
    stall at it, wherever the last bits put it, although the likelihood may still rise along it.
    """

    stage = Stage.AFTER_ROUNDS

    def suspects(self, ends: Ends) -> AnyArray:
        return is_stuck_above(ends)

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        return not chart.facts.limits_on_edges

    def rescue(self, ends: EndsOnHost) -> Found:
        found = Found(ends.best, ends.highest)
        to_beat = found.best.value
        for _ in range(STEP_BACK.most_repeats):
            highest = found.highest
            (rows,) = ((highest.outcome == STUCK) & (highest.value < to_beat - RANKING.same_maximum)).nonzero()
            found = _search_inside(ends, found, highest, rows)
            to_beat = highest.value
        return found


def _search_inside(ends: EndsOnHost, found: Found, outer: Solution, rows: np.ndarray) -> Found:
    """Search the `rows` again, from the promising points inside their `outer` points, and keep the better results."""
    if not len(rows):
        return found
    data = ends.data.take(ends.sets[rows])
    for some, starts in _starts_inside(ends.chart, data, outer.take(rows)):
        found = merge(found, rows[some], ends.descend(ends.chart, data.take(some), starts[:, None]))
    return found


class NewStarts(NamedTuple):
    sets: np.ndarray  # [start]: its data set
    points: np.ndarray  # [start, searched coordinate]


def _starts_inside(chart: Chart, data: Pack, ends: Solution) -> Iterator[NewStarts]:
    """The promising points inside each data set's end point, in rounds that give a data set at most one start."""
    if not chart.space.size:
        return
    by_coordinate = [_promising_on_profile(chart, data, ends, j) for j in range(chart.space.size)]
    sets = np.concatenate([starts.sets for starts in by_coordinate])
    points = np.concatenate([starts.points for starts in by_coordinate])
    while len(sets):
        distinct, first = np.unique(sets, return_index=True)
        yield NewStarts(distinct, points[first])
        sets = np.delete(sets, first)
        points = np.delete(points, first, axis=0)


def _promising_on_profile(chart: Chart, data: Pack, ends: Solution, j: int) -> NewStarts:
    """The points on the profile of x[j] that are higher than the end point, or at which the profile rises inwards."""
    space = chart.space
    searched = chart.searched(data.terms)
    column = searched - space.size + j  # of x[j] among the searched coordinates
    x, _, hessian = ends.last_coordinates(space.size)
    on_edge = space.on_edge(x)[:, j]
    is_far = np.abs(x[:, j]) > STEP_BACK.far_coordinate
    is_flat = np.abs(hessian[:, j, j]) < STEP_BACK.flat_curvature
    rows = np.flatnonzero(on_edge | is_far | is_flat)

    outer = x[rows, j, None]
    from_edge = np.abs(outer - np.array(STEP_BACK.edge_distances) / (_UNIT_BOX_DIVISOR if space.upper[j] == 1 else 1))
    inner = np.where(on_edge[rows, None], from_edge, outer * STEP_BACK.fractions)  # [row, held value]
    inner = np.maximum(inner, space.lower[j])
    inwards = np.sign(inner - outer).ravel()

    sets = rows.repeat(len(STEP_BACK.fractions))
    starts = ends.last_coordinates(searched).point[sets]
    starts[:, column] = inner.ravel()
    profile = kernel.run(chart, data, sets, starts, STEPS.step_back, held=1 << column)
    reached = profile.last_coordinates(searched)
    is_higher = profile.value < ends.value[sets] - STEP_BACK.least_gain
    rises_inwards = -reached.gradient[:, column] * inwards > STEP_BACK.least_slope
    is_promising = is_higher | rises_inwards
    return NewStarts(sets[is_promising], reached.point[is_promising])
