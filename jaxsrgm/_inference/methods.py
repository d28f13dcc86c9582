"""The four methods of interval, for a quantity that is a differentiable function of a fit. No family is known here."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._models.definition.domains import Domain
from .._support.errors import check_count, check_level, seed_of, unknown
from .._support.floats import TINY
from .._support.traces import AnyArray, namespace
from .._support.types import Seed
from . import bootstrap, profile, quantities
from .arguments import Arguments
from .fitted import Fitted, norm
from .quantities import Quantity, Question

METHODS = ("wald", "delta", "profile", "bootstrap")
DEFAULT = "profile"
_ROUNDING = 1e-6  # keeps 2 / (1 - 0.95) from being rounded up to 41
_SINGULAR = 1e-14  # a direction in which the parameters move less than this share of the most is rounding


class Request(NamedTuple):
    """The kind of interval that is wanted."""

    method: str
    level: float
    side: str
    replicates: int
    seed: Seed
    first: int = 0  # the position of the first fit in a larger batch, which picks its random stream

    def scores(self) -> np.ndarray:
        """The normal scores of the bounds that are wanted."""
        if self.side == "both":
            return NormalDist().inv_cdf((1 + self.level) / 2) * np.array([-1.0, 1.0])
        return NormalDist().inv_cdf(self.level) * np.array([-1.0 if self.side == "lower" else 1.0])


def request(squares: bool, level: float, method: str | None, side: str, replicates: int, seed: int | None) -> Request:
    """A user's options, checked."""
    method = method if method is not None else "bootstrap" if squares else DEFAULT
    if method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    if side not in ("both", "lower", "upper"):
        raise ValueError(unknown("side", side, ("both", "lower", "upper")))
    if squares and method != "bootstrap":
        raise ValueError(
            f"The {method} method rests on the likelihood, which a least-squares fit does not maximise. Use "
            'method="bootstrap", or fit by maximum likelihood.'
        )
    level = check_level(level)
    replicates = check_count(replicates, "replicates", 2)
    needed = int(np.ceil((2 if side == "both" else 1) / (1 - level) - 1 - _ROUNDING))
    if method == "bootstrap" and replicates < needed:
        raise ValueError(f"A bootstrap at level {level:g} needs at least {needed} replicates, not {replicates}.")
    return Request(method, level, side, replicates, seed_of(seed))


class Answer(NamedTuple):
    """A quantity with its bounds, for each fit and asking."""

    value: np.ndarray  # [fit, asking]
    stderr: np.ndarray  # [fit, asking]
    gradient: np.ndarray  # [fit, asking, parameter]
    bounds: np.ndarray  # [fit, asking, score]
    exact: np.ndarray  # [fit, asking, score]: False for a profile bound that is only approximate
    profiled: np.ndarray  # [fit]: "wald" or "delta" was asked for, but gave way to the profile
    simulated: np.ndarray  # [fit]: the value was simulated, so the bounds are the profile's whatever was asked for
    replicates: np.ndarray  # [fit, status]: the bootstrap's refits, counted in the order of `bootstrap.STATUSES`


def answer_by_formula(
    fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
) -> Answer:
    """Estimates with bounds at the normal scores. The arguments are [fit, asking]."""
    question = Question.of_each_fit(quantity, arguments)
    size = len(fitted.chart.facts.names)
    value = quantities.estimate(fitted, question)
    slope = quantities.gradient(fitted, question, value, 2 if how.method == "profile" else 1)
    stderr = np.where(np.isnan(value), np.nan, norm(fitted.roots(question.rows, slope)) if size else 0.0)

    gives_way = _normal_fails(fitted, question, value, stderr) & (how.method in ("wald", "delta"))
    by_profile = gives_way | (how.method == "profile")
    # To allow for dispersion, each method takes its Poisson bounds at more extreme scores.
    inflation = fitted.inflation(question.rows, slope)
    widened = inflation.scores(scores)
    bounds = normal_bounds(value, stderr, widened, quantity.domain, how.method)
    stderr = stderr * np.sqrt(inflation.of_variance)
    exact = np.ones(bounds.shape, bool)
    replicates = np.zeros((len(fitted), len(bootstrap.STATUSES)), int)
    if not size or not len(value):
        bounds = value[:, None].repeat(len(scores), axis=1)
    elif how.method == "bootstrap":
        seeds = [(*how.seed, how.first + row) for row in range(len(fitted))]
        bounds, stderr, replicates = bootstrap.bounds(fitted, question, scores, how.replicates, seeds)
    elif by_profile.any():
        bounds[by_profile], exact[by_profile] = profile.bounds(fitted, question.take(by_profile), widened[by_profile])
        bounds = np.where(scores < 0, np.minimum(bounds, value[:, None]), np.maximum(bounds, value[:, None]))

    shape = arguments.shape
    return Answer(
        value=value.reshape(shape),
        stderr=stderr.reshape(shape),
        gradient=slope.reshape(*shape, size) @ _inverse(fitted),
        bounds=bounds.reshape(*shape, len(scores)),
        exact=exact.reshape(*shape, len(scores)),
        profiled=gives_way.reshape(shape).any(axis=1),
        simulated=np.zeros(len(fitted), bool),
        replicates=replicates,
    )


def _normal_fails(fitted: Fitted, question: Question, value: np.ndarray, stderr: np.ndarray) -> np.ndarray:
    """[asking]: where a normal approximation means nothing."""
    on_boundary = fitted.boundary[question.rows]
    is_undetermined = np.isnan(stderr) & ~np.isnan(value)
    is_target_met = (value == 0) & (question.quantity.crosses is not None)
    return on_boundary | is_undetermined | is_target_met


def _inverse(fitted: Fitted) -> np.ndarray:
    """[fit, z, parameter]: how z moves with each parameter; NaN for a parameter at an edge."""
    jacobian = np.where(fitted.chart.edges(fitted.solution.z)[:, None, :], 0.0, fitted.jacobian)
    lost = ~np.array(np.isfinite(jacobian).all(axis=2))
    jacobian = np.where(lost[:, :, None], 0.0, jacobian)
    sizes = np.abs(jacobian).max(axis=2, initial=TINY)
    inverse = np.linalg.pinv(jacobian / sizes[:, :, None], rcond=_SINGULAR) / sizes[:, None, :]
    return np.where(lost[:, None, :], np.nan, inverse)


def normal_bounds(value: AnyArray, stderr: AnyArray, scores: AnyArray, domain: Domain, method: str) -> AnyArray:
    """Normal bounds: on the quantity itself ("wald"), or on the log or logit that keeps them in its domain."""
    xp = namespace(value)
    value, shift = value[:, None], stderr[:, None] * scores
    if method == "wald" or np.isinf(domain.lo):
        return value + shift
    below, above = value - domain.lo, domain.hi - value
    if np.isinf(domain.hi):
        return xp.where(shift == 0, value, domain.lo + below * xp.exp(shift / below))
    odds = above / below * xp.exp(-shift * (below + above) / (below * above))
    return xp.where(shift == 0, value, domain.lo + (below + above) / (1 + odds))
