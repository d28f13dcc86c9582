"""The log-likelihood in a model's own parameters, with its exact score and information."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.container import FailureData, as_data
from .._support.devices import float64_on_host
from .._support.errors import DataError, unknown
from .._support.types import Params
from .._support.unstable import quick_compile_options
from ..models._definition.facts import Facts
from ..models._definition.model import Model, warn_of_float32
from ..models._families.correction import Corrected, Delay
from ..models._lookup import get, resolve
from ..models._numerics.special import exact_log
from . import expected
from .correction import corrected_terms
from .derivatives import expansion
from .points import Terms
from .process import END, Evaluation, Process, Vector
from .terms import GAPS, poisson_terms

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("observed", "expected")
_FEW = 256  # points; with no more, optimising the machine code takes far longer than running it


@dataclass(frozen=True, eq=False, kw_only=True)
class _InParameters(Process):
    """The process whose coordinates are a model's own parameters, by name."""

    model: Model

    def curve(self, s: Array, x: Any, context: Vector) -> Array:
        return self.model.formula(s * context[END], x)

    def hazard(self, s: Array, i: Array, x: Any, context: Vector) -> Array:
        return self.model.formula(s * context[END], x, i)

    @property
    def law(self) -> Delay:
        return cast(Corrected, self.model).law

    def delay(self, x: Any, context: Vector) -> tuple:
        return self.law.stretched(jnp, 1 / context[END], *(x[name] for name in self.law.domains))

    def log(self, value: Array) -> Array:
        return exact_log(value)


def _loglik(model: Model, terms: Terms, zeros: bool, params: dict[str, Any], rows: Array, end: Array) -> Array:
    facts = Facts(model.parameters, scaled=False, jumps_at_zero=zeros)
    process = _InParameters(facts=facts, evaluation=Evaluation(not model.formula.costly), model=model)
    point = cast(Callable[..., Array], terms.point)
    each = jax.vmap(lambda row: point(process, params, [end], None, *row), 1)(rows[1:])
    return -jnp.sum(jnp.where(rows[0] > 0, each, 0.0)) - terms.closing(process, params, [end], jnp.inf)


def _rows(model: Model, data: FailureData) -> tuple[Terms, np.ndarray, float]:
    """The terms; the points, padded to a few lengths below a row that marks those in use; and the constant."""
    if model.family == "gaps":
        terms = GAPS
    else:
        terms = corrected_terms(data) if model.family == "correction" and data.n_failures else poisson_terms(data)
    if data.n_failures or data.windows is not None:
        packed = terms.lay_out(terms, [data], np.array([[data.end]]))
        rows = np.vstack([np.ones(packed.length[0]), packed.buffer])
        constant = float(packed.constant[0])
    else:  # one unended gap, or one point that is not in use
        rows = np.array([1.0, 1, 1, 0] if terms is GAPS else [0, 0.5, 0, 0][: 1 + len(terms.rows)])[:, None]
        constant = 0.0
    size = 64
    while size < rows.shape[1]:
        size *= 4
    padded = np.pad(rows, ((0, 0), (0, size - rows.shape[1])), "edge")
    padded[0, rows.shape[1] :] = 0.0
    return terms, padded, constant


def _has_zero(data: FailureData) -> bool:
    return data.counts is None and data.n_failures > 0 and bool(data.points[0] == 0)


def _bound(model: Model, data: FailureData) -> Model:
    if reason := model.unfit_for(as_data(data)):
        raise DataError(reason)
    return model.along(data)


def loglik(model: Model | str, data: FailureData, params: Params) -> jax.Array:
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
    model = _bound(get(model), data)
    terms, rows, constant = _rows(model, data)
    dtype = jnp.result_type(float)
    values = model.by_name(params) | model.fixed
    warn_of_float32(values.values())
    arrays = jnp.asarray(rows, dtype), jnp.asarray(data.end, dtype)
    return _loglik(model, terms, _has_zero(data), values, *arrays) + constant


def derivatives(model: Model, data: FailureData, params: dict[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, its gradient and its Hessian in float64."""
    model = _bound(model, data)
    terms, rows, constant = _rows(model, data)
    zeros = _has_zero(data)
    few = len(data.points) <= _FEW and not model.formula.costly
    formula = model.formula
    names = (*model.parameters, *model.fixed)
    key = ("derivatives", terms, zeros, names, few)
    if key not in formula.derived:

        def expand(theta: Any, held: Any, rows: Any, end: Any) -> tuple:
            def value(theta: Any) -> Any:
                return _loglik(model, terms, zeros, dict(zip(names, (*theta, *held), strict=True)), rows, end)

            return expansion(value, theta) if len(theta) else (value(theta), theta, jnp.zeros((0, 0)))

        formula.derived[key] = jax.jit(expand, compiler_options=quick_compile_options() if few else None)
    theta, held = (np.array(list(values.values()), float) for values in (params, model.fixed))
    with float64_on_host():
        total, gradient, hessian = map(np.array, formula.derived[key](theta, held, rows, np.float64(data.end)))
    return float(total) + constant, gradient, (hessian + hessian.T) / 2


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
        _bound(model, data)  # which refuses data that the model has no likelihood on
        return labelled(expected.information(model, data, model.checked(params)), model)
    return labelled(-checked_derivatives(model, data, params)[2], model)


def labelled(matrix: np.ndarray, model: Model) -> pd.DataFrame:
    """A matrix over the parameters, with their names."""
    import pandas as pd

    return pd.DataFrame(matrix, index=list(model.parameters), columns=list(model.parameters), copy=True)
