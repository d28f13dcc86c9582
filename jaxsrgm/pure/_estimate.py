"""The delta method, for any function of the parameters of a pure fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import betainc, ndtri
from jax.typing import ArrayLike

from .._inference.covariance import is_undetermined
from .._inference.methods import normal_bounds
from .._models.definition.domains import Domain, Real
from .._support.errors import check_level
from .._support.traces import is_traced, nan_unless, standard_promotion
from .._support.vectors import PyTree, Raveled
from ._result import Result, Uncertainty

_BISECTIONS = 60  # they narrow a number between 0 and 1 down to its rounding error


class Estimate(NamedTuple):
    """What `pure.estimate` returns. Each field has the form of the function's result, after any axes of a batch.

    Attributes
    ----------
    value : jax.Array or pytree
        The function at the estimates, or where the search stopped.
    stderr, lower, upper : jax.Array or pytree
        Its standard error and its interval. They are NaN if the fit has not converged, or if the data do not determine
        the value.
    """

    value: PyTree
    stderr: PyTree
    lower: PyTree
    upper: PyTree

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)


@standard_promotion()
def estimate(
    function: Callable[[PyTree], PyTree], result: Result, level: ArrayLike = 0.95, *, domain: Domain | None = None
) -> Estimate:
    """Estimate any function of the parameters, with an interval by the delta method.

    A function that the data determine has an interval even if some of the parameters have none. If the fit allowed for
    dispersion, so does the interval, with Student's t as in `jaxsrgm.fit`.

    Parameters
    ----------
    function
        A function of `result.params`. It may return an array, or a dict or any other pytree of arrays.
    result
        What `pure.fit` returned. It may be a batch.
    level
        The confidence level.
    domain
        The values that the function can take. The interval is symmetric by default. With `Between(0, 1)`, which suits
        a reliability, it is found on the logit scale, and with `Positive()` on the log scale, so it stays in range.

    Returns
    -------
    Estimate
        The value, its standard error and its interval.

    Raises
    ------
    TypeError
        If `result` is not what `pure.fit` returned.
    """
    if not isinstance(result, Result) or result._uncertainty is None:
        raise TypeError(f"Expected what pure.fit returns, after the function, but got {type(result).__name__}.")
    if not isinstance(domain, Domain | None):
        raise TypeError(f"`domain` must be Positive(), NonNegative(), Real() or Between(lo, hi), not {domain!r}.")
    if not is_traced(level):
        check_level(level if np.ndim(level) else float(level))  # type: ignore[arg-type]
    within = domain or Real()
    names = result.parameters
    batch = jnp.shape(result.converged)
    params = Raveled([result.params[name] for name in names] if names else result.params, batch)

    def of_vector(vector: Array) -> PyTree:
        leaves = params.unravel(vector)
        return function(dict(zip(names, leaves, strict=True)) if names else leaves)

    def of_one(vector: Array, uncertainty: Uncertainty, converged: Array) -> Estimate:
        values = Raveled(of_vector(vector))
        gradients = jax.jacfwd(lambda vector: Raveled(of_vector(vector)).vector)(vector)
        stderr, reach = _spread(gradients, uncertainty, (1 + level) / 2)
        is_in_domain = (within.lo <= values.vector) & (values.vector <= within.hi)
        bounds = normal_bounds(values.vector, reach * nan_unless(is_in_domain), jnp.array([-1, 1]), within, "delta")
        parts = (part * nan_unless(converged) for part in (stderr, *bounds.T))
        return Estimate(*map(values.unravel, (values.vector, *parts)))

    for _ in batch:
        of_one = jax.vmap(of_one)
    return of_one(params.vector, result._uncertainty, result.converged)


def _spread(gradients: Array, uncertainty: Uncertainty, probability: ArrayLike) -> tuple[Array, Array]:
    """For each of some quantities: the standard error, and how far a symmetric interval reaches to either side."""

    def stderr_under(covariance: Array) -> Array:
        variance = jnp.sum(gradients @ covariance * gradients, axis=1)
        is_constant = variance <= 0  # the root has no derivative there
        return jnp.where(is_constant, 0.0, jnp.sqrt(jnp.where(is_constant, 1.0, variance)))

    poisson = stderr_under(uncertainty.poisson)
    poisson = jnp.where(is_undetermined(poisson[:, None], gradients @ uncertainty.flat_axes), jnp.nan, poisson)
    if uncertainty.corrected is None or uncertainty.df is None:
        return poisson, poisson * ndtri(probability)
    # As in `Inflation`, nothing is made narrower than it is for Poisson counts.
    corrected = stderr_under(uncertainty.corrected)
    student = _student_quantile(jnp.maximum(jnp.round(uncertainty.df), 1), probability)  # a penalty leaves a fraction
    return jnp.maximum(corrected, poisson), jnp.maximum(corrected * student, poisson * ndtri(probability))


def _student_quantile(df: Array, probability: ArrayLike) -> Array:
    """JAX has no quantile of Student's t. The two tails beyond t hold I(x; df/2, 1/2), where x = df / (df + t²)."""

    df, probability = lax.stop_gradient((df, probability))

    def bisect(step: Array, x: Array) -> Array:
        is_too_high = betainc(df / 2, 0.5, x) > 2 * (1 - probability)
        return x + jnp.where(is_too_high, -0.25, 0.25) / 2.0**step

    x = lax.fori_loop(0, _BISECTIONS, bisect, jnp.full((), 0.5, float))
    return jnp.sqrt(df * (1 / x - 1))
