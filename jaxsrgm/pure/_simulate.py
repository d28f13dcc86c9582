"""Simulating failure times, by inverting the mean value function at the arrivals of a Poisson process of rate 1."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._data.padded import Times
from .._likelihood.curve import Curve, rises
from .._likelihood.traceable import arrays_in_domain, resolve
from .._models.definition.formula import Formula
from .._models.definition.model import Model, warn_of_float32
from .._support.errors import DataError, ModelError, check_amounts, check_count
from .._support.traces import is_traced, sharded_by_xla, standard_promotion
from .._support.types import Params
from .._support.vectors import PyTree, Raveled

# Newton's method takes under ten steps on a smooth curve. After so many it is circling a kink, and bisection goes on.
_NEWTON_STEPS = 24
_BISECTIONS = 64  # enough to narrow the logarithm of any float64 down to its rounding error
_ROUNDINGS = 16  # a time is found when its mean, or the step to the next time, is within so many rounding errors


@standard_promotion()
def simulate(
    model: Model | Curve | str, params: Params | PyTree, key: jax.Array, *, end: ArrayLike, capacity: int
) -> Times:
    """Draw the failure times of one test. Use `jax.vmap` over keys to draw many.

    Parameters
    ----------
    model
        A Poisson model, the name of a built-in one, or a `Curve`.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. For a `Curve` they are one
        pytree.
    key
        A key of `jax.random`.
    end
        When observation stops.
    capacity
        The length of the arrays, which must be known before tracing. Choose it well above the mean at `end`.

    Returns
    -------
    Times
        The times in rising order, followed by padding. If more than `capacity` failures were drawn, `overflowed` is
        true and `end` is NaN, so the likelihood is NaN and a fit does not converge.

    Raises
    ------
    ModelError
        If a parameter is outside its domain, or the mean falls or is not finite. Inside a trace that cannot be
        checked, and the result then has no failures and an `end` of NaN.
    """
    warn_of_float32([end])
    if is_traced(capacity):
        raise ValueError("capacity is the length of an array, so it must be a static argument of a jitted function.")
    if isinstance(key, int | np.integer):
        raise TypeError(f"`key` must be a key of jax.random, and not a seed. Use jax.random.key({key}).")
    capacity = check_count(capacity, "capacity")
    if jnp.ndim(end):  # type: ignore[arg-type]
        raise ModelError("simulate draws one data set, so end must be one number. Use jax.vmap to draw many.")
    if not is_traced(end):
        check_amounts(end, "end", positive=True)

    if isinstance(model, Curve):
        name = "the curve"
        data, is_sound = sharded_by_xla(partial(_of_curve, model, params, capacity))(key, jnp.asarray(end, float))
    else:
        model = resolve(model)
        name, values = model.name, _checked_values(model, params, end)
        draw = sharded_by_xla(partial(_of_formula, model.formula, capacity))
        data, is_sound = draw(values, key, jnp.asarray(end, float))
    if not is_traced(is_sound) and not is_sound:
        raise ModelError(f"At these parameters the mean of {name} falls, or is not finite, before `end`.")
    return data


def _checked_values(model: Model, params: Params, end: ArrayLike) -> dict[str, Array]:
    values = arrays_in_domain(model, params)
    for name, value in values.items():
        if value.ndim:
            raise ModelError(f"simulate draws one data set, so {name} must be one number. Use jax.vmap to draw many.")
    if not is_traced(end) and np.asarray(end) > model.formula.horizon:
        raise DataError(f"The {model.name} model holds only for times below {model.formula.horizon:g}.")
    return values


@partial(jax.jit, static_argnums=(0, 1))
def _of_formula(
    formula: Formula, capacity: int, values: dict[str, Array], key: Array, end: Array
) -> tuple[Times, Array]:
    held = lax.stop_gradient(values)
    is_sound = formula.allows(held) & (end <= formula.horizon)
    at_zero = Model(formula).mean(0.0, held)
    return _simulate(lambda t: formula(t, values), at_zero, is_sound, capacity, key, end)


def _of_curve(curve: Curve, params: PyTree, capacity: int, key: Array, end: Array) -> tuple[Times, Array]:
    point = Raveled(params)
    mean = partial(curve._at, params=point.unravel(point.vector))
    return _simulate(mean, lax.stop_gradient(jnp.nan_to_num(mean(jnp.zeros_like(end)))), True, capacity, key, end)


def _simulate(
    mean: Callable[[Array], Array], jump: Array, is_legal: Array | bool, capacity: int, key: Array, end: Array
) -> tuple[Times, Array]:
    """The data, and whether `mean` is a mean value function. It starts from `jump`."""
    total = lax.stop_gradient(mean(end))
    is_sound = is_legal & (end > 0) & jnp.isfinite(total) & rises(mean, lax.stop_gradient(end))

    # One more arrival is drawn than there is room for, which shows whether the capacity was enough.
    arrivals = jnp.cumsum(jax.random.exponential(key, (capacity + 1,), end.dtype))
    has_arrived = (arrivals <= total) & is_sound
    mask = has_arrived[:-1]
    has_overflowed = has_arrived[-1]

    is_after_zero = mask & (arrivals[:-1] > jump)
    times = _inverse(jax.vmap(mean), jnp.where(is_after_zero, arrivals[:-1], total), lax.stop_gradient(end), total)
    times = jnp.where(is_after_zero, times, jnp.where(mask, 0.0, end))
    return Times(times, jnp.where(is_sound & ~has_overflowed, end, jnp.nan), mask), is_sound


class _Bracket(NamedTuple):
    """The logarithms of some times, as shares of the end: a guess, and two between which the true one lies."""

    guess: Array
    lower: Array
    upper: Array
    is_found: Array
    steps: Array | int


def _inverse(mean: Callable[[Array], Array], targets: Array, end: Array, total: Array) -> Array:
    """The times at which the mean reaches the targets, with their derivatives. It reaches `total` at `end`.

    Newton's method works on log m against log t, where a power law is a straight line and other curves are near one.
    """
    precision = jnp.finfo(targets.dtype)
    tolerance = _ROUNDINGS * precision.eps

    def is_unfinished(state: _Bracket) -> Array:
        return ~state.is_found.all() & (state.steps < _NEWTON_STEPS + _BISECTIONS)

    def advance(state: _Bracket) -> _Bracket:
        guess = state.guess
        excess, slope = jax.jvp(lambda u: jnp.log(mean(end * jnp.exp(u)) / targets), (guess,), (jnp.ones_like(guess),))
        lower = jnp.where(excess > 0, state.lower, guess)
        upper = jnp.where(excess > 0, guess, state.upper)
        newton = guess - excess / slope
        is_usable = (lower <= newton) & (newton <= upper) & (state.steps < _NEWTON_STEPS)
        proposal = jnp.where(is_usable, newton, (lower + upper) / 2)
        is_found = state.is_found | (abs(excess) < tolerance) | (abs(proposal - guess) < tolerance * abs(guess))
        return _Bracket(jnp.where(is_found, guess, proposal), lower, upper, is_found, state.steps + 1)

    def solve(_: object, __: Array) -> Array:
        earliest = jnp.full_like(targets, np.log(precision.tiny))
        first = _Bracket(jnp.log(targets / total), earliest, jnp.zeros_like(targets), ~(targets < total), 0)
        return end * jnp.exp(jnp.where(targets < total, lax.while_loop(is_unfinished, advance, first).guess, 0.0))

    def divide_by_intensity(linear: Callable[[Array], Array], change: Array) -> Array:
        intensity = linear(jnp.ones_like(change))
        return change / jnp.where(intensity > 0, intensity, 1.0)  # it is 0 only for padding

    return lax.custom_root(lambda times: mean(times) - targets, jnp.zeros_like(targets), solve, divide_by_intensity)
