"""Models of the gaps between failures, such as Jelinski-Moranda. Each fix changes the hazard of the next gap.

They are not Poisson processes, so this family shares only the search and the methods of interval with the others.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._data.container import FailureData
from ..._inference import answering, methods
from ..._inference.answering import AnsweringFamily, CountDistribution, OneStep
from ..._inference.arguments import Arguments, Window
from ..._inference.fitted import Fitted
from ..._inference.methods import Answer, Request
from ..._inference.quantities import INCREMENT, Quantity, Question, estimate
from ..._inference.simulate import evaluator
from ..._inference.simulation import Simulation, SimulationFamily
from ..._likelihood.parameters import Likelihood, LikelihoodFamily
from ..._models.definition.model import Model
from ..._search.chart import Chart
from ..._search.charts.lookup import SearchFamily
from ..._support.types import Seed
from . import answers, chart, simulation
from .catalogue import CATALOGUE as CATALOGUE
from .likelihood import GAPS, HazardInParameters
from .quantities import CUMULATIVE_HAZARD, FAULTS_LEFT, HAZARD, Gap

_LIMITS = {
    "none-left": "every fault has been found",
    "exponential-gaps": "exponential gaps, whose mean rises along a straight line, fit as well",
    "alike-gaps": "no reliability growth: gaps that all have one distribution fit as well",
}


class Gaps(LikelihoodFamily[Model], SearchFamily[Model], SimulationFamily[Model], AnsweringFamily[Model]):
    has_mean = False
    has_poisson_likelihood = False
    formula_symbol = "H(x, i)"
    formula_meaning = "the cumulative hazard of the i-th gap x"

    def likelihood(self, model: Model, data: FailureData) -> Likelihood:
        return Likelihood(model, data, lambda _: GAPS, HazardInParameters)

    def chart(self, model: Model) -> Chart:
        return chart.chart(model)

    def why_not_least_squares(self, model: Model) -> str | None:
        return f"{model.name} has no mean value function, so least squares cannot fit it to the running total."

    def simulate(self, model: Model, params: dict[str, float], like: FailureData, size: int, seed: Seed) -> Simulation:
        return simulation.until_time(evaluator(model, params), like.end, size, seed)

    def simulate_until(self, model: Model, params: dict[str, float], n: int, size: int, seed: Seed) -> Simulation:
        return simulation.until_failure(evaluator(model, params), n, size, seed)

    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        def hazard(lengths: np.ndarray, number: float) -> np.ndarray:
            gaps = Gap(lengths, np.full(len(lengths), number))
            return estimate(fitted, Question.of_one_fit(CUMULATIVE_HAZARD, row, gaps))

        return simulation.until_time(hazard, fitted.datasets[row].end, size, seed)

    def estimates(self, fitted: Fitted, question: Question) -> np.ndarray:
        if answers.is_simulated(question.quantity):
            return answers.values(fitted, question)
        return estimate(fitted, question)

    def answer(
        self, fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
    ) -> Answer:
        if answers.is_simulated(quantity):
            return answers.answer(fitted, quantity, arguments, how, scores)
        return methods.answer_by_formula(fitted, quantity, arguments, how, scores)

    def count_distribution(self, fitted: Fitted, windows: Window, how: Request) -> CountDistribution:
        return answers.count_distribution(fitted, windows, how)

    def remaining(self, fitted: Fitted) -> Quantity:
        declares_its_total = fitted.chart.facts.limits_on_edges
        return FAULTS_LEFT if declares_its_total else INCREMENT

    def expected_per_point(self, fitted: Fitted) -> np.ndarray:
        data = fitted.datasets[0]
        gaps = Gap(data.gaps, np.arange(1.0, data.n_failures + 1))
        return answering.estimates(fitted, Question.of_one_fit(CUMULATIVE_HAZARD, 0, gaps))

    def one_step(self, fitted: Fitted, rows: np.ndarray, data: FailureData, steps: np.ndarray) -> OneStep:
        gaps = Gap(data.gaps[steps], steps + 1.0)
        return OneStep(
            cumulative_hazard=answering.estimates(fitted, Question(CUMULATIVE_HAZARD, rows, gaps)),
            hazard=answering.estimates(fitted, Question(HAZARD, rows, gaps)),
        )

    def notes(self, fitted: Fitted, quantity: Quantity) -> list[str]:
        if not answers.is_simulated(quantity):
            return []
        return ["For a gap model this follows from the failures so far, and its range from the profile likelihood."]

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        return _LIMITS.get(name or "")


FAMILY = Gaps()
