"""Forward-mode derivatives for a formula that has only reverse-mode ones, as one with `jax.custom_vjp` has."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

Function = Callable[..., Array]


def needs_reverse_mode(function: Function, arguments: Sequence[Any]) -> bool:
    """Whether JAX refuses to differentiate a function of scalars in forward mode, and does so in reverse mode."""
    every_argument = tuple(range(len(arguments)))

    def allows(differentiate: Callable[..., Any]) -> bool:
        try:
            jax.eval_shape(differentiate(function, every_argument), *arguments)
        except (TypeError, ValueError, NotImplementedError):
            return False
        return True

    return not allows(jax.jacfwd) and allows(jax.jacrev)


def by_reverse_mode(function: Function) -> Function:
    """The same function of scalars. Its derivatives of every order, in either mode, are computed in reverse mode."""
    wrapped = jax.custom_jvp(function)

    def rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        changing = tuple(i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero))
        slopes = by_reverse_mode(lambda *values: jnp.stack(jax.jacrev(function, changing)(*values)))(*primals)
        first, *others = (slope * tangents[i] for slope, i in zip(slopes, changing, strict=True))
        return wrapped(*primals), sum(others, first)

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
