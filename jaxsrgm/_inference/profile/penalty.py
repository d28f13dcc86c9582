"""One point of a profile likelihood, by the quadratic penalty method.

The problem. Let u be the quantity on its `Scale`, and D the drop in log-likelihood. A point of the profile minimises D
among the points with the same u. That constraint is curved, and for a given u no point may meet it.

The method. The minimum of D + K (u - target)² / 2 is such a point for any target and any K, at whatever u it has, and
Newton's method can find it. The slope of the profile there, dD/du, is K (target - u).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._search import newton
from ..._search.kernel import Expansion
from ..._search.tolerances import NEWTON
from ..quantities import Question
from ..tolerances import CONTINUATION
from .problem import ProfileLikelihood
from .scale import Scale


class Problem(NamedTuple):
    """What stays the same while the target of each lane is moved."""

    question: Question
    scale: Scale
    stderr: np.ndarray  # A rough standard error of u, which is the unit of its steps.
    lower: np.ndarray  # [lane, coordinate]: the box that z stays in. It has no width in a coordinate that is held.
    upper: np.ndarray

    def take(self, lanes: np.ndarray) -> Problem:
        """Returns the problems of some of the lanes."""
        question, scale = self.question.take(lanes), self.scale.take(lanes)
        return Problem(question, scale, self.stderr[lanes], self.lower[lanes], self.upper[lanes])


class ProfilePoint(NamedTuple):
    """A point of the profile, for each lane. Where the search failed, u is NaN and the drop is inf."""

    z: np.ndarray
    u: np.ndarray
    drop: np.ndarray
    slope: np.ndarray  # dD/du
    has_stalled: np.ndarray  # Newton's method gave up there, as it does where the derivatives are rounding error.

    @property
    def root(self) -> np.ndarray:
        """The root of the deviance. It is nearly linear in u, and on the border it is the size of the normal score."""
        return np.sqrt(2 * np.maximum(self.drop, 0))


def minimise(likelihood: ProfileLikelihood, problem: Problem, target: np.ndarray, start: np.ndarray) -> ProfilePoint:
    """Minimises the penalised drop of each lane, from the points `start`."""
    weight = CONTINUATION.penalty_weight / problem.stderr**2
    evaluations = []

    def objective(lanes: np.ndarray, z: np.ndarray) -> Expansion:
        question = problem.question.take(lanes)
        drop = likelihood.drop(question.rows, z)
        quantity = expand_quantity(likelihood, question, z)
        u, total = _penalised(drop, quantity, problem.scale.take(lanes), weight[lanes], target[lanes])
        evaluations.append((lanes, total.value, u, drop.value))
        return total

    minimum = newton.minimise(objective, start, problem.lower, problem.upper)
    # To save one more evaluation, u and the drop are looked up among those that Newton's method has made.
    final_u = np.full(len(start), np.nan)
    final_drop = np.full(len(start), np.inf)
    for lanes, total, u, drop in evaluations:
        is_final = total == minimum.value[lanes]
        final_u[lanes[is_final]] = u[is_final]
        final_drop[lanes[is_final]] = drop[is_final]
    slope = CONTINUATION.penalty_weight * (target - final_u) / problem.stderr**2
    return ProfilePoint(minimum.x.T, final_u, final_drop, slope, minimum.damping > NEWTON.stalled_damping)


def expand_quantity(likelihood: ProfileLikelihood, question: Question, z: np.ndarray) -> Expansion:
    """Returns the quantity at each z, with its gradient and its Hessian."""
    size = z.shape[1]
    context = likelihood.fitted.context[question.rows]
    table = question.quantity.expand(likelihood.chart, z, context, question.arguments, 2)
    return Expansion(table[:, 0], table[:, 1 : 1 + size], table[:, 1 + size :].reshape(-1, size, size))


def _penalised(
    drop: Expansion, quantity: Expansion, scale: Scale, weight: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, Expansion]:
    """Returns u, and D + K (u - target)² / 2 with its derivatives by the chain rule. K is the `weight`."""
    u, slope, bend = scale.forward(quantity.value)
    u_gradient = quantity.gradient * slope[:, None]
    outer_product = u_gradient[:, :, None] * u_gradient[:, None, :]
    u_hessian = quantity.hessian * slope[:, None, None] + bend[:, None, None] * outer_product
    penalty_slope = weight * (u - target)
    return u, Expansion(
        value=drop.value + penalty_slope * (u - target) / 2,
        gradient=drop.gradient + penalty_slope[:, None] * u_gradient,
        hessian=drop.hessian + weight[:, None, None] * outer_product + penalty_slope[:, None, None] * u_hessian,
    )
