"""Likelihoods, fits and simulations as pure functions of arrays, for `jax.jit`, `vmap`, `grad` and `lax.scan`.

They follow the caller's precision, so switch on float64 with `jax.config.update("jax_enable_x64", True)`.
"""

from .._data.padded import Counts, Times, stack
from .._likelihood.curve import Curve
from ._estimate import Estimate, estimate
from ._fit import fit
from ._likelihood import information, loglik, score
from ._result import Result
from ._simulate import simulate

__all__ = [
    "Counts",
    "Curve",
    "Estimate",
    "Result",
    "Times",
    "estimate",
    "fit",
    "information",
    "loglik",
    "score",
    "simulate",
    "stack",
]
