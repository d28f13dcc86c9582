"""The log-likelihood in a model's own parameters, with its exact score and information."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from . import models
from ._data import FailureData, as_data
from ._errors import DataError
from .models._model import Model

if TYPE_CHECKING:
    import pandas as pd

# On few data, optimising the machine code takes far longer than running it.
_QUICK: dict[str, Any] = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


def log_factorials(counts: np.ndarray) -> np.ndarray:
    """log(k!) of each count."""
    from scipy.special import gammaln

    return gammaln(counts + 1.0)


def _rows(data: FailureData) -> tuple[np.ndarray, float]:
    """The data as [time, width, weight] columns, padded to a few lengths, and the part of log L that is constant."""
    if data.counts is None:
        rows, constant = np.stack([data.points, np.zeros(data.n_failures), np.ones(data.n_failures)]), 0.0
    else:
        starts = np.concatenate([[0.0], data.points[:-1]])
        rows = np.stack([starts, data.points - starts, data.counts])[:, data.counts > 0]
        constant = -float(log_factorials(data.counts).sum())
    size = 64
    while size < rows.shape[1]:
        size *= 4
    padded = np.repeat(rows[:, -1:] if rows.size else [[data.end / 2], [data.end / 4], [0.0]], size, axis=1)
    padded[2] = 0.0
    padded[:, : rows.shape[1]] = rows
    return padded, constant


def _loglik(model: Model, kind: str, zeros: bool, params: dict[str, Any], rows: Any, end: Any) -> Any:
    time, width, weight = rows
    if kind == "counts":
        before = jnp.where(time == 0, model.mean(jnp.zeros_like(end), params), 0.0)  # the count starts from 0
        density = before + model._over(model._increment, params, time, width)
    else:
        density = model.intensity(time, params)
        if zeros:
            atom = model.mean(jnp.zeros_like(end), params)
            density = jnp.where((time == 0) & (atom > 0), atom, density)
    density = jnp.where(weight > 0, density, 1.0)
    size = jax.lax.stop_gradient(jnp.where((density > 0) & (density < jnp.inf), density, 1.0))
    return jnp.sum(weight * (jnp.log(density * (1 / size)) + jnp.log(size))) - model.mean(end, params)


def _has_zero(data: FailureData) -> bool:
    return data.counts is None and data.n_failures > 0 and bool(data.points[0] == 0)


def loglik(model: Model, params: Any, data: FailureData) -> jax.Array:
    """The pure log-likelihood, in the caller's precision."""
    rows, constant = _rows(data)
    end = jnp.asarray(data.end, jnp.result_type(float))
    return _loglik(model, data.kind, _has_zero(data), model.by_name(params), jnp.asarray(rows), end) + constant


def derivatives(model: Model, data: FailureData, params: dict[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, its gradient and its Hessian in float64."""
    quick = len(data.points) <= 256 and jax.default_backend() == "cpu"
    key = ("derivatives", data.kind, _has_zero(data), tuple(model.fixed), quick)
    if key not in model.formula.derived:
        whole, free, fixed = Model(model.formula), model.parameters, tuple(model.fixed)

        def expand(theta: Any, held: Any, rows: Any, end: Any) -> tuple:
            def value(theta: Any) -> tuple:
                named = dict(zip((*free, *fixed), (*theta, *held), strict=True))
                return (_loglik(whole, key[1], key[2], named, rows, end),) * 2

            def first(theta: Any) -> tuple:
                gradient, total = jax.jacfwd(value, has_aux=True)(theta)
                return gradient, (total, gradient)

            if not free:
                return value(theta)[0], theta, jnp.zeros((0, 0))
            hessian, (total, gradient) = jax.jacfwd(first, has_aux=True)(theta)
            return total, gradient, (hessian + hessian.T) / 2

        model.formula.derived[key] = jax.jit(expand, compiler_options=_QUICK if quick else None)
    rows, constant = _rows(data)
    theta, held = (np.array(list(values.values()), float) for values in (params, model.fixed))
    with jax.enable_x64(True):
        total, gradient, hessian = model.formula.derived[key](theta, held, rows, np.float64(data.end))
    return float(total) + constant, np.array(gradient), np.array(hessian)


def checked_derivatives(model: Model, data: FailureData, params: Any) -> tuple[float, np.ndarray, np.ndarray]:
    """`derivatives`, for input from a user: a point where the likelihood is not finite is refused with the cause."""
    model.check_horizon(as_data(data))
    result = derivatives(model, data, model.checked(params))
    if not np.isfinite(result[0]):
        cause = "row 1 is a failure at time 0, where the" if _has_zero(data) else "at some failure the"
        raise DataError(
            f"The log-likelihood of {model.name} is {result[0]} at these parameters: {cause} model's intensity is 0, "
            "negative, or beyond the range of float64."
        )
    return result


def score(model: Model | str, data: FailureData, params: Any) -> dict[str, float]:
    """The gradient of the log-likelihood at `params`, by name: exact, at any point.

    >>> score("constant-rate", FailureData.from_times([1, 2, 4]), {"rate": 0.5})
    {'rate': 2.0}
    """
    model = models.get(model)
    return dict(zip(model.parameters, checked_derivatives(model, data, params)[1].tolist(), strict=True))


def information(model: Model | str, data: FailureData, params: Any) -> pd.DataFrame:
    """The observed information, minus the Hessian of the log-likelihood, at `params`: exact, at any point."""
    model = models.get(model)
    return labelled(-checked_derivatives(model, data, params)[2], model)


def labelled(matrix: np.ndarray, model: Model) -> pd.DataFrame:
    """A matrix over the parameters, with their names."""
    import pandas as pd

    return pd.DataFrame(matrix, index=list(model.parameters), columns=list(model.parameters), copy=True)
