"""Points to climb a profile from: the estimate, the best point on each edge, and points along the likelihood's ridges.

Where a chart's edges lie at infinity, the way to them is a thin and curved ridge. A jump lands beside it, where the
formula may overflow, and far out on it nothing slopes. So it is walked: one coordinate is held at ever further values,
and the rest are fitted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._search.outcome import FLAT, spectrum
from .._search.solution import Solution
from .._search.surface import Surface
from .fitted import Fitted, norm

_MOST_STEPS = 30
_FIRST, _SHORTEST = 0.5, 0.2  # steps of a coordinate; the shortest is taken however much it loses
_STEEP = 1.0  # a step within the region that loses more log-likelihood than this is tried again, shorter
_VALLEY = 6.0  # a walk goes on so far below the region's border, in case the ridge rises again
_FAR_OUT = 12.0
_NO_SLOPE, _LEVEL = 1e-8, 0.01  # slopes at which a walk far out has reached its limit, and is nearing it
_RUNS = 0.1  # a coordinate with this share in the direction of a run-off is one that runs off
_NEARLY = (1e-3, 0.03, 0.2)  # the log-likelihood by which a stand-in for a limit may differ from the furthest point


class Anchors(NamedTuple):
    """As many points for each fit."""

    z: np.ndarray  # [fit, point, z]
    loss: np.ndarray  # [fit, point]: of log-likelihood; inf for a point that this fit does not have
    drift: np.ndarray  # [fit, point, z]: the way on to infinity, where the likelihood has levelled off; else 0
    held: np.ndarray  # [fit, point, z]: the coordinate that a climb leaves where it is
    rough: np.ndarray  # [fit, point]: whether the likelihood still changes as that coordinate goes on

    @classmethod
    def free(cls, z: np.ndarray, loss: np.ndarray) -> Anchors:
        """One ordinary point for each fit."""
        z, loss = z[:, None], loss[:, None]
        return cls(z, loss, np.zeros(z.shape), np.zeros(z.shape, bool), np.zeros(loss.shape, bool))

    @classmethod
    def joined(cls, parts: Sequence[Anchors]) -> Anchors:
        return cls(*(np.concatenate(fields, axis=1) for fields in zip(*parts, strict=True)))

    def at(self, *index: np.ndarray) -> Anchors:
        """By fit, or by fit and point."""
        return Anchors(*(field[index] for field in self))


def at_estimate(fitted: Fitted) -> Anchors:
    """The estimate itself."""
    solution = fitted.solution
    return Anchors.free(solution.z, np.zeros(len(fitted)))._replace(drift=solution.drift[:, None])


def on_edge(fitted: Fitted, surface: Surface, j: int, edge: float) -> Anchors:
    """The best point with the coordinate j held at `edge`, unless that is the estimate."""
    z = fitted.solution.z
    rows = np.arange(len(z))
    start = z.copy()
    start[:, j] = edge
    ends = surface.best_holding(rows, start, j)
    if (lost := ~np.isfinite(ends.value)).any():  # the other coordinates make no sense on this edge
        start[:, int(fitted.chart.facts.scaled) :] = 0.5
        start[:, j] = edge
        ends.table[lost] = surface.best_holding(rows[lost], start[lost], j).table
    point = np.column_stack([z[:, : surface.profiled], ends.z[:, surface.profiled :]])
    others = fitted.chart.edges(point) & (np.arange(z.shape[1]) != j)
    point = np.where(others, np.abs(point - 1e-3), point)  # in a corner, a quantity depends on the way in
    loss = surface.evaluate(rows, point).value + fitted.solution.loglik
    return Anchors.free(point, np.where((np.abs(point - z) < 1e-6).all(axis=1), np.inf, loss))


def along_ridge(fitted: Fitted, surface: Surface, j: int, room: float) -> Anchors:
    """The estimate, and steps from it both ways along the coordinate j, until far more than `room` is lost."""
    estimate = fitted.solution
    runs = np.abs(estimate.drift[:, [j]]) > _RUNS
    start = _held(estimate, np.zeros(len(fitted)), estimate.drift * runs, j)
    return Anchors.joined([start, *_walk(fitted, surface, j, -1, room), *_walk(fitted, surface, j, 1, room)])


def near_limit(ridge: Anchors, j: int, sign: int) -> Anchors:
    """If the ridge levels off on this side of its coordinate j: the furthest point, and some that are nearly as good.

    At the furthest, the formula may be about to lose its digits, which leaves the other coordinates no room.
    """
    fits = np.arange(len(ridge.z))[:, None]
    distance = _how_far_out(ridge, j, sign)
    level = sign * ridge.drift[:, :, j] > 0
    furthest = np.where(level, distance, -np.inf).argmax(axis=1)[:, None]
    steps = [furthest]
    for tolerance in _NEARLY:
        unlike = (np.abs(ridge.loss - ridge.loss[fits, furthest]) > tolerance) & (distance < distance[fits, furthest])
        begins = np.where(unlike, distance, 0.0).max(axis=1, keepdims=True)
        steps.append(np.where(distance > begins, distance, np.inf).argmin(axis=1)[:, None])
    step = np.concatenate(steps, axis=1)
    found = ridge.at(fits, step)
    found.loss[np.diff(step, axis=1, prepend=-1) == 0] = np.inf
    found.loss[~level[fits, furthest][:, 0]] = np.inf
    found.drift[:, 1:] = 0.0
    return found


def last_step(ridge: Anchors, j: int, sign: int, room: float) -> Anchors:
    """The furthest point on this side of the coordinate j, if the formula failed before the ridge left the region."""
    distance = _how_far_out(ridge, j, sign)
    last = ridge.at(np.arange(len(distance))[:, None], distance.argmax(axis=1)[:, None])
    return last._replace(loss=np.where(last.loss < room, last.loss, np.inf), drift=float(sign) * last.held)


def where_cut_short(anchors: Anchors, z: np.ndarray) -> np.ndarray:
    """Whether each fit's z lies where one of its ridges had to end, short of its limit."""
    ends = anchors.rough & anchors.drift.any(axis=2) & np.isfinite(anchors.loss)
    beyond = (z[:, None] - anchors.z) * np.sign(anchors.drift) > -_FIRST
    return (ends[:, :, None] & anchors.held & beyond).any(axis=(1, 2))


def _how_far_out(ridge: Anchors, j: int, sign: int) -> np.ndarray:
    """[fit, point]: the distance on this side of the coordinate j; -inf for a point that a fit does not have."""
    return np.where(np.isfinite(ridge.loss), sign * ridge.z[:, :, j], -np.inf)


def _held(ends: Solution, loss: np.ndarray, drift: np.ndarray, j: int) -> Anchors:
    """Points of a ridge. What is left to change shrinks as exp(-x), or as slowly as 1 / x."""
    left = np.abs(ends.gradient[:, j]) * np.maximum(np.abs(ends.z[:, j]), 1.0)
    held = np.broadcast_to(np.arange(ends.size) == j, ends.z.shape)
    return Anchors(*(field[:, None] for field in (ends.z, loss, drift, held, left > _LEVEL)))


def _walk(fitted: Fitted, surface: Surface, j: int, sign: int, room: float) -> list[Anchors]:
    """The steps one way. They double while they go well, and shrink where the ridge is steep or the formula fails."""
    loglik = fitted.solution.loglik
    here = fitted.solution.take(np.arange(len(fitted)))
    lower, upper = fitted.chart.space.box(here.size)
    end = upper[j] if sign > 0 else lower[j]
    way = sign * _tangent(fitted, surface, here, j)
    lost = np.zeros(len(fitted))
    length = np.full(len(fitted), _FIRST)
    went_well = np.ones(len(fitted), bool)
    going = here.z[:, j] != end
    steps = []
    for _ in range(_MOST_STEPS):
        if not len(rows := np.flatnonzero(going)):
            break
        trial = surface.best_holding(rows, np.clip(here.z + length[:, None] * way, lower, upper)[rows], j)
        loss = np.full(len(fitted), np.inf)
        loss[rows] = trial.value + loglik[rows]
        shortest = length <= _SHORTEST
        taken = np.isfinite(loss) & (shortest | (lost > room) | (loss - lost < _STEEP))

        here = here.take(np.arange(len(fitted)))
        here.table[taken] = trial.table[taken[rows]]
        lost = np.where(taken, loss, lost)
        way = sign * _tangent(fitted, surface, here, j)
        distance, slope = sign * here.z[:, j], np.abs(here.gradient[:, j])
        level = (distance > 0) & (slope < _LEVEL)
        if taken.any():
            steps.append(_held(here, np.where(taken, loss, np.inf), way * (level / norm(way))[:, None], j))

        # A run-off may have ended where the formula is about to lose its digits. Further in, it has them again.
        in_noise = ~np.isfinite(loss) & (lost < _NEARLY[0]) & (distance + 2 * length < 0)
        length *= np.where(in_noise, 2.0, np.where(taken, 1.0 + went_well, 0.3))
        went_well = taken
        arrived = (here.z[:, j] == end) | ((distance > _FAR_OUT) & (slope < _NO_SLOPE))
        going &= (taken | in_noise | ~shortest) & ~arrived & (lost < room + _VALLEY)
    return steps


def _tangent(fitted: Fitted, surface: Surface, at: Solution, j: int) -> np.ndarray:
    """[fit, z]: how the best point moves for each unit of the coordinate j, by its Hessian."""
    first = surface.profiled
    held = np.arange(at.size) == j
    tied = (held | fitted.chart.edges(at.z))[:, first:]
    sizes, axes = spectrum(at.hessian[:, first:, first:], tied)
    pull = (np.where(tied, 0.0, at.hessian[:, first:, j])[:, :, None] * axes).sum(axis=1)
    way = np.zeros(at.z.shape)
    way[:, first:] = -(axes * np.where(sizes > FLAT, pull / sizes, 0.0)[:, None, :]).sum(axis=2)
    return np.where(held, 1.0, np.nan_to_num(way, posinf=0.0, neginf=0.0))
