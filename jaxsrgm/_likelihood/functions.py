"""The public functions: the log-likelihood, and its exact score and information."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from .._data.container import FailureData
from .._data.padded import Counts, Times, as_container, batch_shape, checked
from .._models.definition.model import Model
from .._models.lookup import get, resolve
from .._support.devices import float64_on_host
from .._support.errors import DataError, unknown
from .._support.traces import is_traced
from .._support.types import Numbers, Params
from . import expected, traceable
from .parameters import LikelihoodFamily, check_fit, has_zero

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("observed", "expected")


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
    return LikelihoodFamily.of(model).likelihood(model, data).derivatives(params)


def checked_derivatives(model: Model, data: FailureData, params: Any) -> tuple[float, np.ndarray, np.ndarray]:
    """`derivatives`, for input from a user: a point where the likelihood is not finite is refused with the cause."""
    result = derivatives(model, data, model.checked(params))
    if not np.isfinite(result[0]):
        cause = "row 1 is a failure at time 0, where the" if has_zero(data) else "at some failure the"
        raise DataError(
            f"The log-likelihood of {model.name} is {result[0]} at these parameters: {cause} model's intensity is 0, "
            "negative, or beyond the range of float64."
        )
    return result


def score(model: Model | str, data: FailureData | Times | Counts, params: Params) -> dict[str, Numbers]:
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
    dict[str, float or array]
        The derivative in each parameter. For a batch of data, or inside a trace, it is what `pure.score` gives.

    Raises
    ------
    DataError
        If the model has no likelihood on such data.

    Examples
    --------
    >>> score("constant-rate", FailureData.from_times([1, 2, 4]), {"rate": 0.5})
    {'rate': 2.0}
    """
    if isinstance(data, Times | Counts):
        if is_traced((data, params, get(model).fixed)):
            return traceable.score(model, data, params)
        if batch_shape(checked(data)) or any(map(np.ndim, get(model).by_name(params).values())):
            with float64_on_host():
                return {name: np.asarray(slope) for name, slope in traceable.score(model, data, params).items()}
    model = resolve(model)
    return dict(zip(model.parameters, checked_derivatives(model, as_container(data), params)[1].tolist(), strict=True))


def information(
    model: Model | str, data: FailureData | Times | Counts, params: Params, *, kind: str = "observed"
) -> pd.DataFrame:
    """The observed or the expected information at `params`: exact, at any point.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    data
        The failures, as one data set. `pure.information` takes a batch.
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
    model, data = resolve(model), as_container(data)
    if kind == "expected":
        check_fit(model, data)
        return labelled(expected.information(model, data, model.checked(params)), model)
    return labelled(-checked_derivatives(model, data, params)[2], model)


def labelled(matrix: np.ndarray, model: Model) -> pd.DataFrame:
    """A matrix over the parameters, with their names."""
    import pandas as pd

    return pd.DataFrame(matrix, index=list(model.parameters), columns=list(model.parameters), copy=True)
