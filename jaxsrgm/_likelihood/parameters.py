"""The log-likelihood in a model's own parameters, with its exact score and information."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.container import FailureData, as_data
from .._data.padded import Counts, Times
from .._models.definition.facts import Facts
from .._models.definition.family import family_of
from .._models.definition.model import Model
from .._models.lookup import get, resolve
from .._models.numerics.special import exact_log
from .._support.devices import float64_on_host
from .._support.errors import DataError, unknown
from .._support.types import Params
from .._support.unstable import quick_compile_options
from . import expected
from .derivatives import expansion
from .points import Terms
from .process import END, Evaluation, Process, Vector

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("observed", "expected")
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


def _has_zero(data: FailureData) -> bool:
    return data.counts is None and data.n_failures > 0 and bool(data.points[0] == 0)


def _check_fit(model: Model, data: FailureData) -> None:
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
        _check_fit(model, data)
        self.model = model.along(data)
        self.terms = terms_for(data)
        self.data, self.constant = _padded(self.terms, data)
        is_costly = self.model.formula.costly
        self.is_small = len(data.points) <= _FEW_POINTS and not is_costly
        facts = Facts(self.model.parameters, scaled=False, jumps_at_zero=_has_zero(data))
        self.process = process(facts=facts, evaluation=Evaluation(by_quadrature=not is_costly), model=self.model)

    def at(self, params: Params) -> Array:
        """The value, as a pure function in the caller's precision. It is broadcast over arrays of parameters."""
        values = self.model.as_arrays(params)
        data = Points(*(jnp.asarray(part, float) for part in self.data))

        def at_one_point(*scalars: Array) -> Array:
            return sum_of_terms(self.terms, self.process, dict(zip(values, scalars, strict=True)), data)

        return jnp.vectorize(at_one_point)(*values.values()) + self.constant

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


def loglik(model: Model | str, data: FailureData | Times | Counts, params: Params) -> jax.Array:
    """The log-likelihood, as a pure function of `params` in the caller's precision; `model.loglik` is the same.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

    Returns
    -------
    jax.Array
        The log-likelihood. `jax.grad`, `jit` and `vmap` work on it.

    Raises
    ------
    DataError
        If the model has no likelihood on such data.
    """
    return get(model).loglik(params, data)


def derivatives(model: Model, data: FailureData, params: dict[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, its gradient and its Hessian in float64."""
    return family_of(model).likelihood(model, data).derivatives(params)


def checked_derivatives(model: Model, data: FailureData, params: Any) -> tuple[float, np.ndarray, np.ndarray]:
    """`derivatives`, for input from a user: a point where the likelihood is not finite is refused with the cause."""
    result = derivatives(model, data, model.checked(params))
    if not np.isfinite(result[0]):
        cause = "row 1 is a failure at time 0, where the" if _has_zero(data) else "at some failure the"
        raise DataError(
            f"The log-likelihood of {model.name} is {result[0]} at these parameters: {cause} model's intensity is 0, "
            "negative, or beyond the range of float64."
        )
    return result


def score(model: Model | str, data: FailureData, params: Params) -> dict[str, float]:
    """The gradient of the log-likelihood at `params`, by name: exact, at any point.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

    Returns
    -------
    dict[str, float]
        The derivative in each parameter.

    Raises
    ------
    DataError
        If the model has no likelihood on such data.

    Examples
    --------
    >>> score("constant-rate", FailureData.from_times([1, 2, 4]), {"rate": 0.5})
    {'rate': 2.0}
    """
    model = resolve(model)
    return dict(zip(model.parameters, checked_derivatives(model, data, params)[1].tolist(), strict=True))


def information(model: Model | str, data: FailureData, params: Params, *, kind: str = "observed") -> pd.DataFrame:
    """The observed or the expected information at `params`: exact, at any point.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
    kind
        "observed" is minus the Hessian of the log-likelihood. "expected" is Fisher's information: its mean over all
        data with the same end, intervals and windows.

    Returns
    -------
    pandas.DataFrame
        The matrix, labelled by parameter.

    Raises
    ------
    DataError
        If the model has no likelihood on such data.
    ModelError
        If the expected information is asked of a gap model, or of one with correction.
    """
    if kind not in _KINDS:
        raise ValueError(unknown("kind of information", kind, _KINDS))
    model = resolve(model)
    if kind == "expected":
        _check_fit(model, data)
        return labelled(expected.information(model, data, model.checked(params)), model)
    return labelled(-checked_derivatives(model, data, params)[2], model)


def labelled(matrix: np.ndarray, model: Model) -> pd.DataFrame:
    """A matrix over the parameters, with their names."""
    import pandas as pd

    return pd.DataFrame(matrix, index=list(model.parameters), columns=list(model.parameters), copy=True)
