"""Applying the rewrites to a Python function, through its trace.

A new version of JAX may trace an operation in a way that its rewrite does not know. So before the first function is
rewritten, each rewrite is tried on an example, and the user is warned of any that no longer applies.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy import special

from ..._support import unstable
from ..._support.expressions import Expression, Operation
from .reverse_mode import by_reverse_mode, needs_reverse_mode
from .rewrites import NdtrFinder, find_rewrite, stabilise

# For each rewrite, a function that it must apply to, as a user would write it.
EXAMPLES: dict[str, Callable[..., Array]] = {
    "1 - exp(x)": lambda x: 1 - jnp.exp(x),
    "1 - exp(x)/exp(y)": lambda x, y: 1 - jnp.exp(x) / jnp.exp(y),
    "exp(x) - 1": lambda x: jnp.exp(x) - 1,
    "exp(x) - exp(y)": lambda x, y: jnp.exp(x) - jnp.exp(y),
    "log(1 + x)": lambda x: jnp.log(1 + x),
    "log(x)": lambda x: jnp.log(x),
    "x^y": lambda x, y: x**y,
    "x/y": lambda x, y: x / (1 + y),
    "1 - x/(x + y)": lambda x, y: 1 - x / (x + y),
    "1 - S(x)/S(y)": lambda x, y: 1 - (1 - special.erf(x)) / (1 - special.erf(y)),
    "1 + erf(x)": lambda x: 1 + special.erf(x),
    "1 - erf(x)": lambda x: 1 - special.erf(x),
    "1 - erfc(x)": lambda x: 1 - special.erfc(x),
    "erf(x) + erf(y)": lambda x, y: special.erf(x) + special.erf(y),
    "erf(x) - erf(y)": lambda x, y: special.erf(x) - special.erf(y),
    "erfc(x) - erfc(y)": lambda x, y: special.erfc(x) - special.erfc(y),
    "ndtr(x)": lambda x: special.ndtr(x),
    "1 - ndtr(x)": lambda x: 1 - special.ndtr(x),
    "ndtr(x) - ndtr(y)": lambda x, y: special.ndtr(x) - special.ndtr(y),
    "1 + tanh(x)": lambda x: 1 + jnp.tanh(x),
    "1 - tanh(x)": lambda x: 1 - jnp.tanh(x),
    "sigmoid(x)": lambda x: jax.nn.sigmoid(x),
    "1 - sigmoid(x)": lambda x: 1 - jax.nn.sigmoid(x),
    "sigmoid(x) - sigmoid(y)": lambda x, y: special.expit(x) - special.expit(y),
    "gammainc(x, y)": lambda x, y: special.gammainc(x, y),
    "gammaincc(x, y)": lambda x, y: special.gammaincc(x, y),
    "log(product)": lambda x, y: jnp.log(x * jnp.exp(y)),
    "product^y": lambda x, y: (x * jnp.exp(x)) ** y,
    "1 - product^y": lambda x, y: 1 - x**y,
}
# For each construct that the rewrites must see into, a way to call a function through it.
CONSTRUCTS: dict[str, Callable[[Callable[[Array], Array], Array], Array]] = {
    "jax.jit": lambda function, x: jax.jit(function)(x),
    "jax.checkpoint": lambda function, x: jax.checkpoint(function)(x),
    "lax.cond": lambda function, x: lax.cond(x > 0, function, jnp.negative, x),
    "lax.scan": lambda function, x: lax.scan(lambda value, _: (function(value), None), x, length=2)[0],
    "lax.while_loop": lambda function, x: lax.while_loop(lambda value: value > 0, function, x),
}
_CONSEQUENCE = (
    "A formula that is evaluated as it is written can lose its digits in the tails, and its fit can then fail or be "
    "wrong. Write the model as text for jaxsrgm.models.parse, which needs no trace, or upgrade jaxsrgm."
)


def stabilised(function: Callable[..., Array], arguments: Sequence[Any], vectorised: bool) -> Callable[..., Array]:
    """Traces a function of scalars, and returns it with its stable forms. Warns if a rewrite no longer applies."""
    rewritten = _rewritten(function, arguments, vectorised)
    return by_reverse_mode(rewritten) if needs_reverse_mode(rewritten, arguments) else rewritten


def _rewritten(function: Callable[..., Array], arguments: Sequence[Any], vectorised: bool) -> Callable[..., Array]:
    dtype = np.dtype(arguments[0].dtype)
    rule = functools.partial(stabilise, vectorised=vectorised, find_ndtr=_ndtr_finder(dtype))
    try:
        rewritten = unstable.rewritten(function, arguments, rule)
    except unstable.UnreadableTrace as error:
        _warn(f"the trace of a formula could not be read ({error}), so none of its stable forms is used")
        jitted = jax.jit(lambda *values: function(*values))
        jitted.eval_shape(*arguments)  # which fixes the values that it reads from outside
        return jitted
    if lost := lost_rewrites(dtype):
        _warn(f"the stable form no longer applies to {'; '.join(lost)}")
    return rewritten


def _warn(what: str) -> None:
    warnings.warn(f"With JAX {jax.__version__}, {what}. {_CONSEQUENCE}", RuntimeWarning, stacklevel=2)


@functools.cache
def _ndtr_finder(dtype: np.dtype) -> NdtrFinder:
    """Returns a finder that recognises ndtr by comparing with the installed JAX's own trace of it."""
    try:
        return unstable.graph_of(special.ndtr, [jax.ShapeDtypeStruct((), dtype)]).argument_in
    except unstable.UnreadableTrace:
        return lambda expression: None  # the examples with ndtr then fail, and are warned of


@functools.cache
def lost_rewrites(dtype: np.dtype) -> list[str]:
    """The examples and constructs in which the installed JAX's trace hides a rewrite."""
    lost = [name for name, example in EXAMPLES.items() if name not in _applied_in(example, dtype)]
    for name, through in CONSTRUCTS.items():
        if "1 - exp(x)" not in _applied_in(functools.partial(through, EXAMPLES["1 - exp(x)"]), dtype):
            lost.append(f"anything inside {name}")
    return lost


def _applied_in(example: Callable[..., Array], dtype: np.dtype) -> list[str]:
    """The names of the rewrites that apply to an example."""
    applied = []

    def record(operation: Operation) -> Operation | None:
        if (rewrite := find_rewrite(operation, _ndtr_finder(dtype))) is None:
            return None
        applied.append(rewrite.name)
        operand: tuple[Expression, ...] = rewrite.operands[:1]
        return Operation("stand-in", lambda value: value, operand)  # tracing the form itself would take far longer

    arguments = [jax.ShapeDtypeStruct((), dtype)] * len(inspect.signature(example).parameters)
    try:
        unstable.rewritten(example, arguments, record)
    except unstable.UnreadableTrace:
        return []
    return applied
