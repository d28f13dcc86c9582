"""The maximum-likelihood fit, and its derivatives by the implicit function theorem.

The search itself is never differentiated. At a maximum the score is 0. If the data or a fixed parameter change, the
estimate must move so that the score stays 0, and that gives its derivative from the likelihood's own:

    d estimate = covariance @ d score
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from .._data.container import FailureData
from .._data.dispersion import check_errors
from .._data.padded import Counts, PaddedData, Times
from .._inference.covariance import Covariance, is_undetermined
from .._likelihood.derivatives import expansion
from .._likelihood.padded import PaddedPoints, data_for, loglik_of_layout, over_batch
from .._likelihood.traceable import Traceable, arrays_in_domain, resolve
from .._models.definition.model import Model
from .._runtime.mapping import one_by_one_on_cpu
from .._search import traced
from .._search.chart import Chart
from .._search.charts.lookup import SearchFamily
from .._support.traces import differentiable_if, nan_unless, outside_traces, standard_promotion
from .._support.types import Params
from . import _likelihood
from ._errors import corrected


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Result:
    """What `pure.fit` returns. It is a pytree, and in a batch each array has the leading axes of the data.

    Attributes
    ----------
    params : dict of jax.Array
        The estimates, by name. If the fit has not converged, they are only where the search stopped.
    loglik : jax.Array
        The log-likelihood there.
    covariance : jax.Array
        The inverse of the observed information, corrected as `errors` asked, in the order of `parameters`. It is NaN if
        the fit has not converged, and for a parameter that no data can identify.
    converged : jax.Array
        Whether the estimates are an interior maximum.
    parameters : tuple of str
        The names in the model's order. JAX sorts the keys of a dict, so `params` may have them in another.
    """

    params: dict[str, Array]
    loglik: Array
    covariance: Array
    converged: Array
    parameters: tuple[str, ...] = field(metadata={"static": True})

    @property
    def stderr(self) -> dict[str, Array]:
        """The standard errors, by name."""
        return {name: jnp.sqrt(self.covariance[..., j, j]) for j, name in enumerate(self.parameters)}


@standard_promotion()
def fit(
    model: Model | str, data: Times | Counts | FailureData, init: Params | None = None, *, errors: str = "poisson"
) -> Result:
    """Find the maximum-likelihood estimate, as a function that can be jitted, mapped and differentiated.

    The result has derivatives in the data and in the model's fixed parameters, in forward and reverse mode. They are
    NaN where the fit has not converged. `jaxsrgm.fit` tries harder, and says why a fit has not converged.

    Parameters
    ----------
    model
        A Poisson model, or the name of a built-in one. The values that were given to its `fix` may be traced.
    data
        The failures. They may be a batch.
    init
        Parameters to start from, beside the model's own starting points. Some may be left out.
    errors
        "poisson", "quasi" or "sandwich", as in `jaxsrgm.fit`. With the last two, the covariance is NaN if the data are
        too few to estimate a dispersion.

    Returns
    -------
    Result
        The estimates. Data with too few failures give NaN, and do not converge.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or `init` holds an unknown parameter.
    """
    model = resolve(model)
    data = data_for(model, data)
    check_errors(errors)
    if not model.parameters:
        value = _likelihood.loglik(model, data, {})
        return Result({}, value, jnp.zeros((*value.shape, 0, 0)), jnp.isfinite(value), ())

    chart = outside_traces(partial(SearchFamily.of(model).traced_chart, model))  # probing needs known numbers
    start = {} if init is None else arrays_in_domain(model, init, partial=True)
    start = {name: start[name] for name in model.parameters if name in start}
    params, loglik, covariance, converged, is_identified = _fit(chart, errors, Traceable.of(model), data, start)

    # Each estimate is marked by itself, or in reverse mode one that was not asked for would pass its NaN to the rest.
    by_name = {
        name: differentiable_if(converged & is_identified[..., j], params[..., j])
        for j, name in enumerate(model.parameters)
    }
    is_lost = converged[..., None] & ~is_identified
    covariance = jnp.where(is_lost[..., :, None] | is_lost[..., None, :], jnp.nan, covariance)
    covariance *= nan_unless(converged[..., None, None])
    return Result(by_name, differentiable_if(converged, loglik), covariance, converged, model.parameters)


class _Maximum(NamedTuple):
    params: Array  # [parameter]
    loglik: Array
    covariance: Array  # a generalised inverse of the information, if some parameters are not identified
    converged: Array
    is_identified: Array  # [parameter]


@partial(jax.jit, static_argnums=(0, 1))
def _fit(chart: Chart, errors: str, model: Traceable, data: PaddedData, init: dict[str, Array]) -> Any:
    def of_one(layout: PaddedPoints, init: dict[str, Array]) -> tuple[Array, ...]:
        found = _maximum(chart, model, layout, lax.stop_gradient(init))
        if errors == "poisson":
            return tuple(found)
        rank = chart.facts.rank
        return tuple(found._replace(covariance=corrected(model, layout, found.params, found.covariance, rank, errors)))

    axes = "(parameter),(),(parameter,parameter),(),(parameter)"
    return over_batch(of_one, axes, data, init, model.formula.horizon)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _maximum(chart: Chart, model: Traceable, data: PaddedPoints, init: dict[str, Array]) -> _Maximum:
    """The fit of one data set. The search works on batches, so its arrays have one row, which `[0]` takes."""
    names = [name for name in model.formula.domains if name in model.fixed]
    fixed = jnp.array([model.fixed[name] for name in names], float)

    def search(data: PaddedPoints, fixed: Array, init: dict[str, Array]) -> traced.Verdict:
        packed = traced.pack(chart, data, fixed)
        is_wanted = traced.can_be_fitted(chart, data) & model.formula.allows(dict(zip(names, fixed, strict=True)))
        return traced.search(chart, packed, _starts(chart, packed.context[0], init), is_wanted)

    packed = traced.pack(chart, data, fixed)
    if not traced.is_concave(packed):  # only then do some searches take far longer than others
        search = one_by_one_on_cpu(search)
    best, converged = search(data, fixed, init)

    # The covariance is found in the coordinates of the search, where the Hessian is well scaled.
    in_coordinates = Covariance.of_estimates(chart, best)
    jacobian = jax.jacfwd(chart.space.params)(best.z[0], packed.context[0])
    root = jacobian @ in_coordinates.factor[0]
    is_identified = ~is_undetermined(root, jacobian @ in_coordinates.flat_axes[0])
    was_searched = best.is_finite[0]
    return _Maximum(
        params=jnp.where(was_searched, best.params[0], jnp.nan),
        loglik=jnp.where(was_searched, best.loglik[0], jnp.nan),
        covariance=root @ root.T,
        converged=converged & jnp.isfinite(best.params[0]).all(),
        is_identified=is_identified,
    )


def _starts(chart: Chart, context: Any, init: dict[str, Array]) -> Array:
    """[start, x]: none, or the point of `init`. A parameter that it leaves out takes its value at an ordinary point."""
    if not init:
        return jnp.zeros((0, chart.space.size))
    names = chart.facts.names
    usual = chart.space.params(jnp.full(len(names), 0.5), context)
    params: Any = dict(zip(names, usual, strict=True)) | init
    return jnp.asarray(chart.space.locate(params, context), float)[None]


@partial(_maximum.defjvp, symbolic_zeros=True)
@standard_promotion()
def _maximum_jvp(chart: Chart, primals: tuple, tangents: tuple) -> tuple[_Maximum, _Maximum]:
    model, data, _ = primals
    d_model, d_data, _ = tangents
    found = _maximum(chart, *primals)

    def derivatives(order: int, model: Traceable, data: PaddedPoints, params: Array) -> tuple[Array, ...]:
        def loglik(free: Array) -> Array:
            return loglik_of_layout(model.formula, data, model.values(free), chart.facts.jumps_at_zero)

        return expansion(loglik, params, order)

    # The score is 0, so the maximised log-likelihood changes as it would if the estimate stood still.
    d_loglik, d_score = _change(partial(derivatives, 1, params=found.params), (model, data), (d_model, d_data))
    d_params = found.covariance @ d_score
    *_, d_hessian = _change(partial(derivatives, 2), (model, data, found.params), (d_model, d_data, d_params))
    d_covariance = found.covariance @ d_hessian @ found.covariance

    no_change: Any = [np.zeros(flag.shape, jax.dtypes.float0) for flag in (found.converged, found.is_identified)]
    return found, _Maximum(d_params, d_loglik, d_covariance, *no_change)


def _change(function: Callable[..., Any], arguments: tuple, tangents: tuple) -> Any:
    """The tangent of `jax.jvp`. An argument that does not change is left out, as its own derivative may be infinite."""
    leaves, structure = jax.tree.flatten(arguments)
    changes = {i: leaf for i, leaf in enumerate(jax.tree.leaves(tangents)) if not isinstance(leaf, SymbolicZero)}

    def of_changing(changing: dict[int, Array]) -> Any:
        return function(*jax.tree.unflatten(structure, [changing.get(i, leaf) for i, leaf in enumerate(leaves)]))

    return jax.jvp(of_changing, ({i: leaves[i] for i in changes},), (changes,))[1]
