"""Negative binomial counts: any Poisson model's mean, with failures that come in bursts."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from ..._data.container import FailureData
from ..._inference import methods, quantities, simulate
from ..._inference.answering import CountDistribution
from ..._inference.arguments import Arguments, Window
from ..._inference.bursts import in_bursts
from ..._inference.fitted import Fitted
from ..._inference.methods import Answer, Request
from ..._inference.quantities import Quantity, Question
from ..._inference.simulation import Simulation
from ..._likelihood.parameters import Likelihood
from ..._search.chart import Chart
from ..._search.charts.lookup import kept_chart
from ..._support.types import Seed
from ..poisson import Poisson, counts_in, is_of_reliability, rises_between_points
from .likelihood import Dispersed
from .model import NegativeBinomial
from .reliability import burst_chart, on_chart


class NegativeBinomialCounts(Poisson[NegativeBinomial]):
    has_poisson_likelihood = False
    has_poisson_counts = False

    def likelihood(self, model: NegativeBinomial, data: FailureData) -> Likelihood:
        return Dispersed().likelihood(model, data)

    def chart(self, model: NegativeBinomial) -> Chart:
        return Dispersed().chart(model)

    def why_not_least_squares(self, model: NegativeBinomial) -> str | None:
        return f"Least squares cannot tell the dispersion of {model.name}. Fit it by its likelihood."

    def parameters_beside_mean(self, model: NegativeBinomial) -> int:
        return len(model.added)

    def simulate(
        self, model: NegativeBinomial, params: dict[str, float], like: FailureData, size: int, seed: Seed
    ) -> Simulation:
        return in_bursts(simulate.like(simulate.evaluator(model, params), like, size, seed), params["dispersion"])

    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        sets = simulate.like(quantities.fitted_mean(fitted, row), fitted.datasets[row], size, seed)
        return in_bursts(sets, _dispersion(fitted)[row])

    def estimates(self, fitted: Fitted, question: Question) -> np.ndarray:
        return quantities.estimate(fitted, question._replace(quantity=_own(question.quantity, fitted)))

    def answer(
        self, fitted: Fitted, quantity: Quantity, arguments: Arguments, how: Request, scores: np.ndarray
    ) -> Answer:
        return methods.answer_by_formula(fitted, _own(quantity, fitted), arguments, how, scores)

    def count_distribution(self, fitted: Fitted, windows: Window, how: Request) -> CountDistribution:
        return counts_in(fitted, windows, how, _dispersion(fitted))

    def expected_per_point(self, fitted: Fitted) -> np.ndarray:
        return rises_between_points(fitted)

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        return f"{name} fit as well" if name == Dispersed.edge_name else None


def _dispersion(fitted: Fitted) -> np.ndarray:
    return fitted.params[:, -1]


def _own(quantity: Quantity, fitted: Fitted) -> Quantity:
    """The quantity as this family computes it."""
    if not is_of_reliability(quantity):
        return quantity
    formula = cast(NegativeBinomial, fitted.model).base.formula
    return on_chart(quantity, kept_chart(formula, burst_chart, fitted.chart))


FAMILY = NegativeBinomialCounts()
