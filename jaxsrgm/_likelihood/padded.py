"""The log-likelihood of `Times` and `Counts`, in a model's own parameters. The data may be traced too.

The terms are those of `terms.py`. Only the layout differs from that of `points.py`: a trace cannot leave an entry out,
so padding is replaced by a point at which any formula can be evaluated, and its term is then left out of the sum.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from .._data.padded import (
    Counts,
    PaddedData,
    Times,
    batch_shape,
    checked,
    end_of,
    is_valid,
    starts_of,
    with_own_axes,
)
from .._models.definition.facts import Facts
from .._models.definition.family import require_poisson_likelihood
from .._models.definition.formula import Formula
from .._models.definition.model import Model, warn_of_float32
from .._support.errors import DataError, ModelError
from .._support.traces import differentiable_if, is_traced, nan_unless, over_leading_axes, sharded_by_xla, unshared
from .._support.types import Params
from .parameters import InParameters, Points, sum_of_terms
from .process import Evaluation, Process
from .terms import COUNTS, TIMES

Found = TypeVar("Found")
Values = Mapping[str, Array]  # all of a formula's parameters by name, the fixed ones too
_WHOLE_TEST = np.array([[1.0], [0.0], [0.0]])  # the stop, the start and the count that padding is replaced by


class PaddedPoints(NamedTuple):
    """One data set as the points of its terms. Every field is an array of floats, so all can be differentiated."""

    points: Points
    constant: Array  # the part of the log-likelihood that no parameter changes
    weight: Array  # 1; or 0 if nothing at all was observed; or NaN if the data have no likelihood

    @property
    def has_counts(self) -> bool:
        return len(self.points.points) == len(COUNTS.rows)

    @property
    def n_failures(self) -> Array:
        points, in_use, _ = self.points
        return (points[COUNTS.rows.index("count")] if self.has_counts else in_use).sum()

    def means_at(self, mean: Callable[[Array, Array], Array], params: Array, shares: Array) -> Array:
        """`mean(t, params)` at some shares of T. It is 0 at the share 0, where a formula may have no derivative."""
        means = jax.vmap(lambda share: mean(share * self.points.end, params))(jnp.where(shares > 0, shares, 1.0))
        return jnp.where(shares > 0, means, 0.0)


def data_for(model: Model, data: object) -> PaddedData:
    """The data as `checked` returns them. Raises an error if they and the model cannot have a likelihood together."""
    require_poisson(model)
    padded = for_trace(data)
    horizon = model.formula.horizon
    if np.isfinite(horizon) and not is_traced(padded) and (end_of(jax.tree.map(np.asarray, padded)) > horizon).any():
        raise DataError(f"The {model.name} model holds only for times below {horizon:g}. Rescale the times.")
    return padded


def for_trace(data: object) -> PaddedData:
    """The data as `checked` returns them, for use in the caller's precision."""
    padded = checked(data)
    warn_of_float32(jax.tree.leaves(padded))
    return jax.tree.map(lambda array: unshared(array) if isinstance(array, np.ndarray) else array, padded)


def require_poisson(model: Model) -> None:
    """Refuse a model that needs more than failure times or counts, or that has another likelihood."""
    takes = "jaxsrgm.pure takes a Poisson model of the failures alone"
    advice = "Use jaxsrgm.fit or Model.loglik, with FailureData."
    require_poisson_likelihood(model, f"{takes}, and so", advice)
    if model.covariates:
        raise ModelError(f"{takes}, which {model.name} is not. {advice}")


def lay_out(data: PaddedData, horizon: float) -> PaddedPoints:
    """The layout of one data set, for a formula that holds up to the time `horizon`. Times become shares of the end."""
    if not jnp.asarray(data.mask).size:  # the search needs one entry at least, which may be padding
        data = jax.tree.map(lambda array: jnp.pad(array, (0, 1)) if array.ndim else array, data)
    has_likelihood = is_valid(data) & (end_of(data) <= horizon)
    # Wrong data are replaced below, which would leave them a derivative of 0.
    first, second, mask = jax.tree.leaves(data)
    data = type(data)(differentiable_if(has_likelihood, first), differentiable_if(has_likelihood, second), mask)
    end = end_of(data)
    weight = jnp.where(has_likelihood, end > 0, jnp.nan)
    end = jnp.where(weight == 1, end, min(1.0, horizon) / 2)
    in_use = jnp.asarray(data.mask) & (weight == 1)
    if isinstance(data, Times):
        shares = jnp.where(in_use, data.times, 0.0) / end
        latest = jnp.where(in_use.any(), shares.max(initial=0.0), 0.5)  # an equation's solver need not go back for it
        points = jnp.where(in_use, shares, lax.stop_gradient(latest))[None]
        constant = -in_use.sum() * jnp.log(end)  # turns the density of the shares into that of the times
    else:
        stops, starts, counts = jnp.where(in_use, jnp.stack([data.ends, starts_of(data), data.counts]), 0.0)
        points = jnp.where(in_use, jnp.stack([stops / end, starts / end, counts]), unshared(_WHOLE_TEST))
        constant = -jnp.where(in_use, gammaln(counts + 1), 0.0).sum()
    return PaddedPoints(Points(points, in_use.astype(end.dtype), end), constant, weight.astype(end.dtype))


def loglik_of_layout(formula: Formula, data: PaddedPoints, values: Values, jumps_at_zero: bool = True) -> Array:
    """The log-likelihood. With `jumps_at_zero`, a failure at time 0 belongs to the jump m(0) if that is above 0."""
    facts = Facts(tuple(values), scaled=False, jumps_at_zero=jumps_at_zero)
    process = InParameters(facts=facts, evaluation=Evaluation(by_quadrature=not formula.costly), model=Model(formula))
    return loglik_of_process(process, data, values) * nan_unless(formula.allows(values))


def loglik_of_process(process: Process, data: PaddedPoints, values: Any) -> Array:
    """The log-likelihood, where `values` are whatever the process takes as its coordinates."""
    if data.has_counts:
        total = sum_of_terms(COUNTS, process, values, _without_dead_intervals(process, values, data.points))
    else:
        total = sum_of_terms(TIMES, process, values, data.points)
    return data.weight * (total + data.constant)


def _without_dead_intervals(process: Process, values: Any, data: Points) -> Points:
    """Treats an interval as padding if it has no failures and its mean has all but underflowed.

    Its term is 0 log 0, which would be NaN. Other intervals without failures add nothing either, but they are kept so
    that the likelihood has its derivative in their counts.
    """
    values, (points, _, end) = lax.stop_gradient((values, data))
    stops, starts, counts = points
    term: Callable[..., Array] = COUNTS.point  # type: ignore[assignment]
    # The term of an interval is -count * log(mean), so a count of 1 gives minus the log of its mean.
    log_means = -jax.vmap(lambda stop, start: term(process, values, [end], None, stop, start, 1.0))(stops, starts)
    least = np.log(jnp.finfo(end.dtype).tiny) / 4  # a third derivative may divide by the fourth power of the mean
    is_kept = (counts > 0) | (log_means > least)
    return Points(jnp.where(is_kept, data.points, unshared(_WHOLE_TEST)), data.in_use * is_kept, data.end)


def over_batch(
    function: Callable[[PaddedPoints, dict[str, Array]], Found], data: PaddedData, values: Values, horizon: float
) -> Found:
    """Applies a function of one data set and of scalars to the leading axes of the data and arrays of those values."""
    shapes = {"the batch of data": batch_shape(data)} | {name: jnp.shape(value) for name, value in values.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} is {shape}" for name, shape in shapes.items())
        raise DataError(f"The shapes of the data and the parameters cannot be broadcast together: {listed}.") from None

    def of_one(first: Array, second: Array, mask: Array, *scalars: Array) -> Found:
        layout = lay_out(type(data)(first.astype(float), second.astype(float), mask), horizon)
        return function(layout, {name: scalar.astype(float) for name, scalar in zip(values, scalars, strict=True)})

    arrays = [*with_own_axes(data), *((value, 0) for value in values.values())]
    return over_leading_axes(sharded_by_xla(of_one), arrays)


def loglik(model: Model, data: Times | Counts, params: Params) -> Array:
    """What `Model.loglik` returns for such data."""
    data = data_for(model, data)
    formula = model.formula
    values = model.as_arrays(params)
    return over_batch(lambda *one: loglik_of_layout(formula, *one), data, values, formula.horizon)
