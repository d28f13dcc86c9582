"""Searches that ran into a wall: a place within the domains where the formula stops being a mean value function.

In a (b^(c^t) - b), the scale a grows without bound as b nears 1, and beyond that the curve falls. Every step across the
wall is refused, so a search stops there before the other parameters have settled, and its derivatives are rounding
error. So the coordinate that crosses the wall is held a little way from it while the rest are fitted. If the likelihood
then rises away from the wall, the search goes on freely. If not, the supremum lies at the wall.
"""

from __future__ import annotations

import numpy as np

from .._likelihood.points import Pack
from . import kernel
from .chart import Chart
from .outcome import classify
from .solution import STUCK, Solution
from .tolerances import STEPS, WALL

_SIDES = np.array([1, -1])


def follow_walls(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray) -> Solution:
    """Replace each end point that lies at a wall by the best point along it, or by a maximum reached from there.

    `sets` gives the data set of each end point.
    """
    is_suspect = (ends.outcome == STUCK) | (ends.is_interior & is_steep(ends))
    suspects = np.flatnonzero(is_suspect & ends.is_finite)
    searched = chart.searched(data.terms)
    for j in range(searched - chart.space.size, searched):
        if not len(suspects):
            break
        away = _away_from_wall(chart, data, ends.take(suspects), sets[suspects], j)
        at_wall = away != 0
        rows = suspects[at_wall]
        if len(rows):
            followed = _follow(chart, data, ends.take(rows), sets[rows], j, away[at_wall])
            ends = ends.replace_rows(rows[followed.is_finite], followed.take(followed.is_finite))
        suspects = suspects[~at_wall]
    return ends


def is_steep(ends: Solution) -> np.ndarray:
    """Whether a point has so much slope that only rounding error can have made it look like a maximum."""
    return abs(ends.gradient).max(axis=1) > WALL.suspect_slope


def _away_from_wall(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray, j: int) -> np.ndarray:
    """For each end point, the direction in coordinate j that leads away from a wall: 1 or -1, or 0 if there is none.

    A search that runs off may also be blocked on one side, by underflow. Only at a wall does the scale have a pole.
    """
    offsets = WALL.clearance * np.outer(_SIDES, [1, 2])  # [side, step]
    points = ends.last_coordinates(chart.searched(data.terms)).point.repeat(offsets.size, axis=0)
    points[:, j] += np.tile(offsets.ravel(), len(sets))
    beside = kernel.run(chart, data, sets.repeat(offsets.size), points, steps=1)
    one_step = beside.take(slice(0, None, 2)).grouped(len(_SIDES))  # [end point, side]
    two_steps = beside.take(slice(1, None, 2)).grouped(len(_SIDES))

    first_change = np.abs(_log_params(one_step) - _log_params(ends)[:, None])  # [end point, side, parameter]
    second_change = np.abs(_log_params(two_steps) - _log_params(one_step))
    has_pole = (first_change > np.maximum(WALL.pole_change, WALL.pole_ratio * second_change)).any(axis=2)
    other_side_is_blocked = ~one_step.is_finite[:, ::-1]
    leads_away = one_step.is_finite & other_side_is_blocked & has_pole
    return leads_away @ _SIDES


def _log_params(points: Solution) -> np.ndarray:
    return np.log(np.abs(points.params))


def _follow(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray, j: int, away: np.ndarray) -> Solution:
    """Search on from end points at a wall across coordinate j."""
    searched = chart.searched(data.terms)
    wall = ends.last_coordinates(searched).point[:, j]

    def best_at(distance: float, near: Solution) -> Solution:
        """The best points at this distance from the wall, searched from the other coordinates of `near`."""
        starts = near.last_coordinates(searched).point.copy()
        starts[:, j] = wall + away * distance
        return kernel.run(chart, data, sets, starts, STEPS.along_wall, held=1 << j)

    along = best_at(WALL.clearance, ends)
    starts, gradient, _ = along.last_coordinates(searched)
    released = classify(chart, kernel.run(chart, data, sets, starts, STEPS.along_wall), starts)
    is_maximum = released.is_interior & ~is_steep(released)
    rises_to_wall = (gradient[:, j] * away > 0) & ~is_maximum

    closest = best_at(WALL.closest, along)
    rows = np.flatnonzero(rises_to_wall & closest.is_finite)
    followed = released.replace_rows(rows, closest.take(rows))
    # Such a point counts as STUCK until `limits.py` finds the process that it is nearing.
    rows = np.flatnonzero(rises_to_wall)
    return followed.replace_rows(rows, followed.take(rows).replace(outcome=STUCK, drift=0.0, at_wall=True))
