"""Where the score and the information come from: `expansion` differentiates any function of a point, twice.

It takes `jax.grad` and `jax.hessian` in their forward form, `jax.jacfwd`. With a handful of parameters that is as
quick, and it cannot leak NaN from the unused branch of a user's `jnp.where`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._models.numerics.special import vector_log


def expansion(function: Callable[[Any], Any], x: Any, order: int = 2) -> tuple:
    """The value at x, the gradient and the Hessian, as far as `order`, from one pass."""
    if not order:
        return (function(x),)
    top, lower = jax.jacfwd(lambda v: ((parts := expansion(function, v, order - 1))[-1], parts), has_aux=True)(x)
    return (*lower, top)


def entries(function: Callable[[list[Any]], Any], x: list[Any]) -> list[Any]:
    """`expansion` as scalars, with only the lower triangle of the Hessian, for a loop over points to sum."""
    k = len(x)
    if k > 2:
        value, slope, hessian = expansion(lambda v: function(list(v)), jnp.stack(x))
        return [value, *slope, *(hessian[i, j] for i in range(k) for j in range(i + 1))]
    if not k:
        return [function(x)]

    # One direction at a time: the trace grows with k squared, but it runs several times as fast.
    def along(f: Callable[[list[Any]], Any], i: int) -> Callable[[list[Any]], Any]:
        return lambda v: jax.jvp(lambda u: f([*v[:i], u, *v[i + 1 :]]), (v[i],), (jnp.ones(()),))

    traced = jax.jit(function)
    parts = {(i, j): along(along(traced, j), i)(x) for i in range(k) for j in range(i + 1)}
    return [parts[0, 0][0][0], *(parts[i, i][0][1] for i in range(k)), *(part[1][1] for part in parts.values())]


def quick_log(value: Any, vectorised: bool) -> Any:
    """`exact_log` as far as the second derivative, which is all that a search takes, at half the cost."""
    held = lax.stop_gradient(value)
    change = (value - held) * (1 / held)
    return (vector_log(held) if vectorised else jnp.log(held)) + change * (1 - change / 2)
