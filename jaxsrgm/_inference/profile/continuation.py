"""Following a profile likelihood outwards, from one point within the confidence region to its border.

The problem. `penalty.py` gives a point of the profile for any target. We want the point at which the root of the
deviance equals the size of the normal score. There may be none, because the profile levels off below that value, or
because the quantity cannot go so far.

The method. The target is moved by the secant method, within a bracket once a point outside the region has been seen.
Each search starts from the point before it. A lane stops for one of five reasons:

| Reason | The bound | Is it exact? |
| --- | --- | --- |
| The point is on the border | The quantity there | Yes |
| `_is_unbounded` | The end of the quantity's domain, such as inf | Yes |
| `_is_blocked` | The furthest value that the quantity reached | Yes, unless Newton's method stalled there |
| `_trails_at_jump` | None; another lane of the same bound is further out | |
| The bracket has closed on a jump, or the steps are used up | The nearest value seen outside the region | No |
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._search.kernel import Expansion
from ..fitted import norm
from ..tolerances import CONTINUATION, LARGEST_EXPONENT
from . import penalty
from .penalty import Problem, ProfilePoint, expand_quantity
from .problem import ProfileLikelihood, Wanted, is_interior, take, with_rows
from .scale import Scale


class EndPoints(NamedTuple):
    """The furthest point within the region that each lane reached."""

    value: np.ndarray
    z: np.ndarray
    outer_value: np.ndarray  # NaN if the lane converged. Otherwise the most extreme that its bound is thought to be.


class Origin(NamedTuple):
    """Where each lane began, and where it is to stop."""

    u: np.ndarray
    distance: np.ndarray  # The distance of z from the typical point 0, leaving out the scale.
    is_held: np.ndarray  # Whether one of its coordinates is held.
    border_drop: np.ndarray  # The drop in log-likelihood on the border of the region.

    @property
    def border_root(self) -> np.ndarray:
        """The root of the deviance on the border of the region."""
        return np.sqrt(2 * self.border_drop)


class ContinuationState(NamedTuple):
    """The search for the target whose profile point lies on the border, for each lane."""

    z: np.ndarray  # The latest point within the region.
    u: np.ndarray  # The quantity there, on its `Scale`. It is inf if there is no bound.
    target: np.ndarray  # The target to try next.
    warm_start: np.ndarray  # The point from which to try it.
    last_target: np.ndarray  # The secant passes through the target before, and its root of the deviance.
    last_root: np.ndarray
    inner_target: np.ndarray  # The bracket: the latest target that led to a point within the region,
    outer_target: np.ndarray  # and the latest that led outside it, or inf.
    outer_u: np.ndarray  # The quantity at that point outside, or NaN.
    running: np.ndarray
    converged: np.ndarray


def follow(
    likelihood: ProfileLikelihood,
    wanted: Wanted,
    z: np.ndarray,
    value: np.ndarray,
    held: np.ndarray,
    tolerance: float,
    bound: np.ndarray,
) -> EndPoints:
    """Follows the profile of each lane from z, where the quantity or its limit is `value`, to the region's border.

    The coordinates that are `held` do not move. The `tolerance` is the relative error of the root of the deviance.
    Lanes with the same number in `bound` work for one bound, so only the furthest of them matters.
    """
    lower = np.where(held, z, likelihood.lower)
    upper = np.where(held, z, likelihood.upper)
    z, quantity = _usable_start(likelihood, wanted, z, value)
    drop = likelihood.drop(wanted.rows, z)
    scale, u, stderr = _choose_scale(wanted, quantity, drop)
    problem = Problem(wanted.question, scale, stderr, lower, upper)
    origin = Origin(u, _distance(likelihood, z), held.any(axis=1), wanted.max_drop)

    state = init(problem, origin, z, drop.value)
    can_move = state.running
    for _ in range(CONTINUATION.max_targets):
        if not len(lanes := np.flatnonzero(state.running)):
            break
        stepped = step(likelihood, problem.take(lanes), take(origin, lanes), take(state, lanes), tolerance)
        state = with_rows(state, lanes, stepped)
        state = state._replace(running=state.running & ~_trails_at_jump(scale, state, bound))

    end_value = np.where(can_move, scale.inverse(state.u), quantity.value)
    outer_value = np.where(state.converged, np.nan, scale.inverse(np.fmax(state.u, state.outer_u)))
    return EndPoints(end_value, state.z, outer_value)


def init(problem: Problem, origin: Origin, z: np.ndarray, drop: np.ndarray) -> ContinuationState:
    """Sets the first target so that its point would lie on the border if the profile were quadratic."""
    root = np.sqrt(2 * np.clip(drop, 0, origin.border_drop))
    root_to_gain = np.maximum(origin.border_root - root, CONTINUATION.least_first_step * origin.border_root)
    overshoot = 1 + 1 / CONTINUATION.penalty_weight  # The point falls short of its target by this factor.
    return ContinuationState(
        z=z,
        u=origin.u,
        target=origin.u + overshoot * problem.stderr * root_to_gain,
        warm_start=z,
        last_target=origin.u,
        last_root=root,
        inner_target=origin.u,
        outer_target=np.full(len(z), np.inf),
        outer_u=np.full(len(z), np.nan),
        running=np.isfinite(origin.u) & (problem.stderr > 0),
        converged=~_derivatives_overflow(problem, origin),
    )


def _derivatives_overflow(problem: Problem, origin: Origin) -> np.ndarray:
    """Tells which lanes cannot start although the quantity has a value. Their bound is only approximate."""
    return np.isfinite(origin.u) & np.isnan(problem.stderr)


def step(
    likelihood: ProfileLikelihood, problem: Problem, origin: Origin, state: ContinuationState, tolerance: float
) -> ContinuationState:
    """Finds the profile point for each lane's target, decides whether the lane stops, and moves the target."""
    point = penalty.minimise(likelihood, problem, state.target, state.warm_start)
    root, border_root = point.root, origin.border_root
    is_on_border = np.abs(root - border_root) < tolerance * border_root
    is_inside = root < border_root
    inner_target = np.where(is_inside, state.target, state.inner_target)
    outer_target = np.where(is_inside, state.outer_target, state.target)

    is_blocked = ~np.isfinite(outer_target) & _is_blocked(problem, origin, state, point)
    is_unbounded = is_inside & ~is_on_border & _is_unbounded(likelihood, problem, origin, point, is_blocked)
    converged = is_on_border | is_unbounded | (is_blocked & ~point.has_stalled)
    bracket_has_closed = outer_target - inner_target < CONTINUATION.narrowest_bracket * problem.stderr

    z = np.where((is_inside | is_on_border)[:, None], point.z, state.z)
    u = np.where(is_inside, point.u, state.u)
    u = np.where(is_on_border, _interpolate_to_border(origin, point), u)
    u = np.where(is_unbounded, np.inf, u)
    is_near_region = root < CONTINUATION.warm_start_root * border_root
    return ContinuationState(
        z=z,
        u=u,
        target=_next_target(origin, state, root, inner_target, outer_target),
        warm_start=np.where(is_near_region[:, None], point.z, z),
        last_target=state.target,
        last_root=root,
        inner_target=inner_target,
        outer_target=outer_target,
        outer_u=np.where(is_inside, state.outer_u, point.u),
        running=~(converged | is_blocked | bracket_has_closed),
        converged=converged,
    )


def _trails_at_jump(scale: Scale, state: ContinuationState, bound: np.ndarray) -> np.ndarray:
    """Tells which lanes are only closing in on a jump in their profile, while another lane is further out already.

    Thirty more bisections would each take a whole search, and could not change the bound.
    """
    is_jump = state.outer_u - state.u > CONTINUATION.jump_ratio * (state.outer_target - state.inner_target)
    if not is_jump.any():
        return is_jump
    reached = scale.sign * scale.inverse(state.u)
    furthest = np.full(bound.max() + 1, -np.inf)
    np.fmax.at(furthest, bound, reached)
    return is_jump & (reached < furthest[bound])


def _next_target(
    origin: Origin, state: ContinuationState, root: np.ndarray, inner: np.ndarray, outer: np.ndarray
) -> np.ndarray:
    """Returns the secant step if it is safe. Otherwise it bisects the bracket, or extrapolates if there is none yet."""
    target = state.target
    secant = target + (origin.border_root - root) * (target - state.last_target) / (root - state.last_root)
    furthest = target + CONTINUATION.max_extrapolation * (target - origin.u)
    has_bracket = np.isfinite(outer)
    is_safe = (secant > inner) & (secant < np.where(has_bracket, outer, furthest))
    return np.where(is_safe, secant, np.where(has_bracket, (inner + outer) / 2, furthest))


def _interpolate_to_border(origin: Origin, point: ProfilePoint) -> np.ndarray:
    """Corrects u by one Newton step along the profile, which about squares its error."""
    return np.where(point.slope > 0, point.u + (origin.border_drop - point.drop) / point.slope, point.u)


def _is_blocked(problem: Problem, origin: Origin, state: ContinuationState, point: ProfilePoint) -> np.ndarray:
    """Tells where the target has run far ahead and the quantity has not followed, as happens at the end of the box."""
    lags = state.target - point.u > CONTINUATION.blocked_lag * (problem.stderr + np.abs(point.u - origin.u))
    still_nears_border = point.root - state.last_root > CONTINUATION.blocked_progress * origin.border_root
    return lags & ~still_nears_border


def _is_unbounded(
    likelihood: ProfileLikelihood, problem: Problem, origin: Origin, point: ProfilePoint, is_blocked: np.ndarray
) -> np.ndarray:
    """Tells, for points within the region, whether the quantity can go on to the end of its domain."""
    seems_unbounded = _has_levelled_off(likelihood, origin, point) | _has_run_out(origin, point, is_blocked)
    seems_unbounded |= point.u > LARGEST_EXPONENT
    return seems_unbounded & ~_is_still_far_from_zero(problem, point) & _may_reach_limit(origin)


def _may_reach_limit(origin: Origin) -> np.ndarray:
    """Tells which lanes are free. With a coordinate held, what stops a lane is no limit of the model."""
    return ~origin.is_held


def _has_levelled_off(likelihood: ProfileLikelihood, origin: Origin, point: ProfilePoint) -> np.ndarray:
    """Tells where the quantity has gone a long way, and the profile has become level on its way to a limit."""
    has_gone_far = point.u - origin.u > CONTINUATION.travel_if_level
    is_level = np.abs(point.slope) < CONTINUATION.level_profile_slope
    return has_gone_far & is_level & _heads_for_limit(likelihood, origin, point)


def _heads_for_limit(likelihood: ProfileLikelihood, origin: Origin, point: ProfilePoint) -> np.ndarray:
    """Tells which lanes move outwards. A lane that comes in from a run-off sees a level profile too."""
    return (_distance(likelihood, point.z) > origin.distance) | likelihood.chart.facts.limits_on_edges


def _has_run_out(origin: Origin, point: ProfilePoint, is_blocked: np.ndarray) -> np.ndarray:
    """Tells where the quantity had gone a long way when it was blocked, by an end of the box that means infinity."""
    return is_blocked & (point.u - origin.u > CONTINUATION.travel_if_blocked)


def _is_still_far_from_zero(problem: Problem, point: ProfilePoint) -> np.ndarray:
    """Tells which lower bounds cannot be called 0 yet.

    A vast total, such as 1e195, can fall a long way at no cost in likelihood, and still have a positive lower bound.
    """
    is_lower_bound = problem.scale.sign < 0
    is_large = point.u < -np.log(CONTINUATION.negligible_value)  # For such a bound, u is minus the logarithm.
    return is_lower_bound & is_large


def _distance(likelihood: ProfileLikelihood, z: np.ndarray) -> np.ndarray:
    return norm(z[:, likelihood.first_shape :])


# Preparing the lanes


def _choose_scale(wanted: Wanted, quantity: Expansion, drop: Expansion) -> tuple[Scale, np.ndarray, np.ndarray]:
    """Returns each lane's `Scale`, its u at the start, and a rough standard error of u by the delta method."""
    changes = (quantity.gradient[:, :, None] * _unit_steps(drop)).sum(axis=1)
    stderr = np.hypot.reduce(changes, axis=1, initial=0.0)
    scale = Scale(wanted.quantity.domain, wanted.sign, quantity.value, CONTINUATION.linear_stderrs * stderr)
    u, slope, _ = scale.forward(quantity.value)
    largest_stderr = CONTINUATION.max_stderr + CONTINUATION.max_stderr_share * np.abs(u)
    return scale, u, np.minimum(stderr * np.abs(slope), largest_stderr)


def _unit_steps(drop: Expansion) -> np.ndarray:
    """Returns orthogonal steps that each change the drop by about 1/2, [lane, coordinate, step]."""
    # Away from the maximum the gradient g matters too. With the added curvature 4 g², a step s has g s = 1/2.
    curvature = drop.hessian + 4 * drop.gradient[:, :, None] * drop.gradient[:, None, :]
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0.0, neginf=0.0))
    return axes / np.sqrt(np.maximum(np.abs(sizes), CONTINUATION.least_curvature))[:, None, :]


def _usable_start(
    likelihood: ProfileLikelihood, wanted: Wanted, z: np.ndarray, value: np.ndarray
) -> tuple[np.ndarray, Expansion]:
    """Returns the starting points and the quantity at them. Those at which u or its derivatives are not finite move."""
    quantity = expand_quantity(likelihood, wanted.question, z)
    is_usable = is_interior(value, wanted.quantity.domain) & _is_finite(quantity)
    if not len(lanes := np.flatnonzero(~is_usable)):
        return z, quantity
    z = z.copy()
    z[lanes] = _best_neighbour(likelihood, wanted.take(lanes), z[lanes])
    return z, expand_quantity(likelihood, wanted.question, z)


def _best_neighbour(likelihood: ProfileLikelihood, wanted: Wanted, z: np.ndarray) -> np.ndarray:
    """Returns the usable point near each z, within the region, at which the quantity is most extreme; or else z."""
    neighbours = _neighbours(likelihood, wanted.rows, z)
    lanes = np.arange(len(z))
    each = wanted.take(lanes.repeat(neighbours.shape[1]))
    points = neighbours.reshape(-1, z.shape[1])
    quantity = expand_quantity(likelihood, each.question, points)
    is_usable = is_interior(quantity.value, wanted.quantity.domain) & _is_finite(quantity)
    is_in_region = likelihood.drop(each.rows, points).value < each.max_drop
    merit = np.where(is_usable & is_in_region, each.sign * quantity.value, -np.inf).reshape(len(z), -1)
    is_found = np.isfinite(merit).any(axis=1, keepdims=True)
    return np.where(is_found, neighbours[lanes, merit.argmax(axis=1)], z)


def _neighbours(likelihood: ProfileLikelihood, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Returns points around each z, [lane, neighbour, coordinate]: along the Hessian's axes, and off the boundary."""
    axes = _unit_steps(likelihood.drop(rows, z)).transpose(0, 2, 1)
    off_edges = np.where(likelihood.chart.edges(z), 1 - 2 * z, 0.0)  # This is 1 on an edge at 0, and -1 on one at 1.
    inwards = off_edges - CONTINUATION.run_off_retreat * likelihood.fitted.solution.drift[rows]
    inward_steps = [length * inwards[:, None] for length in CONTINUATION.inward_lengths]
    directions = np.concatenate([axes, -axes, *inward_steps], axis=1)
    points = np.concatenate([z[:, None] + length * directions for length in CONTINUATION.neighbour_lengths], axis=1)
    return np.clip(points, likelihood.lower, likelihood.upper)


def _is_finite(quantity: Expansion) -> np.ndarray:
    has_derivatives = np.isfinite(quantity.gradient).all(axis=1) & np.isfinite(quantity.hessian).all(axis=(1, 2))
    return np.isfinite(quantity.value) & has_derivatives
