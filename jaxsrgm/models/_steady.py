"""Evaluating a user's formula without its commonest cancellations.

`1 - exp(y)`, `exp(y) - 1` and `log(1 + y)` lose every digit for a small y, and a search would climb the noise. They
are found in the traced formula and replaced by equal expressions that keep their digits.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from ._special import saturate

# By the outer operation, the inner one, and the place of the 1 among the operands.
_BETTER: dict[tuple[str, str, int], Callable[[Any], Any]] = {
    ("sub", "exp", 0): jax.jit(lambda y: saturate(-y)),
    ("sub", "exp", 1): jax.jit(lambda y: -saturate(-y)),
    ("log", "add", 0): jax.jit(lambda y: jnp.log1p(y)),
    ("log", "add", 1): jax.jit(lambda y: jnp.log1p(y)),
}


def _improved(step: Any, makers: dict[Any, Any]) -> Any:
    """An equal step that does not cancel, or the step itself."""
    inner = next((makers[v] for v in step.invars if not isinstance(v, Literal) and v in makers), None)
    result = step.outvars[0].aval if step.outvars else None
    if inner is None or step.primitive.name not in ("sub", "log") or result is None or result.shape:
        return step
    operands = (step if step.primitive.name == "sub" else inner).invars
    one = next((i for i, v in enumerate(operands) if isinstance(v, Literal) and np.array_equal(v.val, 1)), -1)
    if (better := _BETTER.get((step.primitive.name, inner.primitive.name, one))) is None:
        return step
    y = inner.invars[0] if inner.primitive.name == "exp" else inner.invars[1 - one]
    (call,) = jax.make_jaxpr(better)(jax.ShapeDtypeStruct((), result.dtype)).eqns
    return call.replace(invars=[y], outvars=step.outvars)


def steadily(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, which returns one array."""
    traced = jax.make_jaxpr(function)(*args)
    makers = {v: step for step in traced.eqns for v in step.outvars}
    steps = [_improved(step, makers) for step in traced.eqns]
    return jaxpr_as_fun(ClosedJaxpr(traced.jaxpr.replace(eqns=steps), traced.consts))(*jax.tree.leaves(args))[0]
