"""The log-likelihood and its first two derivatives."""

from __future__ import annotations

import jax

from .._data.container import FailureData
from .._data.padded import Counts, Times
from .._likelihood import traceable
from .._likelihood.traceable import derivative, resolve
from .._models.definition.model import Model
from .._support.types import Params


def loglik(model: Model | str, data: Times | Counts | FailureData, params: Params) -> jax.Array:
    """The log-likelihood. For counts it includes the factorials.

    Parameters
    ----------
    model
        A Poisson model, or the name of a built-in one.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch.

    Returns
    -------
    jax.Array
        The log-likelihood of each data set.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown or missing.
    """
    return derivative(0, resolve(model), data, params)


def score(model: Model | str, data: Times | Counts | FailureData, params: Params) -> dict[str, jax.Array]:
    """The gradient of the log-likelihood in the parameters.

    Parameters
    ----------
    model
        A Poisson model, or the name of a built-in one.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch.

    Returns
    -------
    dict[str, jax.Array]
        The derivative in each parameter, by name.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown or missing.
    """
    return traceable.score(model, data, params)


def information(model: Model | str, data: Times | Counts | FailureData, params: Params) -> jax.Array:
    """The observed information, which is minus the Hessian of the log-likelihood in the parameters.

    Parameters
    ----------
    model
        A Poisson model, or the name of a built-in one.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch.

    Returns
    -------
    jax.Array
        The matrix, whose rows and columns are in the order of `Model.parameters`.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown or missing.
    """
    hessian = derivative(2, resolve(model), data, params)
    return -(hessian + hessian.mT) / 2
