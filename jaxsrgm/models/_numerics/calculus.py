"""Rates and increments of any mean value function of one scalar time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .special import decay, gauss_legendre, growth

Curve = Callable[[Any], Any]

# Gauss-Legendre panels on [0, 1] that crowd towards 0, where a dying intensity has its mass.
_EDGES = np.concatenate([[0.0], 4.0 ** np.arange(-7, 1)])
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * gauss_legendre(16)[0]).ravel()
_WEIGHTS = (np.diff(_EDGES)[:, None] * gauss_legendre(16)[1]).ravel()
_LADDER = 10.0 ** np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, np.inf])
CANCELS = 1e-5  # a difference below this share of the mean has lost too many digits


def rate(curve: Curve, t: Any) -> Any:
    """The derivative of the curve at t."""
    return jax.jvp(curve, (t,), (jnp.ones_like(t),))[1]


def refine(curve: Curve, start: Any, width: Any, below: Any, above: Any) -> Any:
    """`above - below`, the rise of the curve over a window; where that cancels, the integral of the rate."""
    integral = width * jnp.sum(_WEIGHTS * jax.vmap(lambda t: rate(curve, t))(start + width * _NODES))
    cancels = (above - below < CANCELS * above) & jnp.isfinite(integral)
    return jnp.where(cancels, integral, above - below)


def beyond(curve: Curve, start: Any) -> Any:
    """The integral of the rate from start to infinity."""
    stretch = (1 - _NODES) ** -4
    rates = jax.vmap(lambda t: rate(curve, t))(start * stretch)
    return 4 * start * jnp.sum(_WEIGHTS * stretch / (1 - _NODES) * jnp.where(rates > 0, rates, 0.0))


def tail(curve: Curve, start: Any, total: Any) -> Any:
    """`total - curve(start)`; where that cancels, the integral of the rate."""
    difference = total - curve(start)
    return jnp.where(difference < CANCELS * total, beyond(curve, start), difference)


def at_infinity(curve: Curve, unit: Any) -> Any:
    """The limit of the curve, read from ever larger multiples of a typical time; inf if it has none."""
    means = jax.vmap(curve)(unit * _LADDER)
    steps = jnp.abs(jnp.diff(means)) / means[:-1]
    settled = steps <= 1e-13
    last = jnp.maximum(jnp.sum(jnp.cumprod(jnp.isfinite(means))) - 1, 1)  # the last rung before an overflow
    slow = jnp.where(jnp.isfinite(means[-1]) & (means[-1] >= means[last]), means[-1], jnp.inf)
    return jnp.where(settled.any(), means[jnp.argmax(settled)], jnp.where(steps[last - 1] < 1e-7, means[last], slow))


def exposure(curve: Curve, t: Any, g: Any, careful: bool) -> Any:
    """The cumulative hazard over g, -log(1 - g m) / g, of a curve whose total is 1 / g. At g = 0 it is the curve.

    Where 1 - g m cancels it is NaN, unless it is `careful` and takes that from the integral of the rate.
    """
    mean = curve(t)
    deep = g * mean > 1 - CANCELS
    plain, g = growth(jnp.where(deep, 0.0, mean), -g), jnp.where(deep, g, 1.0)
    return jnp.where(deep, -jnp.log(jnp.maximum(g * beyond(curve, t), 1e-300)) / g if careful else jnp.nan, plain)


def scaled_steps(exposed: Curve, ends: Any, logs: Any, t: Any) -> Any:
    """The exposure of each interval until t, times exp(logs): proportional hazards."""
    return jnp.diff(jax.vmap(exposed)(jnp.where(t <= ends, t, ends)), prepend=0.0) * jnp.exp(logs)


def scaled_mean(exposed: Curve, g: Any, ends: Any, logs: Any, t: Any) -> Any:
    """m(t) under proportional hazards."""
    return decay(jnp.sum(scaled_steps(exposed, ends, logs, t)), g)
