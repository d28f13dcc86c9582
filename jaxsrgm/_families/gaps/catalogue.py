"""The built-in gap models. A docstring gives the cumulative hazard on its first line and the source after it."""

import jax.numpy as jnp
from jax import Array

from ..._models.definition.catalogue import Catalogue
from ..._models.definition.domains import NonNegative, Positive, Real
from .model import gap_model

CATALOGUE = Catalogue(gap_model)


@CATALOGUE.add("jm", N=Positive(), phi=Positive())
def jelinski_moranda(x: Array, i: Array, N: Array, phi: Array) -> Array:
    """phi (N - i + 1) x

    Jelinski and Moranda (1972). N is real, and at least the number of failures seen."""
    return phi * (N - i + 1) * x


@CATALOGUE.add("geometric", "moranda", D=Positive(), k=Positive())
def moranda_geometric(x: Array, i: Array, D: Array, k: Array) -> Array:
    """D k^(i - 1) x

    Moranda (1975)."""
    return D * k ** (i - 1) * x


@CATALOGUE.add("lv", alpha=Positive(), b0=Real(), b1=NonNegative())
def littlewood_verrall(x: Array, i: Array, alpha: Array, b0: Array, b1: Array) -> Array:
    """alpha log(1 + x / (b0 + b1 i))

    Littlewood and Verrall (1973), with b0 + b1 > 0."""
    return alpha * jnp.log1p(x / (b0 + b1 * i))
