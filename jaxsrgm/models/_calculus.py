"""Rates and increments of any mean value function of one scalar time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._special import gauss_legendre

Curve = Callable[[Any], Any]

# Gauss-Legendre panels on [0, 1] that crowd towards 0, where a dying intensity has its mass.
_EDGES = np.concatenate([[0.0], 4.0 ** np.arange(-7, 1)])
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * gauss_legendre(16)[0]).ravel()
_WEIGHTS = (np.diff(_EDGES)[:, None] * gauss_legendre(16)[1]).ravel()
CANCELS = 1e-5  # a difference below this share of the mean has lost too many digits


def rate(curve: Curve, t: Any) -> Any:
    """The derivative of the curve at t."""
    return jax.jvp(curve, (t,), (jnp.ones_like(t),))[1]


def refine(curve: Curve, start: Any, width: Any, below: Any, above: Any) -> Any:
    """`above - below`, the rise of the curve over a window; where that cancels, the integral of the rate."""
    integral = width * jnp.sum(_WEIGHTS * jax.vmap(lambda t: rate(curve, t))(start + width * _NODES))
    cancels = (above - below < CANCELS * above) & jnp.isfinite(integral)
    return jnp.where(cancels, integral, above - below)


def tail(curve: Curve, start: Any, total: Any) -> Any:
    """`total - curve(start)`; where that cancels, the integral of the rate from start to infinity."""
    stretch = (1 - _NODES) ** -4
    rates = jax.vmap(lambda t: rate(curve, t))(start * stretch)
    integral = 4 * start * jnp.sum(_WEIGHTS * stretch / (1 - _NODES) * jnp.where(rates > 0, rates, 0.0))
    difference = total - curve(start)
    return jnp.where(difference < CANCELS * total, integral, difference)
