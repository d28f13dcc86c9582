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
from .outcome import judge
from .solution import INTERIOR, STUCK, Solution

_CLEARANCE = 1e-3  # e-folds from a wall: far beyond where a search stops, and enough for sound second derivatives
_CLOSEST = 1e-6  # e-folds: at this distance the curve is its limit to six digits, and rounding has left it ten
# Beside a pole, a first step of the clearance changes a parameter's logarithm so many times as much as a second does.
# Steady growth has a ratio of 1, and a search that stopped within 1e-5 of a pole has one of more than 6.
_POLE = 3.0
_LEAST_CHANGE = 0.25  # in the first of those steps; an ordinary parameter's logarithm changes by a thousandth
_STEEP = 1e-3  # an end with more slope than this was taken for a maximum only because rounding made it very curved
_STEPS = 60  # Newton's steps along a wall or away from it, where there is an ordinary maximum


def follow_walls(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray) -> None:
    """Replace each end that lies at a wall by the best point along it, or by a maximum that is reached from there.

    `sets` gives the data set of each end.
    """
    is_suspect = (ends.outcome == STUCK) | ((ends.outcome == INTERIOR) & _is_steep(ends))
    rows = np.flatnonzero(is_suspect & np.isfinite(ends.value))
    searched = chart.searched(data.terms)
    for j in range(searched - chart.space.size, searched):
        if not len(rows):
            return
        away = _away_from_wall(chart, data, ends.take(rows), sets[rows], j)
        walled = rows[away != 0]
        rows = rows[away == 0]
        if len(walled):
            followed = _follow(chart, data, ends.take(walled), sets[walled], j, away[away != 0])
            is_finite = np.isfinite(followed.value)
            ends.table[walled[is_finite]] = followed.table[is_finite]


def _is_steep(ends: Solution) -> np.ndarray:
    return np.abs(ends.gradient).max(axis=1) > _STEEP


def _follow(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray, j: int, away: np.ndarray) -> Solution:
    """Search on from ends at a wall across coordinate j."""
    first = ends.size - chart.searched(data.terms)

    def held_at(distance: float, others: Solution) -> Solution:
        starts = others.z[:, first:].copy()
        starts[:, j] = ends.z[:, first + j] + away * distance
        return kernel.run(chart, data, sets, starts, _STEPS, held=1 << j)

    along = held_at(_CLEARANCE, ends)
    followed = kernel.run(chart, data, sets, along.z[:, first:], _STEPS)
    judge(chart, followed, along.z[:, first:])
    is_maximum = (followed.outcome == INTERIOR) & ~_is_steep(followed)
    rises_to_wall = (along.gradient[:, first + j] * away > 0) & ~is_maximum

    closest = held_at(_CLOSEST, along)
    is_sound = rises_to_wall & np.isfinite(closest.value)
    followed.table[is_sound] = closest.table[is_sound]
    followed.outcome[rises_to_wall] = STUCK  # until `limits.py` finds the process that it is nearing
    followed.drift[rises_to_wall] = 0.0
    followed.at_wall[:] = rises_to_wall
    return followed


def _away_from_wall(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray, j: int) -> np.ndarray:
    """For each end, the direction in coordinate j that leads away from a wall: 1 or -1, or 0 if there is none.

    A search that runs off may also be blocked on one side, by underflow. Only at a wall does the scale have a pole.
    """
    searched = chart.searched(data.terms)
    offsets = _CLEARANCE * np.array([[1, 2], [-1, -2]])  # [side, step]
    points = ends.z[:, ends.size - searched :].repeat(offsets.size, axis=0)
    points[:, j] += np.tile(offsets.ravel(), len(sets))
    beside = kernel.run(chart, data, sets.repeat(offsets.size), points, 1)

    is_open = np.isfinite(beside.value).reshape(-1, *offsets.shape)[:, :, 0]
    logs = np.log(np.abs(beside.params)).reshape(len(sets), *offsets.shape, -1)  # [end, side, step, parameter]
    first_change = np.abs(logs[:, :, 0] - np.log(np.abs(ends.params))[:, None])
    second_change = np.abs(logs[:, :, 1] - logs[:, :, 0])
    has_pole = (first_change > np.maximum(_LEAST_CHANGE, _POLE * second_change)).any(axis=2)
    leads_away = is_open & ~is_open[:, ::-1] & has_pole
    return leads_away @ np.array([1, -1])
