"""The log-likelihood in a model's own parameters, with its exact score and information."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData, as_data
from .._support.errors import DataError
from .._support.unstable import hasty_options
from ..models._definition.formula import Formula
from ..models._definition.model import Model, warn_of_float32
from ..models._lookup import get, resolve
from ..models._numerics.special import exact_log
from .derivatives import expansion
from .points import pack
from .terms import closing_term, point_term

if TYPE_CHECKING:
    import pandas as pd

_FEW = 256  # points; with no more, optimising the machine code takes far longer than running it


class _Own:
    """The `Process` whose coordinates are a formula's own parameters, by name."""

    scaled, noisy, log = False, False, staticmethod(exact_log)

    def __init__(self, formula: Formula, atom: bool) -> None:
        self.formula, self.atom, self.careful = formula, atom, not formula.costly

    def curve(self, s: Any, params: Any, env: Any) -> Any:
        return self.formula(s * env[0], params)

    on_clock = curve

    def hazard(self, s: Any, i: Any, params: Any, env: Any) -> Any:
        return self.formula(s * env[0], params, i)


def _loglik(formula: Formula, kind: str, zeros: bool, params: dict[str, Any], rows: Any, end: Any) -> Any:
    process = _Own(formula, zeros)
    terms = jax.vmap(lambda point: point_term(process, kind, params, [end], None, point), 1)(rows[1:])
    return -jnp.sum(jnp.where(rows[0] > 0, terms, 0.0)) - closing_term(process, kind, params, [end], None)


def _rows(model: Model, data: FailureData) -> tuple[str, np.ndarray, float]:
    """The kind of point; the points, padded to a few lengths below a row that marks those in use; and the constant."""
    kind, constant = "gaps" if model.family == "gaps" else data.kind, 0.0
    if data.n_failures:
        packed = pack([data], kind, np.array([[data.end]]))
        rows, constant = np.vstack([np.ones(packed.length[0]), packed.buffer]), float(packed.constant[0])
    else:
        rows = np.array({"times": [0, 0.5], "counts": [0, 0.5, 0, 0], "gaps": [1.0, 1, 1, 0]}[kind])[:, None]
    size = 64
    while size < rows.shape[1]:
        size *= 4
    padded = np.pad(rows, ((0, 0), (0, size - rows.shape[1])), "edge")
    padded[0, rows.shape[1] :] = 0.0
    return kind, padded, constant


def _has_zero(data: FailureData) -> bool:
    return data.counts is None and data.n_failures > 0 and bool(data.points[0] == 0)


def _bound(model: Model, data: FailureData) -> Model:
    if reason := model.unfit_for(as_data(data)):
        raise DataError(reason)
    return model.along(data)


def loglik(model: Model | str, data: FailureData, params: Any) -> jax.Array:
    """The log-likelihood, as a pure function of `params` in the caller's precision; `model.loglik` is the same."""
    model = _bound(get(model), data)
    (kind, rows, constant), dtype = _rows(model, data), jnp.result_type(float)
    values = model.by_name(params) | model.fixed
    warn_of_float32(values.values())
    arrays = jnp.asarray(rows, dtype), jnp.asarray(data.end, dtype)
    return _loglik(model.formula, kind, _has_zero(data), values, *arrays) + constant


def derivatives(model: Model, data: FailureData, params: dict[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, its gradient and its Hessian in float64."""
    model = _bound(model, data)
    (kind, rows, constant), zeros, few = (
        _rows(model, data),
        _has_zero(data),
        len(data.points) <= _FEW and not model.formula.costly,
    )
    formula, names = model.formula, (*model.parameters, *model.fixed)
    key = ("derivatives", kind, zeros, names, few)
    if key not in formula.derived:

        def expand(theta: Any, held: Any, rows: Any, end: Any) -> tuple:
            def value(theta: Any) -> Any:
                return _loglik(formula, kind, zeros, dict(zip(names, (*theta, *held), strict=True)), rows, end)

            return expansion(value, theta) if len(theta) else (value(theta), theta, jnp.zeros((0, 0)))

        formula.derived[key] = jax.jit(expand, compiler_options=hasty_options() if few else None)
    theta, held = (np.array(list(values.values()), float) for values in (params, model.fixed))
    with jax.enable_x64(True):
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


def score(model: Model | str, data: FailureData, params: Any) -> dict[str, float]:
    """The gradient of the log-likelihood at `params`, by name: exact, at any point.

    >>> score("constant-rate", FailureData.from_times([1, 2, 4]), {"rate": 0.5})
    {'rate': 2.0}
    """
    model = resolve(model)
    return dict(zip(model.parameters, checked_derivatives(model, data, params)[1].tolist(), strict=True))


def information(model: Model | str, data: FailureData, params: Any) -> pd.DataFrame:
    """The observed information, minus the Hessian of the log-likelihood, at `params`: exact, at any point."""
    model = resolve(model)
    return labelled(-checked_derivatives(model, data, params)[2], model)


def labelled(matrix: np.ndarray, model: Model) -> pd.DataFrame:
    """A matrix over the parameters, with their names."""
    import pandas as pd

    return pd.DataFrame(matrix, index=list(model.parameters), columns=list(model.parameters), copy=True)
