"""Minimising a function of a vector of any length, and judging the end point, in the coordinates that are given.

The problem. No `Chart` says where to start or where the edges are. A spline or a network has tens or hundreds
of parameters, of unknown sizes, and some of them may be redundant. `newton.py` writes out its arithmetic for each
coordinate, which suits only a handful.

The method. Levenberg and Marquardt's damped Newton steps, by Cholesky's factorisation. A Hessian costs as much as many
gradients, so BFGS's steps go on from each one for as long as they converge quickly. The end point is then judged by its
gradient and by the eigenvalues of its Hessian, whichever optimiser found it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from .tolerances import UNCHARTED


class Objective(NamedTuple):
    """Minus a log-likelihood, perhaps with a penalty. It is NaN wherever the search may not go."""

    value_and_gradient: Callable[[Array], tuple[Array, Array]]
    hessian: Callable[[Array], Array]
    n: Array  # the number of failures, or 1 if there are none

    @classmethod
    def of(cls, function: Callable[[Array], Array], n: Array) -> Objective:
        value_and_gradient = jax.jit(jax.value_and_grad(function))  # so that each is traced once
        return cls(value_and_gradient, jax.jit(jax.jacfwd(lambda x: value_and_gradient(x)[1])), jnp.maximum(n, 1.0))


def negligible_gain() -> float:
    """A fall of the objective, for each failure, that is not worth a step in the present precision."""
    return _rounding() ** UNCHARTED.gain_digits


def _rounding() -> float:
    return float(jnp.finfo(jnp.result_type(float)).eps)


def _sizes(x: Array) -> Array:
    """What a change in each coordinate is compared with."""
    return jnp.maximum(jnp.abs(x), 1.0)


class _Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array


class _Run(NamedTuple):
    """Steps that all start from one Hessian."""

    point: _Point
    inverse: Array  # of the damped Hessian, with BFGS's corrections
    decrement: Array  # twice the fall that the next step promises
    is_quick: Array | bool


class _State(NamedTuple):
    point: _Point
    has_moved: Array | bool  # since `hessian` was found
    hessian: Array
    damping: Array
    is_finished: Array
    steps: Array | int


def minimise(objective: Objective, start: Array, most_steps: int) -> Array:
    """Where the steps end, after so many Hessians at most. The result has no derivatives."""
    negligible = negligible_gain() * objective.n  # below this decrement, the steps go on only if they converge quickly
    exact = _rounding() * negligible  # below this one, the point is a minimum to its last digits
    least_damping = _rounding() ** UNCHARTED.flat_digits

    def step(run: _Run) -> _Run:
        before = run.point
        x = before.x - run.inverse @ before.gradient
        after = _Point(x, *objective.value_and_gradient(x))
        is_close = run.decrement < negligible  # the values then differ only by rounding error
        is_taken = (after.value < before.value + negligible * is_close) & jnp.isfinite(after.gradient.sum())
        inverse = _corrected(run.inverse, x - before.x, after.gradient - before.gradient)
        decrement = after.gradient @ inverse @ after.gradient
        quick_ratio = jnp.where(is_close, UNCHARTED.closing_ratio, UNCHARTED.quick_ratio)
        is_quick = is_taken & (exact < decrement) & (decrement < quick_ratio * run.decrement)
        point = jax.tree.map(partial(jnp.where, is_taken), after, before)
        return _Run(point, inverse, jnp.where(is_taken, decrement, run.decrement), is_quick)

    def advance(state: _State) -> _State:
        x, _, gradient = state.point
        hessian = lax.cond(state.has_moved, objective.hessian, lambda _: state.hessian, x)
        ridge = state.damping / _sizes(x) ** 2  # Levenberg's, which adapts to how the steps fare
        ridge += UNCHARTED.slope_damping * jnp.abs(gradient) / _sizes(x)  # this keeps each coordinate from overshooting
        ridge += least_damping * jnp.abs(hessian.diagonal())  # or rounding error would move x along a level ridge
        root = _inverse_root(hessian + jnp.diag(ridge))  # if it is NaN, the step is refused and the damping rises
        inverse = root @ root.T
        first_step = inverse @ gradient
        decrement = gradient @ first_step
        run = lax.while_loop(lambda run: run.is_quick, step, _Run(state.point, inverse, decrement, True))

        has_moved = (run.point.x != x).any()
        # A small decrement proves nothing if it is the damping that keeps it small.
        is_held_back = has_moved & (first_step @ (ridge * first_step) > decrement / 2)
        is_exact = abs(run.decrement) < exact
        eased = jnp.maximum(state.damping / UNCHARTED.damping_factor, least_damping)
        damping = jnp.where(has_moved, eased, state.damping * UNCHARTED.damping_factor)
        is_finished = is_exact | ((decrement < negligible) & ~is_held_back) | ~jnp.isfinite(hessian.sum() + damping)
        return lax.stop_gradient(_State(run.point, has_moved, hessian, damping, is_finished, state.steps + 1))

    point = lax.stop_gradient(_Point(start, *objective.value_and_gradient(start)))
    damping = UNCHARTED.first_damping * jnp.linalg.norm(point.gradient * _sizes(point.x)) + least_damping
    first = _State(point, True, jnp.zeros((len(start), len(start))), damping, ~jnp.isfinite(point.value), 0)
    return lax.while_loop(lambda state: ~state.is_finished & (state.steps < most_steps), advance, first).point.x


def _corrected(inverse: Array, move: Array, change: Array) -> Array:
    """BFGS's correction of an inverse Hessian, after which it maps the `change` of the gradient to the `move`."""
    along = move / (move @ change)
    predicted = inverse @ change
    missed = move - predicted - along * (change @ (move - predicted)) / 2
    return inverse + jnp.outer(missed, along) + jnp.outer(along, missed)


class Verdict(NamedTuple):
    """What the derivatives say of an end point."""

    is_minimum: Array
    root: Array  # times its transpose, it is the inverse of the Hessian along the curved axes
    flat_axes: Array  # [coordinate, axis]: each is as long as the least standard error that it could have; 0 if curved
    rank: Array  # the number of curved axes


def judge(objective: Objective, x: Array) -> Verdict:
    """A minimum has nothing left to gain, is no saddle, and is not on the way to a limit at infinity.

    On that way the slope and the curvature fade together, so Newton's next step keeps its length. Along a level ridge
    of redundant parameters there is no slope at all.
    """
    (value, gradient), hessian = lax.stop_gradient((objective.value_and_gradient(x), objective.hessian(x)))
    is_finite = jnp.isfinite(value + gradient.sum() + hessian.sum())

    # In these units no coordinate has a curvature above 1, so rounding error is alike along every axis.
    units = (jnp.abs(hessian.diagonal()) + _sizes(x) ** -2) ** -0.5
    stderr_axes, is_curved, is_no_saddle = _axes(
        jnp.where(is_finite, hessian * jnp.outer(units, units), np.eye(len(x)))
    )
    stderr_axes *= units[:, None]

    slopes = gradient @ stderr_axes
    is_stationary = slopes @ slopes < negligible_gain() * objective.n
    stands_still = (jnp.abs(stderr_axes @ slopes) < UNCHARTED.vanishing_step * _sizes(x)).all()
    root = stderr_axes * is_curved
    is_minimum = is_finite & is_stationary & is_no_saddle & stands_still & is_curved.any()
    return Verdict(is_minimum, root, stderr_axes * ~is_curved, is_curved.sum())


def _axes(hessian: Array) -> tuple[Array, Array, Array]:
    """Uncorrelated axes that are each one standard error long, which of them are curved, and whether none is negative.

    A flat axis gets the least standard error that it could have. Only eigenvalues can find those, but they take five
    times as long as Cholesky's factor, which serves if it shows that there are none.
    """
    least = _rounding() ** UNCHARTED.flat_digits

    def by_eigenvalues() -> tuple[Array, Array, Array]:
        curvatures, axes = jnp.linalg.eigh(hessian)
        return axes / jnp.sqrt(jnp.maximum(curvatures, least)), curvatures > least, (curvatures > -least).all()

    axes = _inverse_root(hessian)
    all_curved = axes, jnp.ones(len(hessian), bool), jnp.array(True)
    return lax.cond(jnp.sum(axes**2) < 1 / least, lambda: all_curved, by_eigenvalues)


def _inverse_root(matrix: Array) -> Array:
    """R such that R R' is the inverse. It is NaN unless the matrix is positive definite."""
    return solve_triangular(jnp.linalg.cholesky(matrix), np.eye(len(matrix)), lower=True).T
