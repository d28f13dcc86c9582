"""Detection and correction: any Poisson model, whose defects are each closed after a random delay.

Schneidewind (2001); Xie, Hu, Wu and Ng (2007). Questions about failures are answered as for the base model.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from ..._data.container import FailureData
from ..._inference.fitted import Fitted
from ..._inference.quantities import fitted_mean
from ..._inference.simulate import evaluator
from ..._inference.simulation import Simulation
from ..._likelihood.parameters import Likelihood
from ..._search.chart import Chart
from ..._support.types import Seed
from ..poisson import Poisson
from .extension import DelayExtension
from .model import Corrected
from .quantities import CORRECTED, OPEN
from .simulation import Closing, with_closings


class Correction(Poisson[Corrected]):
    has_poisson_likelihood = False
    explains = "the failures and when they were closed"
    own_quantities = {"open": OPEN, "corrected": CORRECTED}

    def likelihood(self, model: Corrected, data: FailureData) -> Likelihood:
        return DelayExtension(model.delay).likelihood(model, data)

    def chart(self, model: Corrected) -> Chart:
        return DelayExtension(model.delay).chart(model)

    def why_not_least_squares(self, model: Corrected) -> str | None:
        return f"Least squares on the running total cannot tell the delays of {model.name}. Fit it by its likelihood."

    def parameters_beside_mean(self, model: Corrected) -> int:
        return len(model.added)

    def simulate(
        self, model: Corrected, params: dict[str, float], like: FailureData, size: int, seed: Seed
    ) -> Simulation:
        return with_closings(evaluator(model, params), Closing(model.delay, params), like, size, seed)

    def simulate_until(self, model: Corrected, params: dict[str, float], n: int, size: int, seed: Seed) -> Simulation:
        return replace(super().simulate_until(model, params, n, size, seed), finish=Closing(model.delay, params))

    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        model = cast(Corrected, fitted.model)
        params = dict(zip(model.parameters, fitted.params[row].tolist(), strict=True))
        return with_closings(fitted_mean(fitted, row), Closing(model.delay, params), fitted.datasets[row], size, seed)


FAMILY = Correction()
