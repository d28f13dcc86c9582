"""Damped Newton minimisation in a box, over lanes. The same steps run in JAX (`xp=jnp`) and in NumPy (`xp=np`).

Far from a minimum the plain Newton step may be huge, or lead uphill. So each pivot of the Hessian is made positive, and
is increased by damping * |gradient|. That keeps the step below about 1 / damping in length. The increase vanishes with
the gradient, so the last steps converge as fast as Newton's own. A step that does not lower the objective is refused
and raises the damping, as in the Levenberg-Marquardt method.

Lanes, if there are several, are the last axis: x and the gradient are [k, lanes], the Hessian [k, k, lanes]. Sums over
coordinates are written out in Python, so that in a compiled program they are scalar arithmetic.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._support.floats import TINY, coarseness
from .._support.traces import AnyArray
from .tolerances import NEWTON, STEPS


class State(NamedTuple):
    """The best point so far with its derivatives, and the step that is proposed from there."""

    x: AnyArray
    value: AnyArray
    gradient: AnyArray
    hessian: AnyArray
    trial: AnyArray  # the point to evaluate next
    promised: AnyArray  # the fall that the quadratic model predicts at the trial
    gain: AnyArray  # the same, had the box not cut the step
    damping: AnyArray
    running: AnyArray


def init(xp: ModuleType, x: AnyArray) -> State:
    """The state before the first evaluation, which is to be made at `trial`."""
    k, *lanes = x.shape
    inf = xp.full(lanes, xp.inf)
    return State(
        x=x,
        value=inf,
        gradient=xp.zeros_like(x),
        hessian=xp.zeros((k, k, *lanes)),
        trial=x,
        promised=inf,
        gain=inf,
        damping=xp.full(lanes, NEWTON.first_damping),
        running=inf > 0,
    )


def step(
    xp: ModuleType,
    state: State,
    value: AnyArray,
    gradient: AnyArray,
    hessian: AnyArray,
    lower: AnyArray,
    upper: AnyArray,
) -> State:
    """Take or refuse the trial point, given the objective there, and propose the next."""
    k = len(state.x)
    pairs = [(i, j) for i in range(k) for j in range(k)]

    # Take the trial if it is lower. Close to the minimum, take it even if rounding error makes it a little higher.
    is_finite = xp.isfinite(value + sum(gradient[i] for i in range(k)) + sum(hessian[i, j] for i, j in pairs))
    fall = state.value - value
    small_gain = NEWTON.small_gain + NEWTON.relative_rounding * coarseness(value.dtype) * xp.abs(value)
    was_close = (state.gain < small_gain) & (state.damping < NEWTON.trusted_damping)
    is_taken = state.running & is_finite & (fall > xp.where(was_close, -NEWTON.tolerated_loss * small_gain, 0.0))
    x = xp.where(is_taken, state.trial, state.x)
    value = xp.where(is_taken, value, state.value)
    gradient = xp.where(is_taken, gradient, state.gradient)
    hessian = xp.where(is_taken, hessian, state.hessian)

    # Propose the next trial.
    damping = _next_damping(xp, state, fall, is_taken)
    slope, downhill = _damped_step(xp, x, gradient, hessian, damping, lower, upper)
    trial = xp.minimum(xp.maximum(x - xp.stack(downhill), lower), upper) if k else x
    gain = sum(g * d for g, d in zip(slope, downhill, strict=True)) / 2 + xp.zeros_like(value)
    move = trial - x
    linear_fall = -sum(gradient[i] * move[i] for i in range(k))
    promised = linear_fall - sum(hessian[i, j] * move[i] * move[j] for i, j in pairs) / 2

    # Stop after two small gains in a row, or one that is as good as 0. On a flat likelihood a small gain can still be
    # a long step, so go on while the gains keep shrinking fast.
    still_moves = is_taken & (sum(move[i] ** 2 for i in range(k)) > NEWTON.least_squared_step)
    is_converging = still_moves & (gain < NEWTON.converging_gain_ratio * state.gain)
    stays_close = was_close & is_finite & (gain < small_gain)
    is_exact = is_taken & (gain < NEWTON.zero_gain) & (damping < NEWTON.trusted_damping)
    has_converged = (stays_close | is_exact) & ~is_converging
    has_stalled = ~xp.isfinite(value) | (damping > NEWTON.stalled_damping)
    running = state.running & ~(has_stalled | has_converged)
    return State(x, value, gradient, hessian, trial, promised + xp.zeros_like(value), gain, damping, running)


def _next_damping(xp: ModuleType, state: State, fall: AnyArray, is_taken: AnyArray) -> AnyArray:
    """Less damping after a step that kept its promise, and more after one that was refused."""
    length = xp.sqrt(sum((state.trial[i] - state.x[i]) ** 2 for i in range(len(state.x))) + TINY)
    is_good = fall >= NEWTON.good_gain_ratio * state.promised
    eased = xp.maximum(state.damping * xp.where(is_good, 1 / NEWTON.damping_factor, 1.0), NEWTON.least_damping)
    # If the refused step was far shorter than the damping allowed, the damping must first catch up with its length.
    raised = NEWTON.damping_factor * state.damping
    caught_up = xp.minimum(0.5 / length, NEWTON.largest_damping_factor * state.damping)
    damping = xp.where(is_taken, eased, xp.maximum(raised, caught_up))
    return xp.minimum(damping, 10 * NEWTON.stalled_damping)  # a lane that has stopped must not overflow


def _damped_step(
    xp: ModuleType,
    x: AnyArray,
    gradient: AnyArray,
    hessian: AnyArray,
    damping: AnyArray,
    lower: AnyArray,
    upper: AnyArray,
) -> tuple[list[AnyArray], list[AnyArray]]:
    """The gradient, and the step to subtract from x. Both are 0 in a coordinate that presses against the box."""
    k = len(x)
    free = ~(((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)))
    slope = [xp.where(free[i], gradient[i], 0.0) for i in range(k)]
    ridge = damping * xp.sqrt(sum(g * g for g in slope) + NEWTON.least_squared_slope)
    triangle = [[xp.where(free[i] & free[j], hessian[i, j], float(i == j)) for j in range(i + 1)] for i in range(k)]
    return slope, _solve(xp, triangle, slope, ridge)


def _solve(xp: ModuleType, triangle: list[list[AnyArray]], rhs: list[AnyArray], ridge: AnyArray) -> list[AnyArray]:
    """Solve A x = rhs by the factorisation A = L D L', given the lower triangle of A.

    Each pivot in D is replaced by its absolute value plus `ridge`, so that -x points downhill even at a saddle.
    """
    k = len(rhs)
    low: list[list[AnyArray]] = [[None] * k for _ in range(k)]
    pivots: list[AnyArray] = []
    for j in range(k):
        column = [triangle[i][j] - sum(low[i][m] * low[j][m] * pivots[m] for m in range(j)) for i in range(j, k)]
        pivots.append(xp.abs(column[0]) + ridge)
        for i in range(j + 1, k):
            low[i][j] = column[i - j] / pivots[j]
    x = list(rhs)
    for i in range(k):
        x[i] = x[i] - sum(low[i][m] * x[m] for m in range(i))
    for i in reversed(range(k)):
        x[i] = x[i] / pivots[i] - sum(low[m][i] * x[m] for m in range(i + 1, k))
    return x


def minimise(
    objective: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]],
    starts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    steps: int = STEPS.in_numpy,
) -> State:
    """Run the steps in NumPy, from `starts`, [lane, coordinate], within limits that broadcast to that shape.

    `objective(lanes, points)` gives the value, the gradient and the Hessian for each lane that is still running.
    """
    state = State(*map(np.array, init(np, starts.T)))
    lower, upper = (np.broadcast_to(limit, starts.shape).T for limit in (lower, upper))
    for _ in range(steps):
        lanes = np.flatnonzero(state.running)
        if not len(lanes):
            break
        value, gradient, hessian = objective(lanes, state.trial.T[lanes])
        running = State(*(field[..., lanes] for field in state))
        moved = step(np, running, value, gradient.T, hessian.T, lower[:, lanes], upper[:, lanes])
        for whole, field in zip(state, moved, strict=True):
            whole[..., lanes] = field
    return state
