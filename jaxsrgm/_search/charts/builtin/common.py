"""The names and small functions that the `Coordinates` of several built-in models share."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._support.types import Numbers

# The models that are limits of other models.
CONSTANT_RATE = "constant-rate"
COX_LEWIS = "cox-lewis"
GOEL_OKUMOTO = "goel-okumoto"
LINEAR_RATE = "linear-rate"
MUSA_OKUMOTO = "musa-okumoto"
POWER_LAW = "power-law"
QUADRATIC = "quadratic"
RAYLEIGH = "rayleigh"


def off_edge(guess: Numbers, least: float = 0.05) -> Numbers:
    """Raises a guess to at least `least`, so that the search starts inside the range and not on or beyond its edge."""
    return max(guess, least) if isinstance(guess, float) else np.maximum(guess, least)  # the first is far quicker


def infinite_total(size: Array, *values: Array) -> Array:
    """The `total` of a model whose failures never run out."""
    return jnp.full_like(size, jnp.inf)


def rayleigh_hazard(mean_time: Numbers) -> Numbers:
    """Guesses h in the curve 1 - exp(-h s²), from the mean failure time.

    The whole distribution has h = (pi / 4) / mean². The guess is lower, because the test ends at s = 1.
    """
    return off_edge(0.7 / mean_time**2 - 1)
