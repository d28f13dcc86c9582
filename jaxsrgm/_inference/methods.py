"""One entry to all four methods of interval, over any number of fits."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._runtime import programs, threads
from .._runtime.progress import progress_bar
from .._support.errors import check_count, check_level, unknown
from ..models._definition.domains import Domain
from . import bootstrap, gap_answers, profile, quantities
from .arguments import Arguments, Time
from .fitted import Fitted, norm
from .quantities import Quantity, Question
from .simulate import seed_of

METHODS = ("wald", "delta", "profile", "bootstrap")
DEFAULT = "profile"
_ASKINGS = 2048  # in one task


class Request(NamedTuple):
    method: str
    level: float
    side: str
    replicates: int
    seed: tuple[int, ...]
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
    needed = int(np.ceil((2 if side == "both" else 1) / (1 - level) - 1 - 1e-6))
    if method == "bootstrap" and replicates < needed:
        raise ValueError(f"A bootstrap at level {level:g} needs at least {needed} replicates, not {replicates}.")
    return Request(method, level, side, replicates, seed_of(seed))


class Answer(NamedTuple):
    """[fit, asking, ...] for the first five; [fit] for the others."""

    value: np.ndarray
    stderr: np.ndarray
    gradient: np.ndarray  # in the parameters
    bounds: np.ndarray  # one for each score
    exact: np.ndarray
    profiled: np.ndarray  # "wald" or "delta" was asked for, but gave way to the profile
    converged: np.ndarray
    on_boundary: np.ndarray
    failed: np.ndarray


def values(fitted: Fitted, quantity: Quantity, arguments: Arguments) -> np.ndarray:
    """The estimates alone; the arguments are [fit, asking]."""
    return estimates(fitted, Question.of_each_fit(quantity, arguments)).reshape(arguments.arrays[0].shape)


def estimates(fitted: Fitted, question: Question) -> np.ndarray:
    """The quantity at each estimate; NaN where there is none."""
    with np.errstate(all="ignore"):
        if is_simulated(fitted, question.quantity):
            return gap_answers.values(fitted, question)
        return quantities.estimate(fitted, question)


def seen_by(fitted: Fitted, row: int, times: np.ndarray) -> np.ndarray:
    """The failures that one fit expects to have been seen by these times: its mean, less what falls outside windows."""
    windows = fitted.datasets[row].windows
    asked = times if windows is None else np.append(times, windows)
    means = estimates(fitted, Question.of_one_fit(quantities.MEAN, row, Time(asked)))
    if windows is None:
        return means
    opening, closing = (means[len(times) :].reshape(-1, 2) * (windows > 0)).T
    before = np.cumsum(closing - opening) - (closing - opening)
    place = np.minimum(windows[:, 1].searchsorted(times), len(windows) - 1)
    return before[place] + np.clip(means[: len(times)], opening[place], closing[place]) - opening[place]


def is_simulated(fitted: Fitted, quantity: Quantity) -> bool:
    """Whether the quantity depends on a gap model's failures, past or to come, and is no formula of its parameters."""
    return fitted.model.family == "gaps" and (
        quantity.crosses is not None or quantity.name in ("mean", "intensity", "increment", "risk")
    )


def answer(fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray) -> Answer:
    """Estimates with bounds at the normal scores; the arguments are [fit, asking]."""
    if len(fitted) == 1:
        return _answer(fitted, quantity, arguments, how, scores)
    step = 8 if how.method == "bootstrap" else max(1, _ASKINGS // max(1, arguments.arrays[0].shape[1] * len(scores)))
    parts = [np.arange(i, min(i + step, len(fitted))) for i in range(0, len(fitted), step)]

    def work(rows: np.ndarray) -> Answer:
        return _answer(
            fitted.take(rows), quantity, arguments.take(rows), how._replace(first=how.first + int(rows[0])), scores
        )

    is_batch = len(fitted) >= programs.LEAST_BATCH
    with (
        programs.tuned(programs.is_tuned() or is_batch),
        programs.in_batch(is_batch),
        progress_bar(len(fitted), how.method) as advance,
    ):
        answers = threads.map_tasks(work, parts, lambda rows: advance(len(rows)))
    return Answer(*(np.concatenate(columns) for columns in zip(*answers, strict=True)))


def _answer(fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray) -> Answer:
    question = Question.of_each_fit(quantity, arguments)
    a = arguments.arrays[0]
    size = len(fitted.chart.facts.names)
    tally = dict.fromkeys(("converged", "boundary", "failed"), np.zeros(len(fitted), int))
    if is_simulated(fitted, quantity):
        with np.errstate(all="ignore"):
            value = gap_answers.values(fitted, question, how.seed)
            bounds = gap_answers.bounds(fitted, question, value, scores, how.seed).reshape(*a.shape, len(scores))
        unknown = np.full((*a.shape, size + 1), np.nan)
        exact = np.ones(bounds.shape, bool)
        return Answer(
            value.reshape(a.shape),
            unknown[..., 0],
            unknown[..., 1:],
            bounds,
            exact,
            np.zeros(len(a), bool),
            *tally.values(),
        )
    with np.errstate(all="ignore"):
        value = quantities.estimate(fitted, question)
        slope = quantities.gradient(fitted, question, value, 2 if how.method == "profile" else 1)
        stderr = np.where(np.isnan(value), np.nan, norm(fitted.roots(question.rows, slope)) if size else 0.0)
        bounds = normal_bounds(value, stderr, scores, quantity.domain, how.method)
        exact = np.ones((a.size, len(scores)), bool)
        # A normal approximation means nothing at an edge, or for what the data cannot pin down.
        blind = fitted.boundary[question.rows] | (np.isnan(stderr) & ~np.isnan(value))
        blind |= (value == 0) & (quantity.crosses is not None)
        blind &= how.method in ("wald", "delta")
        if not size or not a.size:
            bounds = value[:, None].repeat(len(scores), axis=1)
        elif how.method == "bootstrap":
            seeds = [(*how.seed, how.first + row) for row in range(len(fitted))]
            bounds, stderr, tally = bootstrap.bounds(fitted, question, scores, how.replicates, seeds)
        elif (chosen := blind | (how.method == "profile")).any():
            bounds[chosen], exact[chosen] = profile.bounds(fitted, question.take(chosen), scores)
            bounds = np.where(scores < 0, np.minimum(bounds, value[:, None]), np.maximum(bounds, value[:, None]))
        gradient = slope.reshape(*a.shape, size) @ _inverse(fitted)
    return Answer(
        *(value.reshape(a.shape), stderr.reshape(a.shape), gradient),
        *(part.reshape(*a.shape, len(scores)) for part in (bounds, exact)),
        *(blind.reshape(a.shape).any(axis=1), *tally.values()),
    )


def _inverse(fitted: Fitted) -> np.ndarray:
    """[fit, z, parameter]: how z moves with each parameter; NaN for a parameter at an edge."""
    jacobian = np.where(fitted.chart.edges(fitted.solution.z)[:, None, :], 0.0, fitted.jacobian)
    lost = ~np.array(np.isfinite(jacobian).all(axis=2))
    jacobian = np.where(lost[:, :, None], 0.0, jacobian)
    sizes = np.abs(jacobian).max(axis=2, initial=1e-300)
    inverse = np.linalg.pinv(jacobian / sizes[:, :, None], rcond=1e-14) / sizes[:, None, :]
    return np.where(lost[:, None, :], np.nan, inverse)


def normal_bounds(value: np.ndarray, stderr: np.ndarray, scores: np.ndarray, domain: Domain, method: str) -> np.ndarray:
    """Normal bounds: on the quantity itself ("wald"), or on the log or logit that keeps them in its domain."""
    value, shift = value[:, None], stderr[:, None] * scores
    if method == "wald" or np.isinf(domain.lo):
        return value + shift
    below, above = value - domain.lo, domain.hi - value
    if np.isinf(domain.hi):
        return np.where(shift == 0, value, domain.lo + below * np.exp(shift / below))
    odds = above / below * np.exp(-shift * (below + above) / (below * above))
    return np.where(shift == 0, value, domain.lo + (below + above) / (1 + odds))
