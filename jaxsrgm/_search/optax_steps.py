"""Running an optax transformation to its end, inside a trace."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._support.vectors import PyTree
from .tolerances import EXTERNAL

if TYPE_CHECKING:
    from optax import GradientTransformation


class _State(NamedTuple):
    point: PyTree
    inner: PyTree  # the state of the transformation
    value: Array | float  # at the point before
    best_point: PyTree
    best_value: Array | float
    best_slope: Array | float  # the largest entry of the gradient at `best_point`
    steps: Array | int
    idle_steps: Array | int  # those in a row that have hardly changed the value


def is_transformation(optimizer: object) -> bool:
    """Whether it is one of optax's, which is told without importing optax."""
    return hasattr(optimizer, "init") and hasattr(optimizer, "update")


def lowest_point(
    transformation: GradientTransformation,
    objective: Callable[[PyTree], Array],
    start: PyTree,
    most_steps: int,
    idle_change: float = 0.0,
) -> PyTree:
    """The best point that the transformation visits. It has no derivatives.

    The steps end when the slope has vanished, or when several in a row change the value by less than `idle_change`.
    """
    import optax

    transformation = optax.with_extra_args_support(transformation)

    def advance(state: _State) -> _State:
        value, gradient = jax.value_and_grad(objective)(state.point)
        slope = optax.tree.norm(gradient, ord="inf")
        is_lower = value < state.best_value - EXTERNAL.equal_values
        is_as_low = value < state.best_value + EXTERNAL.equal_values
        is_best = is_lower | (is_as_low & (slope < state.best_slope))
        updates, inner = transformation.update(
            gradient, state.inner, state.point, value=value, grad=gradient, value_fn=objective
        )
        moved = _State(
            point=optax.apply_updates(state.point, updates),
            inner=inner,
            value=value,
            best_point=optax.tree.where(is_best, state.point, state.best_point),
            best_value=jnp.where(is_best, value, state.best_value),
            best_slope=jnp.where(is_best, slope, state.best_slope),
            steps=state.steps + 1,
            idle_steps=jnp.where(abs(value - state.value) < idle_change, state.idle_steps + 1, 0),
        )
        return lax.stop_gradient(moved)

    def is_unfinished(state: _State) -> Array:
        is_finite = jnp.isfinite(optax.tree.norm(state.point, ord=1))
        may_go_on = is_finite & (state.steps < most_steps) & (state.idle_steps < EXTERNAL.most_idle_steps)
        return may_go_on & (state.best_slope > EXTERNAL.gradient)

    start = lax.stop_gradient(start)
    first = _State(start, transformation.init(start), jnp.inf, start, jnp.inf, jnp.inf, steps=0, idle_steps=0)
    return lax.while_loop(is_unfinished, advance, first).best_point
