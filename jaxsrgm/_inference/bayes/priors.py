"""Priors, and the map from unbounded coordinates u onto the parameters that they allow.

A coordinate is the unit-free logarithm of a parameter, bent smoothly at the ends of its prior's support, so that the
posterior has no jumps and the trapezoid rule converges exponentially.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np

from ..._models.definition.domains import Domain, from_line, to_line
from ..._models.definition.model import Model
from ..._models.definition.probing import structure
from ..._search.chart import Chart
from ..._search.charts.probed import ProbedSpace
from ..._support.errors import ModelError
from ..._support.types import Numbers
from .tolerances import PRIORS

RECIPROCAL = "reciprocal"


def checked(model: Model, priors: Any) -> dict[str, Any]:
    """Checks the user's priors and returns them by name. Each is "reciprocal" or a frozen continuous distribution."""
    if priors is not None and not hasattr(priors, "keys"):
        raise TypeError('priors must be a dict by parameter, such as {"beta": scipy.stats.loguniform(1e-6, 1)}.')
    given = {
        name: prior
        for name, prior in cast("dict[str, Any]", model.by_name(priors or {}, partial=True)).items()
        if prior is not None
    }
    for name, prior in given.items():
        domain = model.domains[name]
        if isinstance(prior, str) and prior == RECIPROCAL:
            if domain.lo < 0:
                raise ModelError(f"The prior 1/{name} needs a positive parameter, but {name} is {domain!r}.")
        elif not all(hasattr(prior, method) for method in ("logpdf", "support", "ppf", "dist")):
            raise ValueError(
                f'The prior of {name} must be "reciprocal" or a frozen continuous scipy.stats distribution, such as '
                f"scipy.stats.loguniform(1e-6, 1), not {prior!r}. For a known value, use model.fix({name}=...)."
            )
        elif not max(prior.support()[0], domain.lo) < min(prior.support()[1], domain.hi):
            raise ModelError(f"The prior of {name} gives no weight to its possible values, which are {domain!r}.")
    return given


class Gamma(NamedTuple):
    """A gamma prior. The prior 1/x is its limit with both numbers 0."""

    shape: float
    rate: float


def conjugate(model: Model, priors: dict[str, Any]) -> Gamma | None:
    """Returns the prior of the model's scale parameter, or None unless it has one whose prior is conjugate."""
    scales = structure(model.formula).scales
    name = next((name for name in model.parameters if name in scales), None)
    if name is None:
        return None
    prior = priors.get(name, RECIPROCAL)
    if isinstance(prior, str):
        return Gamma(0.0, 0.0)
    is_gamma = prior.dist.name in ("gamma", "expon", "chi2", "erlang") and prior.support()[0] == 0
    multiplies_mean = scales[name].power == 1 and not scales[name].exponential
    if is_gamma and multiplies_mean:
        return Gamma(shape=prior.mean() ** 2 / prior.var(), rate=prior.mean() / prior.var())
    return None


class Place(NamedTuple):
    """What points u stand for. Each field but `log_prior` is [node, coordinate]."""

    x: np.ndarray  # The chart's coordinates.
    values: np.ndarray  # The parameters.
    log_prior: np.ndarray  # The log density of the prior in u, up to a constant.
    bend: np.ndarray  # The logarithm of dx/du. It is 0 far from the ends of a prior's support.


class Priors:
    """The joint prior of the parameters that are integrated numerically: those of `chart.space.parameters.shapes`.

    A parameter's unit may depend on an exponent, as that of b does on c in b t^c. So exponents are mapped first, and
    methods take the parameters that are `known` so far.
    """

    def __init__(self, chart: Chart[ProbedSpace], given: dict[str, Any], context: np.ndarray) -> None:
        parameters = chart.space.parameters
        self.chart = chart
        self.given = given
        self.names = parameters.shapes
        self.domains = parameters.domains
        self.units = [parameters.units[name] for name in self.names]
        self.log_time = float(np.log(context[0]))
        self.fixed = dict(zip(parameters.fixed, context[1:], strict=True))
        exponents = {unit.partner for unit in parameters.units.values()}
        self.order = sorted(range(len(self.names)), key=lambda j: self.names[j] not in exponents)
        # The standard deviation of each prior along its coordinate.
        self.widths = np.array([self._width(j, name in exponents) for j, name in enumerate(self.names)])

    def reciprocals(self) -> list[tuple[int, str]]:
        """Returns the coordinate and the name of each parameter whose prior is 1/x."""
        return [(j, name) for j, name in enumerate(self.names) if isinstance(self.given.get(name), str)]

    def place(self, u: np.ndarray) -> Place:
        """Maps points u, [node, coordinate], to the parameters."""
        x = np.empty_like(u, order="C")
        values = np.empty_like(u)
        bend = np.empty_like(u)
        log_prior = np.zeros(len(u))
        known = dict(self.fixed)
        for j in self.order:
            x[:, j], bend[:, j] = self._bent_into_support(j, u[:, j], known)
            unit_free = from_line(self.domains[j], x[:, j], np)
            values[:, j] = known[self.names[j]] = self.units[j].apply(unit_free, known, self.log_time, np)
            if self.names[j] not in self.given:
                log_prior -= (x[:, j] / self.widths[j]) ** 2 / 2
                continue
            unit_slope = self.units[j].slope(unit_free, known, self.log_time)
            slope = _slope_from_line(self.domains[j], x[:, j], unit_free) * unit_slope
            log_prior += self._log_given_prior(j, values[:, j]) + np.log(slope) + bend[:, j]
        return Place(x, values, log_prior, bend)

    def towards_priors(self, u: np.ndarray) -> np.ndarray:
        """Moves each coordinate that has a distribution for its prior to the median of that distribution."""
        u = u.copy()
        for j in self.order:
            if (prior := self._distribution(j)) is not None:
                known = self.fixed | dict(zip(self.names, self.place(u).values.T, strict=True))
                median = self._coordinate(j, prior.ppf(0.5), known)
                u[:, j] = np.where(np.isfinite(median), median, u[:, j])
        return u

    def _distribution(self, j: int) -> Any:
        """Returns the SciPy distribution that is a coordinate's prior, or None for the default and for 1/x."""
        prior = self.given.get(self.names[j])
        return None if isinstance(prior, str) else prior

    def _width(self, j: int, is_exponent: bool) -> float:
        """Returns the standard deviation of a coordinate's distribution, or else that of the default prior."""
        domain = self.domains[j]
        if (prior := self._distribution(j)) is not None:
            probabilities = (np.arange(PRIORS.quantiles_for_sd) + 0.5) / PRIORS.quantiles_for_sd
            with np.errstate(all="ignore"):
                quantiles = to_line(domain, prior.ppf(probabilities))
            quantiles = quantiles[np.isfinite(quantiles)]
            return float(np.std(quantiles)) if len(quantiles) > 1 else PRIORS.rate_sd
        if is_exponent or np.isfinite(domain.hi) or domain.lo < 0:
            return PRIORS.exponent_sd
        width = PRIORS.rate_sd if self.chart.facts.scaled else PRIORS.unscaled_sd
        # If the parameter's unit is not known, its typical value may be off by a factor of T.
        return width if self.chart.facts.centred else width + abs(self.log_time)

    def _support(self, j: int) -> tuple[float, float]:
        """Returns the ends of the values that both a parameter's domain and its prior allow."""
        domain = self.domains[j]
        if (prior := self._distribution(j)) is None:
            return domain.lo, domain.hi
        lo, hi = prior.support()
        return max(lo, domain.lo), min(hi, domain.hi)

    def _coordinate(self, j: int, value: Numbers, known: dict[str, Numbers]) -> Numbers:
        """Returns the x of a parameter's value."""
        return to_line(self.domains[j], self.units[j].apply(value, known, -self.log_time, np))

    def _bent_into_support(self, j: int, u: np.ndarray, known: dict[str, Numbers]) -> tuple[np.ndarray, Numbers]:
        """Returns x and log dx/du. The map is the identity, with a softplus at each end that the prior cuts off."""
        if self._distribution(j) is None:
            return u, 0.0
        lo, hi = self._support(j)
        lowest = self._coordinate(j, lo, known) if lo > self.domains[j].lo else -np.inf
        highest = self._coordinate(j, hi, known) if hi < self.domains[j].hi else np.inf
        below = np.logaddexp(0, lowest - u)
        above = np.logaddexp(0, u - highest)
        return u + below - above, np.log(-np.expm1(lowest - highest)) - below - above

    def _log_given_prior(self, j: int, values: np.ndarray) -> np.ndarray:
        """Returns the log density of the user's prior at values of its parameter."""
        lo, hi = self._support(j)
        if np.isfinite(lo):
            values = np.maximum(values, lo + PRIORS.support_margin * abs(lo))
        if np.isfinite(hi):
            values = np.minimum(values, hi - PRIORS.support_margin * abs(hi))
        prior = self._distribution(j)
        return -np.log(values) if prior is None else prior.logpdf(values)


def _slope_from_line(domain: Domain, x: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Returns the derivative of `from_line` at x, where it has this value, up to a constant factor."""
    if np.isfinite(domain.hi):
        return (value - domain.lo) * (domain.hi - value)
    return value if domain.lo == 0 else np.cosh(x)
