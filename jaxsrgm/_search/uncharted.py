"""Minimising a function of a vector of any length, and judging the end point, for a model that has no chart.

The problem. A spline or a network has tens or hundreds of parameters, of unknown sizes, and some of them may be
redundant. `newton.py` writes out its arithmetic for each coordinate, which suits only a handful.

The method. Levenberg and Marquardt's damped Newton steps, by Cholesky's factorisation. A Hessian costs as much as many
gradients, so it is used again for as long as the steps converge quickly. The end point is then judged by its gradient
and by the eigenvalues of its Hessian, whichever optimiser found it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_factor, cho_solve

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


class _State(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    hessian: Array
    needs_hessian: Array | bool
    damping: Array | float
    is_finished: Array
    steps: Array | int


def minimise(objective: Objective, start: Array, most_steps: int) -> Array:
    """Where the steps end. The result has no derivatives."""
    negligible = negligible_gain() * objective.n

    def advance(state: _State) -> _State:
        hessian = lax.cond(state.needs_hessian, objective.hessian, lambda _: state.hessian, state.x)
        # The second part is rounding error, which keeps the steps along a level ridge short.
        ridge = state.damping / _sizes(state.x) ** 2 + _rounding() ** UNCHARTED.flat_digits * jnp.abs(
            hessian.diagonal()
        )
        factor = cho_factor(hessian + jnp.diag(ridge), lower=True)  # it is NaN if the damping is too weak
        step = cho_solve(factor, state.gradient)
        value, gradient = objective.value_and_gradient(state.x - step)

        # A decrement is twice the fall that a step promises. Once that is negligible, values differ only by rounding.
        decrement = state.gradient @ step
        is_close = decrement < negligible
        is_taken = (value < state.value + negligible * is_close) & jnp.isfinite(value + gradient.sum())
        is_quick = is_taken & (gradient @ cho_solve(factor, gradient) < UNCHARTED.quick_ratio * decrement)
        is_held_back = is_taken & (step @ (ridge * step) > decrement / 2) & (decrement > _rounding() * negligible)
        eased = jnp.maximum(state.damping / UNCHARTED.damping_factor, _rounding() ** UNCHARTED.flat_digits)
        damping = jnp.where(is_taken, eased, state.damping * UNCHARTED.damping_factor)
        moved = _State(
            x=jnp.where(is_taken, state.x - step, state.x),
            value=jnp.where(is_taken, value, state.value),
            gradient=jnp.where(is_taken, gradient, state.gradient),
            hessian=hessian,
            needs_hessian=is_taken & ~is_quick,
            damping=damping,
            is_finished=(is_close & ~is_quick & ~is_held_back) | ~jnp.isfinite(hessian.sum() + damping),
            steps=state.steps + 1,
        )
        return lax.stop_gradient(moved)

    start = lax.stop_gradient(start)
    value, gradient = lax.stop_gradient(objective.value_and_gradient(start))
    no_hessian = jnp.zeros((len(start), len(start)))
    damping = jnp.linalg.norm(gradient * _sizes(start)) * UNCHARTED.first_damping + _rounding()
    first = _State(start, value, gradient, no_hessian, True, damping, ~jnp.isfinite(value), 0)
    return lax.while_loop(lambda state: ~state.is_finished & (state.steps < most_steps), advance, first).x


class Verdict(NamedTuple):
    """What the derivatives say of an end point. An axis is an eigenvector of the Hessian."""

    is_minimum: Array
    inverse: Array  # of the Hessian, along its curved axes only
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
    curvatures, axes = jnp.linalg.eigh(jnp.where(is_finite, hessian * jnp.outer(units, units), np.eye(len(x))))
    axes = units[:, None] * axes
    least = _rounding() ** UNCHARTED.flat_digits
    is_curved = curvatures > least
    stderr_axes = axes / jnp.sqrt(jnp.maximum(curvatures, least))

    slopes = gradient @ stderr_axes
    is_stationary = slopes @ slopes < negligible_gain() * objective.n
    is_no_saddle = (curvatures > -least).all()
    stands_still = (jnp.abs(stderr_axes @ slopes) < UNCHARTED.vanishing_step * _sizes(x)).all()
    root = stderr_axes * is_curved
    is_minimum = is_finite & is_stationary & is_no_saddle & stands_still & is_curved.any()
    return Verdict(is_minimum, root @ root.T, stderr_axes * ~is_curved, is_curved.sum())
