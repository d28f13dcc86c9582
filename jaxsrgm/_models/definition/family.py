"""The interface of a family of models: all that shared code may know about how one family differs from another.

A model names its family in `Model.family`. The folder of that name in `jaxsrgm/_families` defines `FAMILY`, an instance
of `Family`, and is imported when it is first needed. Shared code calls `family_of(model)` and uses what it finds here.
It never compares the family's name, and never imports a family's folder.

Most families subclass `Poisson`, in `_families/poisson`, and override only what differs.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..._support.errors import ModelError

if TYPE_CHECKING:
    from ..._data.container import FailureData
    from ..._data.padded import Counts, Times
    from ..._inference.arguments import Arguments, Window
    from ..._inference.fitted import Fitted
    from ..._inference.methods import Answer, Request
    from ..._inference.quantities import Quantity, Question
    from ..._inference.simulation import Simulation
    from ..._likelihood.parameters import Likelihood
    from ..._search.chart import Chart
    from ..._support.types import Covariates, Params
    from .catalogue import Catalogue
    from .model import Model

_PACKAGE = "jaxsrgm._families"
SomeModel = TypeVar("SomeModel", bound="Model")
Seed = tuple[int, ...]  # the key of a random stream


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


class Family(ABC, Generic[SomeModel]):
    """How the models of one family are fitted, simulated and asked questions. `SomeModel` is their class."""

    # What is true of its models.

    has_mean: bool = True
    """They have a mean value function m(t), which does not depend on the failures so far."""
    has_poisson_likelihood: bool = True
    """Their likelihood is that of a Poisson process with that mean, so its expected information has a formula."""
    has_poisson_counts: bool = True
    """Their failures in any stretch of time have a Poisson distribution. If this is False, a subclass of `Poisson`
    refuses to simulate, and refuses every question that needs more than the mean, until it overrides that method."""
    is_plain: bool = False
    """They are nothing but that process. Only such a model can be the base of another, or be fitted jointly."""
    explains: str = "the failures"
    """What their likelihood is the probability of. Two likelihoods can be compared only if this is the same."""
    catalogue: Catalogue | None = None
    """Those that are built in, and can be asked for by name."""
    formula_symbol: str = "m(t)"
    formula_meaning: str = "the failures expected by time t"

    # How they are fitted.

    @abstractmethod
    def likelihood(self, model: SomeModel, data: FailureData) -> Likelihood:
        """The log-likelihood as a function of the model's own parameters, for `loglik`, `score` and `information`."""

    def padded_loglik(self, model: SomeModel, data: Times | Counts, params: Params) -> Array:
        """The log-likelihood of data that may be traced."""
        raise ModelError(f"{model.name} is no Poisson model, so its likelihood takes FailureData only.")

    @abstractmethod
    def chart(self, model: SomeModel) -> Chart:
        """The same likelihood in the coordinates that are searched. Keep it with `kept_chart`."""

    def why_not_least_squares(self, model: SomeModel) -> str | None:
        """Why least squares on the running total cannot fit the model, or None if it can."""
        return None

    def parameters_beside_mean(self, model: SomeModel) -> int:
        """How many parameters leave the mean as it is, and so use up no degree of freedom of Pearson's statistic."""
        return 0

    # How they are simulated.

    @abstractmethod
    def simulate(
        self, model: SomeModel, params: dict[str, float], like: FailureData, size: int, seed: Seed
    ) -> Simulation:
        """Data sets at given parameters, with the end, the intervals and the covariates of `like`."""

    @abstractmethod
    def simulate_until(self, model: SomeModel, params: dict[str, float], n: int, size: int, seed: Seed) -> Simulation:
        """Data sets at given parameters, each stopped at its n-th failure."""

    @abstractmethod
    def replicas(self, fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
        """Data sets like that of one fit, from its estimate. On a boundary, they come from the limiting process."""

    # How a fit answers questions.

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

    # What is said about a fit.

    def notes(self, fitted: Fitted, quantity: Quantity) -> list[str]:
        """Sentences that a reader of an estimate of this quantity needs."""
        return []

    def describe_limit(self, name: str | None, is_endless: Callable[[], bool]) -> str | None:
        """A clause that says what a fit on a boundary has become, or None to use the words for a plain model.

        `name` is that of the limit, where it is known. `is_endless()` says whether the fitted total is infinite.
        """
        return None


@functools.cache
def family_named(name: str) -> Family:
    """The family whose folder has this name."""
    return importlib.import_module(f"{_PACKAGE}.{name}").FAMILY


def family_of(model: Model) -> Family:
    """The family that a model belongs to."""
    return family_named(model.family)


def family_names() -> list[str]:
    """The names of all the families."""
    folders = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return [folder.name for folder in folders if not folder.name.startswith("_")]


def require_plain(model: Model, subject: str) -> None:
    """Refuse a model that is not a plain Poisson model. `subject` starts the message, as in "A joint fit needs"."""
    if not family_of(model).is_plain:
        raise ModelError(f"{subject} a plain Poisson model, which {model.name} is not.")
