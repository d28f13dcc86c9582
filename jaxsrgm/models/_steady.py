"""Evaluating a user's formula without its commonest cancellations.

`1 - exp(y)`, `exp(y) - 1` and `log(1 + y)` lose every digit for a small y, and a search would climb the noise. They
are found in the traced formula and replaced by equal expressions that keep their digits. So is the incomplete
gamma function, which in JAX has no second derivative.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from ._special import lower_gamma, saturate

# By the outer operation, the inner one, and the place of the 1 among the operands.
_BETTER: dict[tuple[str, str, int], Callable[[Any], Any]] = {
    ("sub", "exp", 0): jax.jit(lambda y: saturate(-y)),
    ("sub", "exp", 1): jax.jit(lambda y: -saturate(-y)),
    ("log", "add", 0): jax.jit(lambda y: jnp.log1p(y)),
    ("log", "add", 1): jax.jit(lambda y: jnp.log1p(y)),
}
_GAMMA = jax.jit(lambda shape, x: lower_gamma(x, shape, jnp.ones_like(x), jax.lax.lgamma(shape)))
_SMOOTHER = {"igamma": _GAMMA, "igammac": jax.jit(lambda shape, x: 1 - _GAMMA(shape, x))}


def _call(function: Callable[..., Any], operands: list[Any], step: Any) -> Any:
    """A step that calls a jitted function of scalars in place of `step`."""
    (call,) = jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), step.outvars[0].aval.dtype)] * len(operands)).eqns
    return call.replace(invars=operands, outvars=step.outvars)


def _improved(step: Any, makers: dict[Any, Any]) -> Any:
    """An equal step that does not cancel, or the step itself."""
    if step.primitive.name not in ("sub", "log", *_SMOOTHER) or step.outvars[0].aval.shape:
        return step
    if step.primitive.name in _SMOOTHER:
        return step if isinstance(step.invars[0], Literal) else _call(_SMOOTHER[step.primitive.name], step.invars, step)
    if (inner := next((makers[v] for v in step.invars if not isinstance(v, Literal) and v in makers), None)) is None:
        return step
    operands = (step if step.primitive.name == "sub" else inner).invars
    one = next((i for i, v in enumerate(operands) if isinstance(v, Literal) and np.array_equal(v.val, 1)), -1)
    if (better := _BETTER.get((step.primitive.name, inner.primitive.name, one))) is None:
        return step
    return _call(better, [inner.invars[0] if inner.primitive.name == "exp" else inner.invars[1 - one]], step)


def steadily(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, which returns one array."""
    traced = jax.make_jaxpr(function)(*args)
    makers = {v: step for step in traced.eqns for v in step.outvars}
    steps = [_improved(step, makers) for step in traced.eqns]
    return jaxpr_as_fun(ClosedJaxpr(traced.jaxpr.replace(eqns=steps), traced.consts))(*jax.tree.leaves(args))[0]
