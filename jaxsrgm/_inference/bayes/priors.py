"""Priors, and the map from unbounded coordinates u onto the parameters that they allow.

A coordinate is the unit-free logarithm of a parameter, bent smoothly at the ends of its prior's support, so that the
posterior has no jumps and the trapezoid rule converges exponentially.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np

from ..._search.chart import Chart
from ..._search.charts.probed import ProbedSpace
from ..._support.errors import ModelError
from ...models._definition.domains import Domain
from ...models._definition.model import Model
from ...models._definition.probing import Unit, from_line, structure, to_line

RECIPROCAL = "reciprocal"


def checked(model: Model, priors: Any) -> dict[str, Any]:
    """The user's priors by name, each "reciprocal" or a frozen continuous distribution."""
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


def conjugate(model: Model, priors: dict[str, Any]) -> tuple[float, float] | None:
    """The shape and the rate of the scale parameter's gamma prior, (0, 0) for 1/scale, or None if it has neither."""
    scales = structure(model.formula).scales
    name = next((name for name in model.parameters if name in scales), None)
    if name is None:
        return None
    if isinstance(prior := priors.get(name, RECIPROCAL), str):
        return 0.0, 0.0
    if (
        prior.dist.name in ("gamma", "expon", "chi2", "erlang")
        and prior.support()[0] == 0
        and scales[name] == (1, False)
    ):
        return prior.mean() ** 2 / prior.var(), prior.mean() / prior.var()
    return None


class Place(NamedTuple):
    """[node, coordinate] twice: the chart's x and the parameters. `bend` is the log of dx/du, 0 away from a bound."""

    x: np.ndarray
    values: np.ndarray
    log_prior: np.ndarray
    bend: np.ndarray


class Priors:
    """The joint prior of the parameters that are integrated numerically: those of `chart.space.parameters.shapes`."""

    def __init__(self, chart: Chart[ProbedSpace], given: dict[str, Any], context: np.ndarray) -> None:
        self.chart = chart
        self.given = given
        self.log_time = float(np.log(context[0]))
        self.fixed = dict(zip(chart.space.parameters.fixed, context[1:], strict=True))
        partners = {unit.partner for unit in chart.space.parameters.units.values()}
        self.order = sorted(range(chart.space.size), key=lambda j: chart.space.parameters.shapes[j] not in partners)
        self.widths = np.array(
            [
                self._width(name, domain, name in partners)
                for name, domain in zip(chart.space.parameters.shapes, chart.space.parameters.domains, strict=True)
            ]
        )

    def _width(self, name: str, domain: Domain, exponent: bool) -> float:
        """The prior's standard deviation along its coordinate; for the default, a normal law about 0, its choice."""
        prior = self.given.get(name)
        if prior is None or isinstance(prior, str):
            if exponent or np.isfinite(domain.hi) or domain.lo < 0:
                return 1.5
            return (3.0 if self.chart.facts.scaled else 6.0) + (0 if self.chart.facts.centred else abs(self.log_time))
        with np.errstate(all="ignore"):
            line = to_line(domain, prior.ppf((np.arange(64) + 0.5) / 64))
        return float(np.std(line[np.isfinite(line)])) if np.isfinite(line).sum() > 1 else 3.0

    def _unit(self, j: int) -> Unit:
        return self.chart.space.parameters.units[self.chart.space.parameters.shapes[j]]

    def _coordinate(self, j: int, value: Any, others: dict[str, Any]) -> Any:
        return to_line(self.chart.space.parameters.domains[j], self._unit(j).apply(value, others, -self.log_time, np))

    def place(self, u: np.ndarray) -> Place:
        """Map [node, coordinate] to the parameters, with the log prior density in u."""
        x = u.copy()
        values = np.empty_like(u)
        bend = np.zeros_like(u)
        density = np.zeros(len(u))
        known = dict(self.fixed)
        for j in self.order:
            name = self.chart.space.parameters.shapes[j]
            domain = self.chart.space.parameters.domains[j]
            prior = self.given.get(name)
            lo = domain.lo
            hi = domain.hi
            if prior is not None and not isinstance(prior, str):
                lo = max(prior.support()[0], lo)
                hi = min(prior.support()[1], hi)
                a = self._coordinate(j, lo, known) if lo > domain.lo else -np.inf
                b = self._coordinate(j, hi, known) if hi < domain.hi else np.inf
                below = np.logaddexp(0, a - u[:, j])
                above = np.logaddexp(0, u[:, j] - b)
                x[:, j] = u[:, j] + below - above
                bend[:, j] = np.log(-np.expm1(a - b)) - below - above
            plain = from_line(domain, x[:, j], np)
            known[name] = values[:, j] = self._unit(j).apply(plain, known, self.log_time, np)
            if prior is None:
                density -= (x[:, j] / self.widths[j]) ** 2 / 2
                continue
            slope = (
                (plain - domain.lo) * (domain.hi - plain)
                if np.isfinite(domain.hi)
                else plain
                if domain.lo == 0
                else np.cosh(x[:, j])
            )
            slope = slope * self._unit(j).slope(plain, known, self.log_time)
            inside = np.clip(
                values[:, j],
                lo + 1e-15 * abs(lo) if np.isfinite(lo) else lo,
                hi - 1e-15 * abs(hi) if np.isfinite(hi) else hi,
            )
            density += (
                (-np.log(inside) if isinstance(prior, str) else prior.logpdf(inside)) + np.log(slope) + bend[:, j]
            )
        return Place(x, values, density, bend)

    def towards_priors(self, u: np.ndarray) -> np.ndarray:
        """The points, with each coordinate that has a distribution for its prior moved to that one's median."""
        u = u.copy()
        for j in self.order:
            if not isinstance(prior := self.given.get(self.chart.space.parameters.shapes[j], RECIPROCAL), str):
                known = self.fixed | dict(zip(self.chart.space.parameters.shapes, self.place(u).values.T, strict=True))
                u[:, j] = np.where(np.isfinite(centre := self._coordinate(j, prior.ppf(0.5), known)), centre, u[:, j])
        return u
