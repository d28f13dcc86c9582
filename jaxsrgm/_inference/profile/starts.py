"""The points from which the search for a bound starts.

The search is local, so each part of the confidence region that may hold an extreme needs a starting point.

| Starting point | What it finds |
| --- | --- |
| `at_estimate` | The bound near an ordinary maximum |
| `on_edge` | A bound that belongs to a limit of the model on an edge of the chart |
| `at_limit` | The same for a limit at infinity, at the far end of a ridge |
| `before_limit` | The same, if the formula is too inexact at the far end to be searched there |
| `most_extreme_on_ridge` | A bound part of the way along a ridge |

Only the last depends on the quantity. The others are found once for each fit, as its `Landmarks`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..quantities import value_at
from ..tolerances import STARTS
from . import ridges
from .problem import ChartPoints, ProfileLikelihood, Wanted, is_interior, take
from .ridges import Side

ESTIMATE = 0  # the place of the estimate among the starting points of a fit, and among the points of a ridge


class Landmarks(NamedTuple):
    """What is known of each fit's confidence region before any quantity is asked about."""

    starts: ChartPoints  # The starting points that serve every quantity.
    ridges: list[ChartPoints]
    ridge_ends: list[ChartPoints]  # Where each ridge ends on its way to infinity, with a drift that points onwards.


def find_landmarks(likelihood: ProfileLikelihood, max_drop: float) -> Landmarks:
    """Looks along each coordinate but the scale, in both directions, for an edge or for a limit at infinity."""
    starts = [at_estimate(likelihood)]
    traced = []
    ridge_ends = []
    for coordinate in range(likelihood.first_shape, len(likelihood.lower)):
        sides = Side(coordinate, -1), Side(coordinate, 1)
        starts += [on_edge(likelihood, side) for side in sides if _has_edge(likelihood, side)]
        if not _needs_ridges(likelihood):
            continue
        ridge = ridges.trace(likelihood, coordinate, max_drop)
        traced.append(ridge)
        for side in sides:
            if not _has_edge(likelihood, side):
                limit = at_limit(ridge, side)
                starts += [limit, *before_limit(ridge, side, limit)]
                ridge_ends += [limit, last_point(ridge, side, max_drop)]
    return Landmarks(ChartPoints.joined(starts), traced, ridge_ends)


def for_each_asking(likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted) -> ChartPoints:
    """Returns all the starting points of each bound, [asking, point, ...]."""
    on_ridges = [most_extreme_on_ridge(likelihood, ridge, wanted) for ridge in landmarks.ridges]
    return ChartPoints.joined([take(landmarks.starts, wanted.rows), *on_ridges])


def _has_edge(likelihood: ProfileLikelihood, side: Side) -> bool:
    """Tells whether the box ends in an edge on this side. Any other end stands for infinity."""
    return side.end(likelihood) in (0, 1)


def _needs_ridges(likelihood: ProfileLikelihood) -> bool:
    """Tells whether a limit may lie at infinity: the chart does not have them all on edges, or some fit ran off."""
    return not likelihood.chart.facts.limits_on_edges or bool(likelihood.fitted.solution.drift.any())


def at_estimate(likelihood: ProfileLikelihood) -> ChartPoints:
    """Returns the estimate itself, with its drift if it ran off."""
    estimate = likelihood.fitted.solution
    points = ChartPoints.one_per_fit(estimate.z, np.zeros(len(estimate.z)))
    return points._replace(drift=estimate.drift[:, None])


def on_edge(likelihood: ProfileLikelihood, side: Side) -> ChartPoints:
    """Returns the best point on the edge at this side, unless that is the estimate."""
    estimate = likelihood.fitted.solution.z
    rows = np.arange(len(estimate))
    z, is_found = _best_on_edge(likelihood, side, rows, estimate)
    if len(failed := np.flatnonzero(~is_found)):  # The estimate's other coordinates make no sense on this edge.
        z[failed], _ = _best_on_edge(likelihood, side, failed, _neutral_point(likelihood, estimate[failed]))
    z = _out_of_corners(likelihood, side, z)
    is_estimate = (np.abs(z - estimate) < STARTS.same_point).all(axis=1)
    return ChartPoints.one_per_fit(z, np.where(is_estimate, np.inf, likelihood.drop(rows, z).value))


def _best_on_edge(
    likelihood: ProfileLikelihood, side: Side, rows: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Moves each z onto the edge and fits its other coordinates. Also tells where that gave a finite likelihood."""
    z = z.copy()
    z[:, side.coordinate] = side.end(likelihood)
    best = likelihood.surface.best_holding(rows, z, side.coordinate)
    searched = slice(likelihood.surface.profiled, None)
    z[:, searched] = best.z[:, searched]
    return z, np.isfinite(best.value)


def _neutral_point(likelihood: ProfileLikelihood, z: np.ndarray) -> np.ndarray:
    """Keeps the scale of each z, and gives every other coordinate an ordinary value."""
    return np.where(np.arange(z.shape[1]) < likelihood.first_shape, z, STARTS.neutral_coordinate)


def _out_of_corners(likelihood: ProfileLikelihood, side: Side, z: np.ndarray) -> np.ndarray:
    """Moves z off every edge but this one. In a corner, the value of a quantity depends on the way of approach."""
    is_this_edge = np.arange(z.shape[1]) == side.coordinate
    return np.where(is_this_edge, z, likelihood.fitted.inside(z, STARTS.corner_distance))


def at_limit(ridge: ChartPoints, side: Side) -> ChartPoints:
    """Returns the furthest point on this side at which the ridge is level, if there is one."""
    is_level = side.distance(ridge.drift) > 0
    furthest = np.where(is_level, _distances(ridge, side), -np.inf).argmax(axis=1)
    limit = _pick(ridge, furthest)
    return _only_where(side.distance(limit.drift) > 0, limit)


def before_limit(ridge: ChartPoints, side: Side, limit: ChartPoints) -> list[ChartPoints]:
    """Returns the points from which the ridge stays within each of a few tolerances of its drop at the `limit`.

    At the limit itself, rounding errors may be about to swamp the formula, so that the other coordinates cannot move.
    """
    distance = _distances(ridge, side)
    is_before = distance < side.distance(limit.z)
    has_limit = np.isfinite(limit.drop)
    found = [limit]
    for tolerance in STARTS.near_limit_drops:
        differs = is_before & (np.abs(ridge.drop - limit.drop) > tolerance)
        plateau_begins = np.where(differs, distance, 0.0).max(axis=1, keepdims=True)
        point = _pick(ridge, np.where(distance > plateau_begins, distance, np.inf).argmin(axis=1))
        is_new = (point.z != found[-1].z).any(axis=2)
        found.append(_only_where(has_limit & is_new, point._replace(drift=np.zeros(point.z.shape))))
    return found[1:]


def last_point(ridge: ChartPoints, side: Side, max_drop: float) -> ChartPoints:
    """Returns the furthest point on this side, if the tracing ended before the ridge had left the region."""
    last = _pick(ridge, _distances(ridge, side).argmax(axis=1))
    return _only_where(last.drop < max_drop, last._replace(drift=float(side.sign) * last.held))


def most_extreme_on_ridge(likelihood: ProfileLikelihood, ridge: ChartPoints, wanted: Wanted) -> ChartPoints:
    """Returns, for each asking, the point of the ridge within the region at which the quantity is most extreme."""
    ridge = take(ridge, wanted.rows)
    asking, point = np.nonzero(ridge.drop <= wanted.max_drop[:, None])
    z = ridge.z[asking, point]
    value = value_at(likelihood.fitted, wanted.question.take(asking), z, np.zeros(z.shape))
    merit = np.full(ridge.drop.shape, -np.inf)
    merit[asking, point] = np.where(is_interior(value, wanted.quantity.domain), wanted.sign[asking] * value, -np.inf)
    best = merit.argmax(axis=1)  # If no point is usable, this is the estimate too.
    chosen = take(ridge, np.arange(len(best)), best)
    return ChartPoints.one_per_fit(chosen.z, np.where(best == ESTIMATE, np.inf, chosen.drop))


def _distances(ridge: ChartPoints, side: Side) -> np.ndarray:
    """Returns how far each point lies to this side, [fit, point]. It is -inf for a point that a fit does not have."""
    return np.where(np.isfinite(ridge.drop), side.distance(ridge.z), -np.inf)


def _pick(ridge: ChartPoints, place: np.ndarray) -> ChartPoints:
    """Returns one point of each fit's ridge."""
    return take(ridge, np.arange(len(place))[:, None], place[:, None])


def _only_where(exists: np.ndarray, points: ChartPoints) -> ChartPoints:
    """Marks the other points as missing."""
    return points._replace(drop=np.where(exists, points.drop, np.inf))
