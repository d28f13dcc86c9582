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
from . import kernel
from .chart import Chart
from .solution import Solution
from .tolerances import STEP_BACK, STEPS

# The values at which a coordinate is held. One that is far out is held at these fractions of its value.
_FRACTIONS = np.array([0.8, 0.55, 0.35, 0.2, 0.08, -0.1])
# One that is on an edge is held at these distances from it.
_FROM_EDGE = np.array([0.15, 0.5, 1.0, 1.7, 2.6, 4.0])
_UNIT_BOX_DIVISOR = 5  # in a box from 0 to 1, those distances are divided by this so that they fit


class NewStarts(NamedTuple):
    sets: np.ndarray  # [start]: its data set
    points: np.ndarray  # [start, searched coordinate]


def starts_inside(chart: Chart, data: Pack, ends: Solution) -> Iterator[NewStarts]:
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
    from_edge = np.abs(outer - _FROM_EDGE / (_UNIT_BOX_DIVISOR if space.upper[j] == 1 else 1))
    inner = np.where(on_edge[rows, None], from_edge, outer * _FRACTIONS)  # [row, held value]
    inner = np.maximum(inner, space.lower[j])
    inwards = np.sign(inner - outer).ravel()

    sets = rows.repeat(len(_FRACTIONS))
    starts = ends.last_coordinates(searched).point[sets]
    starts[:, column] = inner.ravel()
    profile = kernel.run(chart, data, sets, starts, STEPS.step_back, held=1 << column)
    reached = profile.last_coordinates(searched)
    is_higher = profile.value < ends.value[sets] - STEP_BACK.least_gain
    rises_inwards = -reached.gradient[:, column] * inwards > STEP_BACK.least_slope
    is_promising = is_higher | rises_inwards
    return NewStarts(sets[is_promising], reached.point[is_promising])
