"""Damped Newton minimisation in a box, over lanes. The same steps run in JAX (`xp=jnp`) and in NumPy (`xp=np`).

Lanes, if there are several, are the last axis: x and the gradient are [k, lanes], the Hessian [k, k, lanes].
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_GOOD = 0.3  # a step that gains this share of what it promised eases the damping
_LEAST_DAMPING, _FIRST_DAMPING = 0.02, 0.6  # a step is at most 1 / damping e-folds long
_TRUSTED, _STALLED = 1e3, 1e9  # the damping below which a small gain means a maximum, and above which no step is left
_CLOSE = 1e-8  # after a step that gains less than this, Newton's next point is exact to about this many errors
_SHRINKS = 0.2  # on the way to infinity each step gains 1/e of the last, or more; less means that a maximum is near


class State(NamedTuple):
    x: Any
    value: Any
    gradient: Any
    hessian: Any
    trial: Any  # the point to evaluate next
    promised: Any  # the fall that the quadratic model predicts at the trial
    gain: Any  # the same, had the box not cut the step
    damping: Any
    running: Any


def init(xp: Any, x: Any) -> State:
    """The state before the first evaluation, which is to be made at `trial`."""
    k, *lanes = x.shape
    inf = xp.full(lanes, xp.inf)
    return State(
        x, inf, xp.zeros_like(x), xp.zeros((k, k, *lanes)), x, inf, inf, xp.full(lanes, _FIRST_DAMPING), inf > 0
    )


def step(xp: Any, state: State, value: Any, gradient: Any, hessian: Any, lower: Any, upper: Any) -> State:
    """Take or refuse the trial point, given the objective there, and propose the next."""
    k = len(state.x)
    pairs = [(i, j) for i in range(k) for j in range(k)]
    running = state.running
    finite = xp.isfinite(value + sum(gradient[i] for i in range(k)) + sum(hessian[i, j] for i, j in pairs))
    fall = state.value - value
    small = _CLOSE + 1e-14 * xp.abs(value)
    close = (state.gain < small) & (state.damping < _TRUSTED)
    take = running & finite & (fall > xp.where(close, -100 * small, 0.0))
    x = xp.where(take, state.trial, state.x)
    value = xp.where(take, value, state.value)
    gradient = xp.where(take, gradient, state.gradient)
    hessian = xp.where(take, hessian, state.hessian)

    length = xp.sqrt(sum((state.trial[i] - state.x[i]) ** 2 for i in range(k)) + 1e-300)
    eased = xp.maximum(state.damping * xp.where(fall >= _GOOD * state.promised, 0.25, 1.0), _LEAST_DAMPING)
    damping = xp.where(take, eased, xp.maximum(4 * state.damping, xp.minimum(0.5 / length, 100 * state.damping)))
    damping = xp.minimum(damping, 10 * _STALLED)

    free = ~(((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)))
    slope = [xp.where(free[i], gradient[i], 0.0) for i in range(k)]
    # Damping in proportion to the slope bounds the step by 1 / damping, and fades as the optimum nears.
    ridge = damping * xp.sqrt(sum(g * g for g in slope) + 1e-200)
    matrix = [[xp.where(free[i] & free[j], hessian[i, j], float(i == j)) for j in range(i + 1)] for i in range(k)]
    move = _solve(xp, matrix, slope, ridge)
    trial = xp.minimum(xp.maximum(x - xp.stack(move), lower), upper) if k else x
    gain = sum(g * m for g, m in zip(slope, move, strict=True)) / 2 + xp.zeros_like(value)
    d = trial - x
    promised = -sum(gradient[i] * d[i] for i in range(k)) - sum(hessian[i, j] * d[i] * d[j] for i, j in pairs) / 2

    # On a flat likelihood a small gain can still be a long step, so go on while the steps keep shrinking fast.
    sharpening = take & (sum(d[i] ** 2 for i in range(k)) > 1e-17) & (gain < _SHRINKS * state.gain)
    converged = ((close & finite & (gain < small)) | (take & (gain < 1e-18) & (damping < _TRUSTED))) & ~sharpening
    stalled = ~xp.isfinite(value) | (damping > _STALLED)
    running = running & ~(stalled | converged)
    return State(x, value, gradient, hessian, trial, promised + xp.zeros_like(value), gain, damping, running)


def _solve(xp: Any, matrix: list[list[Any]], rhs: list[Any], ridge: Any) -> list[Any]:
    """Solve (matrix + ridge I) x = rhs by LDL', with negative pivots reflected so that x points downhill."""
    k = len(rhs)
    low: list[list[Any]] = [[None] * k for _ in range(k)]
    pivots: list[Any] = []
    for j in range(k):
        column = [matrix[i][j] - sum(low[i][m] * low[j][m] * pivots[m] for m in range(j)) for i in range(j, k)]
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
    steps: int = 120,
) -> State:
    """Run the steps in NumPy, from `starts`, [lane, coordinate], within limits that broadcast to that shape.

    `objective(lanes, points)` gives the value, the gradient and the Hessian for each lane that is still running.
    """
    state = State(*map(np.array, init(np, starts.T)))
    lower, upper = (np.broadcast_to(limit, starts.shape).T for limit in (lower, upper))
    for _ in range(steps):
        if not len(lanes := np.flatnonzero(state.running)):
            break
        value, gradient, hessian = objective(lanes, state.trial.T[lanes])
        running = State(*(field[..., lanes] for field in state))
        moved = step(np, running, value, gradient.T, hessian.T, lower[:, lanes], upper[:, lanes])
        for whole, field in zip(state, moved, strict=True):
            whole[..., lanes] = field
    return state
