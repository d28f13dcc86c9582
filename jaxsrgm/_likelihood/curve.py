"""A mean value function of any pytree of parameters, and its log-likelihood. The terms are those of every model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._models.definition.facts import Facts
from .._models.numerics.special import exact_log
from .._support.errors import ModelError
from .._support.traces import nan_unless
from .._support.vectors import PyTree
from .padded import PaddedPoints, loglik_of_process
from .process import END, Evaluation, Process, Vector

Mean: TypeAlias = Callable[[Array, PyTree], ArrayLike]

# A curve is checked for a fall over so many equal steps, which is several to each piece of a spline with 100 knots.
_CHECKED_STEPS = 512
_LARGEST_FALL = 1e-6  # falls that add up to less than this share of m(T) may be the error of a solver, or rounding
_PROBED_SHARES = np.geomspace(0.0137, 0.987, 8)  # of T: where rounding error is measured. They are no round numbers.
_SHORT_TIME = 1e-5  # over this share of a time, the trapezoid rule is exact to within rounding error
_NOISE = 1e-8  # rounding error up to this share of m(T) cannot raise a log-likelihood by anything that matters


@jax.tree_util.register_static
@dataclass(frozen=True)
class Curve:
    """A Poisson model of any shape, such as a spline or a neural network, for the functions of `jaxsrgm.pure`.

    Its parameters are any pytree. Every leaf that holds floats or signed integers is a parameter, and may take any real
    value. Other leaves, such as a network's activation function, are passed on as they are.

    Attributes
    ----------
    mean : callable
        `mean(t, params)` is m(t) at one time, written with `jax.numpy`. It should start at 0. Where it is negative or
        falls, the log-likelihood is NaN.
    """

    mean: Mean

    def __post_init__(self) -> None:
        if not callable(self.mean):
            raise TypeError(f"Curve takes a function of a time and the parameters, not {type(self.mean).__name__}.")

    def _at(self, t: Array, params: PyTree) -> Array:
        value = jnp.asarray(self.mean(t, params))
        if value.shape or jnp.iscomplexobj(value):
            raise ModelError(f"The mean of a Curve must return one real number for one time t, not {value.aval}.")
        return value.astype(t.dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class _OfCurve(Process):
    source: Curve

    def curve(self, s: Array, x: Any, context: Vector) -> Array:
        return self.source._at(s * context[END], x)

    def log(self, value: Array) -> Array:
        return exact_log(value)


def loglik_of_curve(curve: Curve, data: PaddedPoints, params: PyTree, *, in_search: bool = False) -> Array:
    """The log-likelihood of one data set. It is NaN if the curve falls between 0 and the end of the data.

    A search must not profit from rounding error, so there it is also NaN wherever the curve has lost its digits.
    """
    facts = Facts((), scaled=False, jumps_at_zero=False)
    process = _OfCurve(facts=facts, evaluation=Evaluation(by_quadrature=not in_search), source=curve)
    points, _, end = lax.stop_gradient(data.points)
    mean = partial(curve._at, params=params)
    is_sound = rises(mean, end, points[0] if data.has_counts else ())
    if in_search:
        is_sound &= _keeps_digits(mean, end)
    return loglik_of_process(process, data, params) * nan_unless(is_sound)


def _keeps_digits(mean: Callable[[Array], Array], end: Array) -> Array:
    """Whether the mean rises over a very short time by the integral of its own derivative.

    It does not if it is the difference of two huge numbers, as `network(t) - network(0)` can become. One place may
    fail, because a spline may have a knot there.
    """
    times = end * jnp.asarray(np.outer(_PROBED_SHARES, [1 - _SHORT_TIME, 1]), end.dtype)
    means, rates = lax.stop_gradient(jax.jvp(jax.vmap(jax.vmap(mean)), (times,), (jnp.ones_like(times),)))
    errors = jnp.diff(means)[:, 0] - jnp.diff(times)[:, 0] * rates.mean(axis=1)
    allowed = max(_NOISE, _CHECKED_STEPS * float(jnp.finfo(means.dtype).eps))
    return (jnp.abs(errors) > allowed * means[-1, -1]).sum() < 2


def rises(mean: Callable[[Array], Array], end: Array, more_shares: Array | tuple[()] = ()) -> Array:
    """Whether a mean starts at 0 or above and does not fall until `end`. `more_shares` of that are checked too."""
    shares = jnp.asarray(np.linspace(0, 1, _CHECKED_STEPS + 1), end.dtype)
    if len(more_shares):
        shares = jnp.sort(jnp.append(shares, jnp.asarray(more_shares)))
    means = lax.stop_gradient(jax.vmap(mean)(shares * end))
    means = jnp.where((shares == 0) & jnp.isnan(means), 0.0, means)  # a formula may hold log(t)
    allowed = max(_LARGEST_FALL, _CHECKED_STEPS * float(jnp.finfo(means.dtype).eps))
    return jnp.maximum(-jnp.diff(means, prepend=0.0), 0.0).sum() <= allowed * means[-1]
