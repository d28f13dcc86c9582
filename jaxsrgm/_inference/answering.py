"""Asking fits for a quantity. A question goes from here to the model's family, and from there to `methods.py`.

An asking is one set of arguments, such as one mission. A bound is named by its normal score, as -1.96 names the lower
end of a 95% interval.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.container import FailureData
from .._models.definition.family import Family, SomeModel
from .._runtime import programs, threads
from .._runtime.progress import progress_bar
from .._support.errors import ModelError
from .._support.types import Covariates
from . import quantities
from .arguments import Arguments, Time, Window
from .fitted import Fitted
from .methods import Answer, Request
from .quantities import Quantity, Question
from .spread import Spread

# The size of one thread's task. It is long enough to repay Python's overhead, and short enough to share out evenly.
_BOUNDS_PER_TASK = 2048
_BOOTSTRAPS_PER_TASK = 8


class CountDistribution(NamedTuple):
    """The predictive distribution of the number of failures in some windows."""

    mean: Answer
    cdf: Callable[[np.ndarray], np.ndarray]  # P(N <= k) for k that is [..., fit, asking]; NaN where it is not known
    dispersion: np.ndarray | float = 1.0  # of the count about a known mean; an array is [fit, 1]


class OneStep(NamedTuple):
    """What fits predict for single steps from one point of the data to the next."""

    cumulative_hazard: np.ndarray  # over the step
    hazard: np.ndarray  # at its end


class Plan(NamedTuple):
    """A fit that has been told the covariates of some intervals after its data."""

    fitted: Fitted
    edges: np.ndarray  # of those intervals, from the end of the data
    warning: str


class AnsweringFamily(Family[SomeModel]):
    """What a fit needs of its family to answer questions, and to describe the answers."""

    @abstractmethod
    def estimates(self, fitted: Fitted, question: Question) -> np.ndarray:
        """[asking]: the quantity at each estimate; NaN where there is none."""

    @abstractmethod
    def answer(
        self, fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
    ) -> Answer:
        """The same with bounds at the normal scores. The arguments are [fit, asking]."""

    @abstractmethod
    def count_distribution(self, fitted: Fitted, windows: Window, how: Request) -> CountDistribution:
        """That of the failures in each window, [fit, asking], allowing for the uncertainty of the parameters."""

    @abstractmethod
    def remaining(self, fitted: Fitted) -> Quantity:
        """The quantity that gives the failures still to come, when it is asked about the window that has no end."""

    @abstractmethod
    def expected_per_point(self, fitted: Fitted) -> np.ndarray:
        """[point]: the cumulative hazard between each point of one fit's data and the point before, for residuals."""

    @abstractmethod
    def one_step(self, fitted: Fitted, rows: np.ndarray, data: FailureData, steps: np.ndarray) -> OneStep:
        """What the fit `rows[i]`, which saw only a first part of the data, predicts up to the point `steps[i]`."""

    own_quantities: Mapping[str, Quantity] = {}
    """Quantities that other families do not have, by the name of the method of `Fit` that asks for each."""

    def plan(self, fitted: Fitted, frame: Covariates, widths: ArrayLike | None) -> Plan:
        """One fit under a plan of covariates, for `Fit.plan`."""
        raise ModelError(f"{fitted.model.name} has no covariates to plan; see models.with_covariates, or use predict.")

    def running_total(self, fitted: Fitted) -> np.ndarray:
        """[point]: the curve that one fit's criteria compare with the failures so far; NaN if there is none."""
        return np.full(len(fitted.datasets[0].points), np.nan)

    def total(self, fitted: Fitted, row: int) -> float:
        """The number of failures at which one fit's mean levels off; inf if it does not, or if it has no mean."""
        return np.inf

    def spread_to_report(self, fitted: Fitted) -> Spread | None:
        """The spread of the counts, if the model takes them to be Poisson, so that more makes its errors wrong."""
        return None

    def errors_of_trend(self, fitted: Fitted) -> str:
        """The option `errors` of the test for a trend that a printed fit quotes."""
        return fitted.errors

    def notes(self, fitted: Fitted, quantity: Quantity) -> list[str]:
        """Sentences that a reader of an estimate of this quantity needs."""
        return []

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        """A clause that says what a fit on a boundary has become, or None to use the words for a plain model.

        `name` is that of the limit, where it is known. `is_endless()` says whether the fitted total is infinite.
        """
        return None


def estimates(fitted: Fitted, question: Question) -> np.ndarray:
    """[asking]: the quantity at each estimate; NaN where there is none."""
    with np.errstate(all="ignore"):
        return AnsweringFamily.of(fitted.model).estimates(fitted, question)


def values(fitted: Fitted, quantity: Quantity, arguments: Arguments) -> np.ndarray:
    """`estimates`, where the arguments and the result are [fit, asking]."""
    return estimates(fitted, Question.of_each_fit(quantity, arguments)).reshape(arguments.shape)


def knowing(fitted: Fitted, data: FailureData) -> Fitted:
    """Fits to first parts of the data, told the covariates that came later."""
    model = fitted.model._knowing(data)
    if model is fitted.model:
        return fitted
    return Fitted(model, fitted.datasets, fitted.solution, fitted.squares, fitted.errors)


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


def answer(fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray) -> Answer:
    """Estimates with bounds at the normal scores. The arguments are [fit, asking]. A batch is shared among threads."""
    family = AnsweringFamily.of(fitted.model)
    if len(fitted) == 1:
        with np.errstate(all="ignore"):
            return family.answer(fitted, quantity, arguments, how, scores)

    def work(rows: np.ndarray) -> Answer:
        own = how._replace(first=how.first + int(rows[0]))
        with np.errstate(all="ignore"):
            return family.answer(fitted.take(rows), quantity, arguments.take(rows), own, scores)

    bounds_per_fit = max(1, arguments.shape[1] * len(scores))
    step = _BOOTSTRAPS_PER_TASK if how.method == "bootstrap" else max(1, _BOUNDS_PER_TASK // bounds_per_fit)
    parts = [np.arange(i, min(i + step, len(fitted))) for i in range(0, len(fitted), step)]
    is_batch = len(fitted) >= programs.LEAST_BATCH
    with (
        programs.tuned(programs.is_tuned() or is_batch),
        programs.in_batch(is_batch),
        progress_bar(len(fitted), how.method) as advance,
    ):
        answers = threads.map_tasks(work, parts, lambda rows: advance(len(rows)))
    return Answer(*(np.concatenate(columns) for columns in zip(*answers, strict=True)))
