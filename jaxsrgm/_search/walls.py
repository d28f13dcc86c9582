"""Searches that ran into a wall: a place within the domains where the formula stops being a mean value function.

In a (b^(c^t) - b), the scale a grows without bound as b nears 1, and beyond that the curve falls. Every step across the
wall is refused, so a search stops there before the other parameters have settled, and its derivatives are rounding
error. So the coordinate that crosses the wall is held a little way from it while the rest are fitted. If the likelihood
then rises away from the wall, the search goes on freely. If not, the supremum lies at the wall.
"""

from __future__ import annotations

import numpy as np

from .._support.traces import AnyArray
from .chart import Chart
from .minimiser import Minimiser
from .outcome import classify
from .solution import STUCK, Found, Solution
from .suspicion import Condition, Ends, EndsOnHost, Stage
from .tolerances import STEPS, WALL

_SIDES = np.array([1, -1])


class Wall(Condition):
    """The end point may lie at a wall. It is then replaced by the best point along it, or by a maximum nearby."""

    stage = Stage.EACH_END

    def suspects(self, ends: Ends) -> AnyArray:
        best = ends.best
        return ((best.outcome == STUCK) | (best.is_interior & _is_steep(best))) & best.is_finite

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        facts = chart.facts
        return facts.scaled and not facts.limits_on_edges and minimiser.converges_fully

    def rescue(self, ends: EndsOnHost) -> Found:
        best = ends.best
        left = np.arange(len(ends.sets))  # the rows for which no wall has been found yet
        searched = ends.chart.searched(ends.data.terms)
        for j in range(searched - ends.chart.space.size, searched):
            if not len(left):
                break
            away = _away_from_wall(ends.take(left), j)
            at_wall = away != 0
            rows = left[at_wall]
            if len(rows):
                followed = _follow(ends.take(rows), j, away[at_wall])
                best = best.replace_rows(rows[followed.is_finite], followed.take(followed.is_finite))
            left = left[~at_wall]
        return Found(best, ends.highest)


def _is_steep(ends: Solution) -> np.ndarray:
    """Whether a point has so much slope that only rounding error can have made it look like a maximum."""
    return abs(ends.gradient).max(axis=1) > WALL.suspect_slope


def _away_from_wall(ends: EndsOnHost, j: int) -> np.ndarray:
    """For each end point, the direction in coordinate j that leads away from a wall: 1 or -1, or 0 if there is none.

    A search that runs off may also be blocked on one side, by underflow. Only at a wall does the scale have a pole.
    """
    offsets = WALL.clearance * np.outer(_SIDES, [1, 2])  # [side, step]
    point = ends.best.last_coordinates(ends.chart.searched(ends.data.terms)).point
    points = point[:, None].repeat(offsets.size, axis=1)
    points[:, :, j] += offsets.ravel()
    beside = ends.run(points, steps=1)
    one_step = beside.take(slice(0, None, 2)).grouped(len(_SIDES))  # [end point, side]
    two_steps = beside.take(slice(1, None, 2)).grouped(len(_SIDES))

    first_change = np.abs(_log_params(one_step) - _log_params(ends.best)[:, None])  # [end point, side, parameter]
    second_change = np.abs(_log_params(two_steps) - _log_params(one_step))
    has_pole = (first_change > np.maximum(WALL.pole_change, WALL.pole_ratio * second_change)).any(axis=2)
    other_side_is_blocked = ~one_step.is_finite[:, ::-1]
    leads_away = one_step.is_finite & other_side_is_blocked & has_pole
    return leads_away @ _SIDES


def _log_params(points: Solution) -> np.ndarray:
    return np.log(np.abs(points.params))


def _follow(ends: EndsOnHost, j: int, away: np.ndarray) -> Solution:
    """Search on from end points at a wall across coordinate j."""
    searched = ends.chart.searched(ends.data.terms)
    wall = ends.best.last_coordinates(searched).point[:, j]

    def best_at(distance: float, near: Solution) -> Solution:
        """The best points at this distance from the wall, searched from the other coordinates of `near`."""
        starts = near.last_coordinates(searched).point.copy()
        starts[:, j] = wall + away * distance
        return ends.run(starts, STEPS.along_wall, held=1 << j)

    along = best_at(WALL.clearance, ends.best)
    starts, gradient, _ = along.last_coordinates(searched)
    released = classify(ends.chart, ends.run(starts, STEPS.along_wall), starts)
    is_maximum = released.is_interior & ~_is_steep(released)
    rises_to_wall = (gradient[:, j] * away > 0) & ~is_maximum

    closest = best_at(WALL.closest, along)
    rows = np.flatnonzero(rises_to_wall & closest.is_finite)
    followed = released.replace_rows(rows, closest.take(rows))
    # Such a point counts as STUCK until `limits.py` finds the process that it is nearing.
    rows = np.flatnonzero(rises_to_wall)
    return followed.replace_rows(rows, followed.take(rows).replace(outcome=STUCK, drift=0.0, at_wall=True))
