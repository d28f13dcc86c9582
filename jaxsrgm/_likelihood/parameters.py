"""The log-likelihood in a model's own parameters, for any family and any `FailureData`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.container import FailureData, as_data
from .._data.padded import Counts, Times
from .._models.definition.facts import Facts
from .._models.definition.family import Family, SomeModel
from .._models.definition.model import Model
from .._models.numerics.special import exact_log
from .._support.devices import float64_on_host
from .._support.errors import DataError, ModelError
from .._support.traces import nan_unless
from .._support.types import Params
from .._support.unstable import quick_compile_options
from .derivatives import expansion
from .points import Terms
from .process import END, Evaluation, Process, Vector

_FEW_POINTS = 256  # with no more, optimising the machine code takes far longer than running it
_SHORTEST_PADDING, _PADDING_GROWTH = 64, 4  # points are padded to a few lengths, because each length is compiled


@dataclass(frozen=True, eq=False, kw_only=True)
class InParameters(Process):
    """The process whose coordinates x are a model's own parameters, by name."""

    model: Model

    def curve(self, s: Array, x: Any, context: Vector) -> Array:
        return self.model.formula(s * context[END], x)

    def log(self, value: Array) -> Array:
        return exact_log(value)


class Points(NamedTuple):
    """One data set, as the arrays that a compiled likelihood takes."""

    points: Any  # [row of a point, point]
    in_use: Any  # [point]: 1, or 0 for padding
    end: Any


def _padded(terms: Terms, data: FailureData) -> tuple[Points, float]:
    """The data set's points, and the part of its log-likelihood that no parameter changes."""
    if data.n_failures or data.windows is not None:
        packed = terms.lay_out(terms, [data], np.array([[data.end]]))
        points, used, constant = packed.buffer, packed.buffer.shape[1], float(packed.constant[0])
    elif terms.point_of_no_failures:
        points, used, constant = np.array(terms.point_of_no_failures)[:, None], 1, 0.0
    else:  # padding alone: the time T / 2, where any formula can be evaluated
        points, used, constant = 0.5 * np.eye(len(terms.rows), 1), 0, 0.0
    size = _SHORTEST_PADDING
    while size < points.shape[1]:
        size *= _PADDING_GROWTH
    points = np.pad(points, ((0, 0), (0, size - points.shape[1])), "edge")
    return Points(points, 1.0 * (np.arange(size) < used), np.float64(data.end)), constant


def has_zero(data: FailureData) -> bool:
    """Whether the data hold a failure at time 0."""
    return data.counts is None and data.n_failures > 0 and bool(data.points[0] == 0)


def check_fit(model: Model, data: FailureData) -> None:
    """Refuse data on which the model has no likelihood."""
    if reason := model.unfit_for(as_data(data)):
        raise DataError(reason)


def sum_of_terms(terms: Terms, process: Process, params: Any, data: Points) -> Array:
    """The log-likelihood, less its constant."""
    term = cast(Callable[..., Array], terms.point)
    context = [data.end]
    each = jax.vmap(lambda point: term(process, params, context, None, *point), 1)(data.points)
    return -jnp.sum(jnp.where(data.in_use > 0, each, 0.0)) - terms.closing(process, params, context, jnp.inf)


class Likelihood:
    """The log-likelihood of one data set, as a function of a model's own parameters.

    A family gives `terms_for`, which picks the terms for the kind of data, and the class of the process that they call.
    """

    def __init__(
        self,
        model: Model,
        data: FailureData,
        terms_for: Callable[[FailureData], Terms],
        process: Callable[..., InParameters] = InParameters,
    ) -> None:
        check_fit(model, data)
        self.model = model.along(data)
        self.terms = terms_for(data)
        self.data, self.constant = _padded(self.terms, data)
        is_costly = self.model.formula.costly
        self.is_small = len(data.points) <= _FEW_POINTS and not is_costly
        facts = Facts(self.model.parameters, scaled=False, jumps_at_zero=has_zero(data))
        self.process = process(facts=facts, evaluation=Evaluation(by_quadrature=not is_costly), model=self.model)

    def at(self, params: Params) -> Array:
        """The value, as a pure function in the caller's precision. It is broadcast over arrays of parameters."""
        values = self.model.as_arrays(params)
        data = Points(*(jnp.asarray(part, float) for part in self.data))

        def at_one_point(*scalars: Array) -> Array:
            return sum_of_terms(self.terms, self.process, dict(zip(values, scalars, strict=True)), data)

        return (
            jnp.vectorize(at_one_point)(*values.values()) * nan_unless(self.model.formula.allows(values))
            + self.constant
        )

    def derivatives(self, params: dict[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the gradient and the Hessian in float64."""
        free = np.array(list(params.values()), float)
        fixed = np.array(list(self.model.fixed.values()), float)
        with float64_on_host():
            total, gradient, hessian = map(np.array, self._compiled()(free, fixed, self.data))
        return float(total) + self.constant, gradient, (hessian + hessian.T) / 2

    def _compiled(self) -> Callable[..., tuple]:
        terms, process = self.terms, self.process
        names = (*self.model.parameters, *self.model.fixed)

        def expand(free: Array, fixed: Array, data: Points) -> tuple:
            def value(free: Array) -> Array:
                return sum_of_terms(terms, process, dict(zip(names, (*free, *fixed), strict=True)), data)

            return expansion(value, free) if len(free) else (value(free), free, jnp.zeros((0, 0)))

        jitted = self.model.formula.cache.jitted
        key = "derivatives", terms, process.facts.jumps_at_zero, names, self.is_small
        if key not in jitted:
            jitted[key] = jax.jit(expand, compiler_options=quick_compile_options() if self.is_small else None)
        return jitted[key]


class LikelihoodFamily(Family[SomeModel]):
    """What this layer needs of a family."""

    @abstractmethod
    def likelihood(self, model: SomeModel, data: FailureData) -> Likelihood:
        """The log-likelihood as a function of the model's own parameters."""

    def padded_loglik(self, model: SomeModel, data: Times | Counts, params: Params) -> Array:
        """The log-likelihood of data that may be traced."""
        raise ModelError(f"{model.name} is no Poisson model, so its likelihood takes FailureData only.")

    def loglik(self, model: SomeModel, data: FailureData | Times | Counts, params: Params) -> Array:
        if isinstance(data, Times | Counts):
            return self.padded_loglik(model, data, params)
        return self.likelihood(model, data).at(params)
