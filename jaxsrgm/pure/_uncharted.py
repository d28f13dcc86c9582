"""The fit of a `Curve`, or of a model with a penalty or an optax optimiser, and its derivatives.

The derivatives are those of `_charted.py`, by the implicit function theorem. Here `lax.custom_root` applies it, because
that also finds the traced values that a user's functions have closed over, such as the weight of a penalty.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._likelihood.padded import PaddedPoints
from .._search import uncharted
from .._search.optax_steps import lowest_point
from .._search.tolerances import EXTERNAL, UNCHARTED
from .._support.traces import nan_unless
from .._support.vectors import PyTree, Raveled
from ._effective import effective_parameters
from ._result import Maximum, Uncertainty

if TYPE_CHECKING:
    from optax import GradientTransformation


@dataclass(frozen=True)
class Problem:
    """A penalised likelihood of one data set. `loglik` and `penalty` take the vector of the parameters."""

    loglik: Callable[[Array], Array]
    penalty: Callable[[Array], Array]
    mean: Callable[[Array, Array], Array]  # of a time and that vector
    data: PaddedPoints
    start: Raveled  # in the coordinates that are searched, which may take any real value
    to_params: Callable[[Array], Array] = lambda x: x  # each parameter depends on its own coordinate alone

    def mean_at(self, t: Array, x: Array) -> Array:
        return self.mean(t, self.to_params(x))

    def loss(self, x: Array) -> Array:
        params = self.to_params(x)
        return self.penalty(params) - self.loglik(params)


def maximum(problem: Problem, optimizer: GradientTransformation | None, most_steps: int | None) -> Maximum:
    """The maximum of the log-likelihood less the penalty."""
    objective = uncharted.Objective.of(problem.loss, problem.data.n_failures)
    if optimizer is None:
        end = uncharted.minimise(objective, problem.start.vector, most_steps or UNCHARTED.steps)
    else:
        end = _by_optax(problem, objective, optimizer, most_steps or EXTERNAL.optax_steps)
    verdict = uncharted.judge(objective, end)
    known_inverse = verdict.root @ verdict.root.T

    def solve_linear(linear: Callable[[Array], Array], change: Array) -> Array:
        return _inverse(jax.jacfwd(linear)(jnp.zeros_like(end)), known_inverse) @ change

    x = lax.custom_root(lambda x: objective.value_and_gradient(x)[1], end, lambda _, root: root, solve_linear)
    params, slopes = jax.jvp(problem.to_params, (x,), (jnp.ones_like(x),))
    inverse = _inverse(objective.hessian(x), known_inverse)
    to_params = jnp.outer(slopes, slopes)
    of_penalty = jax.hessian(problem.penalty)(params) * to_params
    effective = effective_parameters(problem.mean_at, problem.data, x, inverse, of_penalty, verdict)
    loglik = problem.loglik(params)
    # An empty interval whose mean has vanished drops out of the likelihood, so its count would have the derivative 0
    # even where all should be NaN. This 0 ties the estimates to every count.
    of_every_count = 0 * problem.data.n_failures
    return Maximum(
        params=params * nan_unless(~jnp.isnan(loglik)) + of_every_count,
        loglik=loglik,
        converged=verdict.is_minimum,
        effective_parameters=effective,
        uncertainty=Uncertainty(inverse * to_params, slopes[:, None] * verdict.flat_axes),
    )


def _by_optax(
    problem: Problem, objective: uncharted.Objective, optimizer: GradientTransformation, most_steps: int
) -> Array:
    """Where the optimiser ends. If that is all but the maximum, Newton's method supplies the last digits."""

    def per_failure(point: PyTree) -> Array:
        value = problem.loss(Raveled(point).vector) / objective.n
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    start = problem.start.unravel(problem.start.vector, only_numbers=True)  # optax's masks need the user's pytree
    end = Raveled(lowest_point(optimizer, per_failure, start, most_steps, uncharted.negligible_gain())).vector
    finished = uncharted.minimise(objective, end, UNCHARTED.finishing_steps)
    gain = objective.value_and_gradient(end)[0] - objective.value_and_gradient(finished)[0]
    return jnp.where(gain < UNCHARTED.finishing_gain, finished, end)


@jax.custom_jvp
def _inverse(matrix: Array, known: Array) -> Array:
    """The `known` generalised inverse of a matrix, with its derivative in that matrix."""
    return known


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -inverse @ tangents[0] @ inverse
