"""The log-likelihood and its first two derivatives."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from .._data.container import FailureData
from .._data.padded import Counts, PaddedData, Times
from .._likelihood.derivatives import expansion
from .._likelihood.padded import Layout, data_for, loglik_of_layout, over_batch
from .._models.definition.model import Model
from .._support.types import Params
from ._model import Traceable, resolve

_AXES = ("()", "(parameter)", "(parameter,parameter)")  # of the derivative of each order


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
    return _checked_derivative(0, resolve(model), data, params)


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
    model = resolve(model)
    gradient = _checked_derivative(1, model, data, params)
    return {name: gradient[..., j] for j, name in enumerate(model.parameters)}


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
    hessian = _checked_derivative(2, resolve(model), data, params)
    return -(hessian + hessian.mT) / 2


def _checked_derivative(order: int, model: Model, data: object, params: Params) -> Array:
    values = model.as_arrays(params)
    free = {name: values[name] for name in model.parameters}
    return _derivative(order, Traceable.of(model), data_for(model, data), free)


@partial(jax.jit, static_argnums=0)
def _derivative(order: int, model: Traceable, data: PaddedData, params: dict[str, Array]) -> Array:
    """The log-likelihood, its gradient or its Hessian."""

    def of_one(layout: Layout, params: dict[str, Array]) -> Array:
        point = jnp.array([params[name] for name in model.parameters], float)
        return expansion(lambda free: loglik_of_layout(model.formula, layout, model.values(free)), point, order)[order]

    return over_batch(of_one, _AXES[order], data, params, model.formula.horizon)
