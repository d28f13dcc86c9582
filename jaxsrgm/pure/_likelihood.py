"""The log-likelihood and its first two derivatives."""

from __future__ import annotations

from collections.abc import Callable

import jax
import numpy as np

from .._data.container import FailureData
from .._data.padded import Counts, Times
from .._likelihood import traceable
from .._likelihood.curve import Curve, loglik_of_curve
from .._likelihood.padded import PaddedPoints, for_trace, over_batch
from .._likelihood.traceable import derivative, resolve
from .._models.definition.model import Model
from .._support.traces import standard_promotion
from .._support.types import Params
from .._support.vectors import PyTree, Raveled


def loglik(model: Model | Curve | str, data: Times | Counts | FailureData, params: Params | PyTree) -> jax.Array:
    """The log-likelihood. For counts it includes the factorials.

    Parameters
    ----------
    model
        A Poisson model, the name of a built-in one, or a `Curve`.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch. For a `Curve` they are one pytree.

    Returns
    -------
    jax.Array
        The log-likelihood of each data set.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown, missing or outside its
        domain. A traced value outside its domain gives NaN.
    """
    if isinstance(model, Curve):
        return _of_curve(lambda loglik: loglik, model, data, Raveled(params))
    return derivative(0, resolve(model), data, params)


def score(model: Model | Curve | str, data: Times | Counts | FailureData, params: Params | PyTree) -> PyTree:
    """The gradient of the log-likelihood in the parameters.

    Parameters
    ----------
    model
        A Poisson model, the name of a built-in one, or a `Curve`.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch. For a `Curve` they are one pytree.

    Returns
    -------
    dict[str, jax.Array] or pytree
        The derivative in each parameter, by name. For a `Curve` it has the form of `params`, with None for each leaf
        that is no parameter.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown, missing or outside its
        domain. A traced value outside its domain gives NaN.
    """
    if isinstance(model, Curve):
        point = Raveled(params)
        return point.unravel(_of_curve(jax.grad, model, data, point), only_numbers=True)
    return traceable.score(model, data, params)


def information(model: Model | Curve | str, data: Times | Counts | FailureData, params: Params | PyTree) -> jax.Array:
    """The observed information, which is minus the Hessian of the log-likelihood in the parameters.

    Parameters
    ----------
    model
        A Poisson model, the name of a built-in one, or a `Curve`.
    data
        The failures. They may be a batch.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`. Arrays of them are
        broadcast against each other and against the batch. For a `Curve` they are one pytree.

    Returns
    -------
    jax.Array
        The matrix, whose rows and columns are in the order of `Model.parameters`. For a `Curve` they are in the order
        of `jax.flatten_util.ravel_pytree`.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or a parameter is unknown, missing or outside its
        domain. A traced value outside its domain gives NaN.
    """
    if isinstance(model, Curve):
        hessian = _of_curve(jax.hessian, model, data, Raveled(params))
    else:
        hessian = derivative(2, resolve(model), data, params)
    return -(hessian + hessian.mT) / 2


@standard_promotion()
def _of_curve(differentiate: Callable[[Callable], Callable], curve: Curve, data: object, point: Raveled) -> jax.Array:
    """It is not jitted here, as a compiled program would keep the old values of whatever the curve closes over."""

    def of_one(layout: PaddedPoints, _: object) -> jax.Array:
        return differentiate(lambda vector: loglik_of_curve(curve, layout, point.unravel(vector)))(point.vector)

    return over_batch(of_one, for_trace(data), {}, np.inf)
