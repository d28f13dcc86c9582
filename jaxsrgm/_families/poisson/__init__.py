"""Plain Poisson models: a nonhomogeneous Poisson process with a mean value function m(t).

This is the family of `jaxsrgm.model`, `ode_model` and `parse`, and the default that other families subclass.
"""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._data.padded import Counts, Times
from ..._inference import answering, methods, prediction, quantities, simulate
from ..._inference.answering import AnsweringFamily, CountDistribution, OneStep
from ..._inference.arguments import Arguments, Time, Window
from ..._inference.fitted import Fitted
from ..._inference.methods import Answer, Request
from ..._inference.quantities import INCREMENT, INTENSITY, Quantity, Question
from ..._inference.simulation import Simulation, SimulationFamily
from ..._inference.spread import Spread
from ..._likelihood import padded
from ..._likelihood.parameters import Likelihood, LikelihoodFamily
from ..._likelihood.process import END
from ..._likelihood.terms import poisson_terms
from ..._models.catalogue import CATALOGUE as CATALOGUE
from ..._models.definition.model import Model
from ..._search.chart import Chart
from ..._search.charts import declared
from ..._search.charts.lookup import SearchFamily, kept_chart, probed_chart
from ..._support.errors import ModelError
from ..._support.types import Params, Seed

SomeModel = TypeVar("SomeModel", bound=Model)
# These are minus the logarithm of a probability of no failure. That is a rise of the mean only for Poisson counts.
_OF_RELIABILITY = {quantities.RISK.name, quantities.NEXT_INCREMENT.name}


class Poisson(
    LikelihoodFamily[SomeModel], SearchFamily[SomeModel], SimulationFamily[SomeModel], AnsweringFamily[SomeModel]
):
    """A family in which everything follows from the mean value function. Its four bases describe the methods."""

    has_poisson_counts: bool = True
    """The failures in any stretch of time have a Poisson distribution. If this is False, a subclass refuses to
    simulate, and refuses every question that needs more than the mean, until it overrides that method."""

    def likelihood(self, model: SomeModel, data: FailureData) -> Likelihood:
        return Likelihood(model, data, poisson_terms)

    def padded_loglik(self, model: SomeModel, data: Times | Counts, params: Params) -> Array:
        return padded.loglik(model, data, params)

    def chart(self, model: SomeModel) -> Chart:
        if declared.is_declared(model):
            return kept_chart(model.formula, declared.chart, model.formula)
        return probed_chart(model)

    def simulate(
        self, model: SomeModel, params: dict[str, float], like: FailureData, size: int, seed: Seed
    ) -> Simulation:
        self._require_poisson_counts(model, "simulate data")
        return simulate.like(simulate.evaluator(model.along(like), params), like, size, seed)

    def simulate_until(self, model: SomeModel, params: dict[str, float], n: int, size: int, seed: Seed) -> Simulation:
        self._require_poisson_counts(model, "simulate data")
        return simulate.first_failures(simulate.evaluator(model, params), model.formula.horizon, n, size, seed)

    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        self._require_poisson_counts(fitted.model, "simulate data")
        return simulate.like(quantities.fitted_mean(fitted, row), fitted.datasets[row], size, seed)

    def estimates(self, fitted: Fitted, question: Question) -> np.ndarray:
        self._check_quantity(fitted.model, question.quantity)
        return quantities.estimate(fitted, question)

    def answer(
        self, fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
    ) -> Answer:
        self._check_quantity(fitted.model, quantity)
        return methods.answer_by_formula(fitted, quantity, arguments, how, scores)

    def count_distribution(self, fitted: Fitted, windows: Window, how: Request) -> CountDistribution:
        self._require_poisson_counts(fitted.model, "predict a count")
        return counts_in(fitted, windows, how, fitted.dispersion_allowed)

    def remaining(self, fitted: Fitted) -> Quantity:
        return INCREMENT

    def expected_per_point(self, fitted: Fitted) -> np.ndarray:
        self._require_poisson_counts(fitted.model, "compute these residuals")
        return rises_between_points(fitted)

    def one_step(self, fitted: Fitted, rows: np.ndarray, data: FailureData, steps: np.ndarray) -> OneStep:
        self._require_poisson_counts(fitted.model, "score one-step predictions")
        fitted = answering.knowing(fitted, data)
        start = data.points[steps - 1]
        stop = data.points[steps]
        return OneStep(
            cumulative_hazard=answering.estimates(fitted, Question(INCREMENT, rows, Window(start, stop - start))),
            hazard=answering.estimates(fitted, Question(INTENSITY, rows, Time(stop))),
        )

    def running_total(self, fitted: Fitted) -> np.ndarray:
        return answering.seen_by(fitted, 0, fitted.datasets[0].points)

    def total(self, fitted: Fitted, row: int) -> float:
        if (total := fitted.chart.space.total_in(fitted.params[row])) is not None:  # which spares compiling a program
            return total
        one = fitted.take(np.array([row]))
        for_ever = Window(one.context[:, END, None], np.full((1, 1), np.inf))
        return float(answering.values(one, INCREMENT, for_ever)[0, 0])

    def spread_to_report(self, fitted: Fitted) -> Spread | None:
        return fitted.spread if self.has_poisson_counts else None

    def errors_of_trend(self, fitted: Fitted) -> str:
        return fitted.errors if self.has_poisson_counts else "quasi"

    def _check_quantity(self, model: Model, quantity: Quantity) -> None:
        if is_of_reliability(quantity):
            self._require_poisson_counts(model, "compute the probability of no failure")

    def _require_poisson_counts(self, model: Model, action: str) -> None:
        if not self.has_poisson_counts:
            raise ModelError(f"The failures of {model.name} are not Poisson, and its family has no way to {action}.")


def is_of_reliability(quantity: Quantity) -> bool:
    """Whether a quantity rests on the probability of no failure."""
    return (quantity.crosses or quantity).name in _OF_RELIABILITY


def rises_between_points(fitted: Fitted) -> np.ndarray:
    """[point]: the failures that one fit expects between each point of its data and the point before."""
    data = fitted.datasets[0]
    rises = np.diff(answering.seen_by(fitted, 0, data.points), prepend=0.0)
    if data.windows is None:  # a difference of means would lose its digits far in the tail
        between = Window(data.points[:-1], np.diff(data.points))
        rises[1:] = answering.estimates(fitted, Question.of_one_fit(INCREMENT, 0, between))
    return rises


def counts_in(fitted: Fitted, windows: Window, how: Request, dispersion: np.ndarray) -> CountDistribution:
    """The distribution of the count in each window, if it has each fit's `dispersion` about its mean."""
    mean = answering.answer(fitted, INCREMENT, windows, how, prediction.SCORES)
    possible_means = prediction.means(mean.bounds)
    dispersion = dispersion[:, None]
    return CountDistribution(mean, lambda counts: prediction.cdf(counts, possible_means, dispersion), dispersion)


class _Plain(Poisson[Model]):
    is_plain = True

    def traced_chart(self, model: Model) -> Chart:
        return self.chart(model)


FAMILY = _Plain()
