"""Parameters that enter a likelihood beside a Poisson model's mean, and leave that mean as it is.

The delay of a correction is an example. A family describes such parameters as an `Extension`, and gets from it both
the likelihood in parameters and the chart. That chart has the base's coordinates, then one for each added parameter.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any, Protocol, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.parameters import InParameters, Likelihood
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Vector, Wrapper
from ..._models.definition.derived import Derived
from ..._models.definition.domains import Domain, from_line, to_line
from ..._search.chart import FAR, Chart, Packer, Round, Space, Starts, is_unattained, scatter
from ..._search.charts.lookup import chart_of, kept_chart
from ..._search.tolerances import STARTS


class Extension(ABC):
    """A subclass must be a frozen dataclass, because equal extensions share one chart."""

    @property
    @abstractmethod
    def domains(self) -> Mapping[str, Domain]:
        """The added parameters. One whose domain is closed has an edge there."""

    edge_name: str | None = None
    """The name of the process on such an edge, for `AnsweringFamily.describe_limit`."""

    @abstractmethod
    def terms(self, data: FailureData) -> Terms:
        """The terms of the likelihood of such data. The process that they get is `Extended`."""

    @abstractmethod
    def candidates(self, count: int) -> tuple[np.ndarray, ...]:
        """So many values of each added parameter to start from, for times that are shares of T."""

    def stretched(self, xp: ModuleType, factor: Any, *values: Any) -> tuple:
        """The added parameters after all times are multiplied by a factor. By default they are pure numbers."""
        return values

    def first_round(self, base: Chart) -> Round:
        """The first round of a search. By default it starts from the best few of many candidates."""
        return Round(scatter, keep=STARTS.searched_if_declared)

    def coordinates(self, values: Sequence[Any]) -> np.ndarray:
        """[..., added parameter]: the coordinates of some values."""
        return np.array([_coordinate(domain, v) for domain, v in zip(self.domains.values(), values, strict=True)]).T

    def likelihood(self, model: Derived, data: FailureData) -> Likelihood:
        """What `LikelihoodFamily.likelihood` returns."""
        return Likelihood(model, data, self.terms, partial(_InParameters, extension=self))

    def chart(self, model: Derived) -> Chart:
        """What `SearchFamily.chart` returns."""
        return kept_chart(model.base.formula, _chart, chart_of(model.base), self)


def _value(domain: Domain, x: Array) -> Array:
    return domain.lo + jnp.expm1(x) if domain.closed else from_line(domain, x)


def _coordinate(domain: Domain, value: Any) -> Any:
    return np.log1p(value - domain.lo) if domain.closed else to_line(domain, value)


class Extended(Protocol):
    """What the terms of an extension may ask of a process, beside what any `Process` has."""

    extension: Any

    def added(self, x: Vector, context: Vector) -> Sequence[Array]:
        """The added parameters, for times that are shares of T."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _InParameters(InParameters):
    extension: Extension

    def added(self, x: Any, context: Vector) -> Sequence[Array]:
        return self.extension.stretched(jnp, 1 / context[END], *(x[name] for name in self.extension.domains))


@dataclass(frozen=True, eq=False, kw_only=True)
class _InCoordinates(Wrapper):
    extension: Extension

    def of_base(self, x: Vector, context: Vector) -> tuple[Vector, Vector]:
        return x[: -len(self.extension.domains)], context

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        return self.base.curve(s, *self.of_base(x, context))

    def added(self, x: Vector, context: Vector) -> Sequence[Array]:
        domains = list(self.extension.domains.values())
        return [_value(domain, x[j - len(domains)]) for j, domain in enumerate(domains)]


class _Space(Space):
    def __init__(self, base: Space, process: _InCoordinates) -> None:
        self.base = base
        self.process = process
        self.extension = process.extension
        self.n_added = len(self.extension.domains)
        far = np.full(self.n_added, FAR)
        has_edge = [domain.closed for domain in self.extension.domains.values()]
        super().__init__(np.append(base.lower, np.where(has_edge, 0.0, -far)), np.append(base.upper, far))

    def params(self, z: Array, context: Vector) -> Array:
        added = self.extension.stretched(jnp, context[END], *self.process.added(z, context))
        return jnp.concatenate([self.base.params(z[: -self.n_added], context), jnp.stack(added)])

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.base.curve_total(x[: -self.n_added], context)

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        added = self.extension.stretched(np, 1 / context[END], *(params[name] for name in self.extension.domains))
        return np.append(self.base.locate(params, context), self.extension.coordinates(added))

    def limit_at(self, x: np.ndarray) -> str | None:
        is_on_own_edge = self.on_edge(x)[-self.n_added :].any()
        return self.base.limit_at(x[: -self.n_added]) or (self.extension.edge_name if is_on_own_edge else None)


class _Starts(Starts):
    def __init__(self, base: Chart, extension: Extension) -> None:
        self.base = base
        self.extension = extension

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        x = self.base.starts.candidates(end, n)
        added = self.extension.coordinates(self.extension.candidates(x.shape[1]))
        return np.concatenate([x, np.broadcast_to(added, (len(x), *added.shape))], axis=2)

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        first = self.extension.first_round(self.base)
        wide = Round(scatter, keep=STARTS.searched_if_declared, needed_for=is_unattained)
        return [first, wide] if thorough else [first]


class _Packer(Packer):
    def __init__(self, extension: Extension) -> None:
        self.extension = extension

    def terms(self, data: FailureData) -> Terms:
        return self.extension.terms(data)

    def context(self, model: Any, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        return super().context(cast(Derived, model).base, datasets, end)


def _chart(base: Chart, extension: Extension) -> Chart:
    names = (*base.facts.names, *extension.domains)
    facts = replace(base.facts, names=names, limits_on_edges=False, plain_poisson=False, can_spike=False)
    process = _InCoordinates(facts=facts, base=base.process, extension=extension)
    return Chart(facts, process, _Space(base.space, process), _Starts(base, extension), _Packer(extension))
