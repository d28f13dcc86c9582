"""The effective number of parameters of a penalised fit.

It is the trace of (I + P)⁻¹ I, where I is the information and P the penalty's Hessian. That sums, over independent
directions, the share of the curvature that comes from the data. I is the observed information. But a network's
likelihood curves the wrong way in some directions, whose shares can be far below 0. I is then the expected information,
which is never negative.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._likelihood.padded import PaddedPoints
from .._search.tolerances import UNCHARTED
from .._search.uncharted import Verdict

_STEPS = np.linspace(0, 1, 513)  # of T. Failure times hold all but the same information as counts in so many intervals.
_RIDGE = 1e-10  # It is added to curvatures of about 1, so that a flat direction has the share 0 and not 0 / 0.


def effective_parameters(
    mean: Callable[[Array, Array], Array],
    data: PaddedPoints,
    x: Array,
    inverse: Array,
    penalty: Array,
    verdict: Verdict,
) -> Array:
    """`mean` takes a time and the point x. `inverse` is that of I + P, and `penalty` is P."""
    held_shares = verdict.root.T @ penalty @ verdict.root  # P, in coordinates where I + P is the unit matrix
    unit = np.eye(len(x))

    def by_expected() -> Array:
        information = _expected_information(lambda t, y: mean(t, x + verdict.root @ y), data, jnp.zeros_like(x))
        return jnp.trace(jnp.linalg.solve(information + held_shares + _RIDGE * unit, information))

    factor = jnp.linalg.cholesky((1 - UNCHARTED.least_share) * unit - lax.stop_gradient(held_shares))
    return lax.cond(jnp.isfinite(factor).all(), lambda: verdict.rank - jnp.sum(inverse * penalty), by_expected)


def _expected_information(mean: Callable[[Array, Array], Array], data: PaddedPoints, x: Array) -> Array:
    """That of Poisson counts: the sum over the intervals of the squared gradient of the mean, divided by the mean."""
    points, in_use, _ = data.points
    stops, starts = points[:2] if data.has_counts else jnp.array([_STEPS[1:], _STEPS[:-1]], float)

    def means(x: Array) -> Array:
        rises = data.means_at(mean, x, stops) - data.means_at(mean, x, starts)
        return rises * in_use if data.has_counts else rises

    expected, gradients = means(x), jax.jacfwd(means)(x)
    return gradients.T / jnp.where(expected > 0, expected, np.inf) @ gradients
