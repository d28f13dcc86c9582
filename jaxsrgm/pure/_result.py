"""What a pure fit returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._data.dispersion import at_least_poisson
from .._inference.covariance import is_undetermined
from .._support.traces import nan_unless, standard_promotion
from .._support.vectors import PyTree, Raveled


class Uncertainty(NamedTuple):
    """All that the delta method needs. Unlike the covariance that a user sees, it holds no NaN for a flat direction."""

    poisson: Array  # [parameter, parameter]: a generalised inverse of the information
    flat_axes: Array  # [parameter, axis]: the directions that the data say nothing about, and columns of 0
    corrected: Array | None = None  # the covariance that `errors` asks for, which may be below the Poisson one
    df: Array | None = None  # the degrees of freedom of that correction

    def is_identified(self) -> Array:
        """[parameter]."""
        stderr = jnp.sqrt(jnp.diagonal(self.poisson, axis1=-2, axis2=-1))
        return ~is_undetermined(stderr[..., None], self.flat_axes)


class Maximum(NamedTuple):
    """A fit of one data set, with its parameters as a vector."""

    params: Array
    loglik: Array
    converged: Array
    effective_parameters: Array
    uncertainty: Uncertainty

    def covariance(self, errors: str) -> Array:
        """As `Result` shows it."""
        covariance, _, corrected, _ = self.uncertainty
        if errors == "sandwich":
            covariance = at_least_poisson(corrected, covariance)
        elif corrected is not None:
            covariance = jnp.where(jnp.trace(corrected) < jnp.trace(covariance), covariance, corrected)
        is_lost = self.converged & ~self.uncertainty.is_identified()
        return jnp.where(is_lost[:, None] | is_lost, jnp.nan, covariance) * nan_unless(self.converged)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Result:
    """What `pure.fit` returns. It is a pytree, and in a batch each array has the leading axes of the data.

    Attributes
    ----------
    params : dict of jax.Array, or a pytree
        The estimates: by name, or for a `Curve` in the form of `init`. If the fit has not converged, they are only
        where the search stopped.
    loglik : jax.Array
        The log-likelihood there, without any penalty.
    covariance : jax.Array
        The inverse of the observed information, corrected as `errors` asked. It is in the order of `parameters`, or for
        a `Curve` in that of `jax.flatten_util.ravel_pytree`. It is NaN if the fit has not converged, and for a
        parameter that the data do not identify. With a penalty, the information includes the penalty's Hessian, so this
        is the approximate posterior covariance for a prior that is proportional to exp(-penalty).
    converged : jax.Array
        Whether the estimates are an interior maximum.
    parameters : tuple of str
        The names in the model's order. JAX sorts the keys of a dict, so `params` may have them in another. A `Curve`
        has none.
    effective_parameters : jax.Array
        The k for AIC: the trace of the Poisson covariance times the information without the penalty. Where that
        information is clearly negative in some direction, as a network's is, the expected one is used in its place. If
        there is no penalty, it is the number of parameters that can be told apart. It is NaN unless `converged`.
    """

    params: PyTree
    loglik: Array
    covariance: Array
    converged: Array
    parameters: tuple[str, ...] = field(metadata={"static": True})
    effective_parameters: Array | None = None
    _uncertainty: Uncertainty | None = field(default=None, repr=False)

    @property
    @standard_promotion()
    def stderr(self) -> PyTree:
        """The standard errors, in the form of `params`."""
        variances = jnp.diagonal(self.covariance, axis1=-2, axis2=-1)
        if self.parameters:  # each root is taken by itself, or in reverse mode one NaN would reach the others
            return {name: jnp.sqrt(variances[..., j]) for j, name in enumerate(self.parameters)}
        return Raveled(self.params, self.converged.shape).unravel(jnp.sqrt(variances), only_numbers=True)
