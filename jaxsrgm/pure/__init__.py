"""Likelihoods, fits and simulations as pure functions of arrays, for `jax.jit`, `vmap`, `grad` and `lax.scan`.

They follow the caller's precision, so switch on float64 with `jax.config.update("jax_enable_x64", True)`.
"""

from .._data.padded import Counts, Times, stack
from ._fit import Result, fit
from ._likelihood import information, loglik, score
from ._simulate import simulate

__all__ = ["Counts", "Result", "Times", "fit", "information", "loglik", "score", "simulate", "stack"]
