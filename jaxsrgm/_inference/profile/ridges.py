"""Tracing a ridge of the likelihood: the best point for each value of one coordinate.

The problem. A formula that a user writes has its limits at infinity, and the way to one is a thin and curved ridge. A
jump towards the limit lands beside the ridge, where the formula may overflow. Far out on the ridge nothing slopes, so a
gradient cannot show the way either.

The method is predictor-corrector continuation. One coordinate is moved a step, the others are predicted from the
tangent of the ridge, and they are then fitted with that one held. Steps double while they succeed, and shrink where the
ridge is steep or the formula fails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._search.curvature import spectrum
from ..._search.solution import Solution
from ..._search.tolerances import END_POINT
from ..fitted import norm
from ..tolerances import RIDGE
from .problem import ChartPoints, ProfileLikelihood


class Side(NamedTuple):
    """One of the two directions along a coordinate."""

    coordinate: int
    sign: int

    def end(self, likelihood: ProfileLikelihood) -> float:
        """Returns the end of the chart's box in this direction."""
        return (likelihood.upper if self.sign > 0 else likelihood.lower)[self.coordinate]

    def distance(self, z: np.ndarray) -> np.ndarray:
        """Returns how far each z lies in this direction from the typical value, 0."""
        return self.sign * z[..., self.coordinate]


class RidgeState(NamedTuple):
    """How far the ridge of each fit has been traced to one side."""

    point: Solution  # The latest point that was accepted.
    drop: np.ndarray  # The drop in log-likelihood there.
    tangent: np.ndarray  # [fit, coordinate]: the predicted move for a step of length 1.
    length: np.ndarray  # The length of the next step.
    accepted: np.ndarray  # Whether the latest step was accepted.
    running: np.ndarray


def trace(likelihood: ProfileLikelihood, coordinate: int, max_drop: float) -> ChartPoints:
    """Returns points of each fit's ridge along a coordinate: first the estimate, and then those on both sides of it."""
    estimate = likelihood.fitted.solution
    runs_off = np.abs(estimate.drift[:, [coordinate]]) > RIDGE.run_off_share
    points = [_as_points(estimate, np.zeros(len(estimate.z)), estimate.drift * runs_off, coordinate)]
    for side in (Side(coordinate, -1), Side(coordinate, 1)):
        state = init(likelihood, side)
        for _ in range(RIDGE.max_ridge_steps):
            if not state.running.any():
                break
            state = step(likelihood, side, max_drop, state)
            if state.accepted.any():
                drop = np.where(state.accepted, state.drop, np.inf)
                points.append(_as_points(state.point, drop, _drift(side, state), coordinate))
    return ChartPoints.joined(points)


def init(likelihood: ProfileLikelihood, side: Side) -> RidgeState:
    """Starts at the estimate."""
    estimate = likelihood.fitted.solution
    count = len(estimate.z)
    return RidgeState(
        point=estimate,
        drop=np.zeros(count),
        tangent=_tangent(likelihood, side, estimate),
        length=np.full(count, RIDGE.first_step),
        accepted=np.ones(count, bool),
        running=estimate.z[:, side.coordinate] != side.end(likelihood),
    )


def step(likelihood: ProfileLikelihood, side: Side, max_drop: float, state: RidgeState) -> RidgeState:
    """Tries one step for each fit that is still running, and chooses the length of the next."""
    rows = np.flatnonzero(state.running)
    predicted = np.clip(state.point.z + state.length[:, None] * state.tangent, likelihood.lower, likelihood.upper)
    trial = likelihood.surface.best_holding(rows, predicted[rows], side.coordinate)
    trial_drop = np.full(len(predicted), np.inf)
    trial_drop[rows] = trial.value + likelihood.fitted.solution.loglik[rows]

    failed = ~np.isfinite(trial_drop)
    can_shrink = state.length > RIDGE.shortest_step
    accepted = ~failed & ~(can_shrink & _is_too_steep(state, trial_drop, max_drop))
    point = Solution(state.point.table.copy(), state.point.size)
    point.table[accepted] = trial.table[accepted[rows]]
    drop = np.where(accepted, trial_drop, state.drop)

    jumps = failed & _may_jump_inwards(side, state)
    grows = jumps | (accepted & state.accepted)
    factor = np.where(grows, RIDGE.step_growth, np.where(accepted, 1.0, RIDGE.step_shrinkage))
    can_go_on = accepted | jumps | can_shrink
    is_near_region = drop < max_drop + RIDGE.valley_depth
    return RidgeState(
        point=point,
        drop=drop,
        tangent=_tangent(likelihood, side, point),
        length=state.length * factor,
        accepted=accepted,
        running=state.running & can_go_on & is_near_region & ~_has_arrived(likelihood, side, point),
    )


def _is_too_steep(state: RidgeState, trial_drop: np.ndarray, max_drop: float) -> np.ndarray:
    """Tells which steps from within the region lose so much that they may have left the ridge, or passed the border."""
    return (state.drop <= max_drop) & (trial_drop - state.drop >= RIDGE.steepest_step)


def _may_jump_inwards(side: Side, state: RidgeState) -> np.ndarray:
    """Tells where a step that failed is followed by a longer one, and not by a shorter one.

    A run-off may have ended where rounding errors begin to swamp the formula. Further in, the formula works again.
    """
    is_on_plateau = state.drop < RIDGE.plateau_drop
    stays_on_this_side = side.distance(state.point.z) + RIDGE.step_growth * state.length < 0
    return is_on_plateau & stays_on_this_side


def _has_arrived(likelihood: ProfileLikelihood, side: Side, point: Solution) -> np.ndarray:
    """Tells which ridges have reached the end of the box, or are as good as at their limit."""
    is_at_end = point.z[:, side.coordinate] == side.end(likelihood)
    is_far_out = side.distance(point.z) > RIDGE.limit_distance
    has_no_slope = np.abs(point.gradient[:, side.coordinate]) < RIDGE.limit_slope
    return is_at_end | (is_far_out & has_no_slope)


def _tangent(likelihood: ProfileLikelihood, side: Side, point: Solution) -> np.ndarray:
    """Returns how the best point moves when the held coordinate moves by 1 to this side, [fit, coordinate].

    The gradient in the free coordinates stays 0, so they move by -H⁻¹h. Here H is their Hessian, and h is its column
    for the held coordinate. Nothing moves along a direction in which H is flat.
    """
    first = likelihood.surface.profiled
    is_held = np.arange(point.size) == side.coordinate
    is_fixed = (is_held | likelihood.chart.edges(point.z))[:, first:]
    curvatures, axes = spectrum(point.hessian[:, first:, first:], is_fixed)
    column = np.where(is_fixed, 0.0, point.hessian[:, first:, side.coordinate])
    column_on_axes = (column[:, :, None] * axes).sum(axis=1)
    move_on_axes = np.where(curvatures > END_POINT.flat_curvature, column_on_axes / curvatures, 0.0)
    move = np.zeros(point.z.shape)
    move[:, first:] = -(axes * move_on_axes[:, None, :]).sum(axis=2)
    return side.sign * np.where(is_held, 1.0, np.nan_to_num(move, posinf=0.0, neginf=0.0))


def _drift(side: Side, state: RidgeState) -> np.ndarray:
    """Returns the unit tangent where the ridge leads outwards and has levelled off, and 0 elsewhere."""
    leads_outwards = side.distance(state.point.z) > 0
    is_level = np.abs(state.point.gradient[:, side.coordinate]) < RIDGE.level_slope
    return state.tangent * ((leads_outwards & is_level) / norm(state.tangent))[:, None]


def _as_points(point: Solution, drop: np.ndarray, drift: np.ndarray, coordinate: int) -> ChartPoints:
    """Records one point of each fit's ridge."""
    # The likelihood nears its limit as exp(-x), or as slowly as 1 / x. What is left is then the slope, or x times it.
    change_left = np.abs(point.gradient[:, coordinate]) * np.maximum(np.abs(point.z[:, coordinate]), 1.0)
    held = np.broadcast_to(np.arange(point.size) == coordinate, point.z.shape)
    fields = ChartPoints(point.z, drop, drift, held, is_sloping=change_left > RIDGE.level_slope)
    return ChartPoints(*(field[:, None] for field in fields))
