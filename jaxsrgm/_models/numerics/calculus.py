"""Rates and increments of any mean value function of one scalar time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._support.traces import AnyArray, namespace, unshared
from .special import decay, gauss_legendre, growth

Curve = Callable[[Any], Any]

# Gauss-Legendre panels on [0, 1] that crowd towards 0, where a dying intensity has its mass.
_EDGES = np.concatenate([[0.0], 4.0 ** np.arange(-7, 1)])
NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * gauss_legendre(16)[0]).ravel()
WEIGHTS = (np.diff(_EDGES)[:, None] * gauss_legendre(16)[1]).ravel()
# The same rule, stretched over [1, inf).
FAR_NODES = (1 - NODES) ** -4
FAR_WEIGHTS = 4 * WEIGHTS * FAR_NODES / (1 - NODES)
_POWERS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, np.inf])
FAR_MULTIPLES = 10.0**_POWERS
# For each power, the position of an earlier one that makes three evenly spaced powers with it and its predecessor.
# For 16, whose predecessor is 12, that is the position of 8.
_EVENLY_BEFORE = _POWERS.searchsorted(2 * np.roll(_POWERS, 1)[1:] - _POWERS[1:])[[0, *range(16)]]
CANCELS = 1e-5  # a difference below this share of the mean has lost too many digits
_SETTLED = 1e-12  # a curve has settled once it is within this share of its limit, which its rounding error allows
_SETTLING_STEPS = 16  # of bisection in log t. They find the time when it settles to within 2%, so it cannot overflow.


def rate(curve: Curve, t: Array) -> Array:
    """The derivative of the curve at t."""
    return jax.jvp(curve, (t,), (jnp.ones_like(t),))[1]


def refine(curve: Curve, start: Array, width: Array, below: Array, above: Array) -> Array:
    """Returns `above - below`, the curve's rise over a window, or the rate's integral if that difference cancels."""
    rates = jax.vmap(lambda t: rate(curve, t))(start + width * unshared(NODES))
    integral = width * jnp.sum(unshared(WEIGHTS) * rates)
    cancels = (above - below < CANCELS * above) & jnp.isfinite(integral)
    return jnp.where(cancels, integral, above - below)


def _beyond(curve: Curve, start: Array) -> Array:
    """The integral of the rate from start to infinity."""
    rates = jax.vmap(lambda t: rate(curve, t))(start * FAR_NODES)
    return start * jnp.sum(FAR_WEIGHTS * jnp.where(rates > 0, rates, 0.0))


class Limit(NamedTuple):
    """The limit of a curve, in terms of its values at the FAR_MULTIPLES."""

    place: AnyArray  # that of the value which is the limit, or from which it is extrapolated
    rest: AnyArray  # what the limit adds to that value: 0, an extrapolation, or inf if there is no limit


def limit_of(means: AnyArray) -> Limit:
    """Reads the limit from the values at ever larger times, [..., time], which may be NumPy's or JAX's.

    The curve may stop being finite on the way, as the numerical solution of an equation can. If its last increments
    shrink, they are then extrapolated as a geometric series.
    """
    xp = namespace(means)

    def at(values: AnyArray, place: AnyArray) -> AnyArray:
        return xp.take_along_axis(values, place[..., None], axis=-1)[..., 0]

    steps = xp.abs(xp.diff(means)) / means[..., :-1]
    settled = steps <= 1e-13
    last = xp.maximum(xp.cumprod(xp.isfinite(means), axis=-1).sum(axis=-1) - 1, 1)  # before an overflow
    late = at(means, last) - at(means, last - 1)
    early = at(means, last - 1) - at(means, xp.asarray(unshared(_EVENLY_BEFORE))[last])
    shrinks = (late > 0) & (late < 0.9 * early)
    extrapolated = xp.where(shrinks, late, 0.0) ** 2 / xp.where(shrinks, early - late, 1.0)

    has_settled = settled.any(axis=-1)
    has_nearly_settled = at(steps, last - 1) < 1e-7
    holds_at_infinity = xp.isfinite(means[..., -1]) & (means[..., -1] >= at(means, last))
    place = xp.where(holds_at_infinity & ~has_nearly_settled, len(FAR_MULTIPLES) - 1, last)
    is_exact = has_settled | has_nearly_settled | holds_at_infinity
    rest = xp.where(is_exact, 0.0, xp.where(shrinks, extrapolated, np.inf))
    return Limit(xp.where(has_settled, settled.argmax(axis=-1), place), rest)


def at_infinity(curve: Curve, unit: Array) -> Array:
    """Returns the curve's limit, or inf if it has none, by evaluating it at ever larger multiples of `unit`."""
    means = jax.vmap(curve)(unit * unshared(FAR_MULTIPLES))
    place, rest = limit_of(means)
    return jnp.where(rest == np.inf, np.inf, means[place] + rest)


def settling(curve: Curve, is_needed: Array) -> tuple[Array, Array]:
    """Returns the curve's limit, and an early time by which it has settled there; that is NaN if there is none.

    The derivatives of the limit are those at that time, where a formula would give 0 * inf at infinity. Nothing is
    computed unless `is_needed`, even under `vmap`.
    """
    precision = jnp.finfo(jnp.result_type(float))
    reach = jnp.asarray(np.log(precision.max) - 1, float)
    settled_share = 1 - max(_SETTLED, 16 * float(precision.eps))

    def find_limit(_: tuple[Array, Array]) -> tuple[Array, Array]:
        written = curve(jnp.full_like(reach, jnp.inf))
        return jnp.zeros_like(is_needed), jnp.where(jnp.isnan(written), at_infinity(curve, jnp.ones(())), written)

    _, limit = lax.while_loop(lambda carry: carry[0], find_limit, (is_needed, jnp.zeros_like(reach)))

    def bisect(carry: tuple[int, Array, Array, Array]) -> tuple[int, Array, Array, Array]:
        steps, earlier, later, settled_by = carry
        middle = (earlier + later) / 2
        mean = curve(jnp.exp(middle))
        is_early = mean < settled_share * limit  # a mean of NaN has overflowed, so it counts as late
        settled_by = jnp.where(mean >= settled_share * limit, jnp.exp(middle), settled_by)
        return steps + 1, jnp.where(is_early, middle, earlier), jnp.where(is_early, later, middle), settled_by

    first = 0, -reach, reach, jnp.full_like(reach, jnp.nan)
    *_, settled_by = lax.while_loop(lambda carry: is_needed & (carry[0] < _SETTLING_STEPS), bisect, first)
    return limit, settled_by


def exposure(curve: Curve, t: Array, g: Array, by_quadrature: bool) -> Array:
    """Returns -log(1 - g m) / g, the cumulative hazard divided by g, for a curve m whose total is 1 / g.

    At g = 0 this is the curve itself.

    Late in the curve, 1 - g m loses its digits. The result is NaN there, unless `by_quadrature` is set: then 1 - g m
    is computed as g times the integral of the rate from t to infinity.
    """
    mean = curve(t)
    deep = g * mean > 1 - CANCELS
    plain = growth(jnp.where(deep, 0.0, mean), -g)
    if not by_quadrature:
        return jnp.where(deep, jnp.nan, plain)
    g = jnp.where(deep, g, 1.0)
    return jnp.where(deep, -jnp.log(jnp.maximum(g * _beyond(curve, t), 1e-300)) / g, plain)


def scaled_curve(exposed: Curve, g: Array, ends: Array, logs: Array) -> Curve:
    """m(t) under proportional hazards: within each interval, the rise of the exposure is multiplied by exp(logs)."""
    latest = jnp.max(jnp.where(ends < jnp.inf, ends, 0.0))  # the last intervals have no end
    at_ends = jax.vmap(exposed)(jnp.minimum(ends, latest))

    def mean(t: Array) -> Array:
        steps = jnp.diff(jnp.where(t > ends, at_ends, exposed(t)), prepend=0.0)
        return decay(jnp.sum(steps * jnp.exp(logs)), g)

    return mean
