"""The maximum-likelihood fit of a model in its chart, and its derivatives by the implicit function theorem.

The search itself is never differentiated. At a maximum the score is 0. If the data or a fixed parameter change, the
estimate must move so that the score stays 0, and that gives its derivative from the likelihood's own:

    d estimate = covariance @ d score
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from .._inference.covariance import Covariance
from .._likelihood.derivatives import expansion
from .._likelihood.padded import PaddedPoints, loglik_of_layout
from .._likelihood.points import Pack
from .._likelihood.traceable import Traceable
from .._runtime.mapping import one_by_one_on_cpu
from .._search import traced
from .._search.chart import Chart
from .._search.minimiser import most_steps
from .._search.solution import with_last
from .._search.tolerances import UNCHARTED
from .._support.traces import standard_promotion
from ._result import Maximum, Uncertainty


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def maximum(chart: Chart, model: Traceable, data: PaddedPoints, init: dict[str, Array]) -> Maximum:
    """The fit of one data set. The search works on batches, so its arrays have one row, which `[0]` takes."""
    packed = _pack(chart, model, data)
    search: Callable[..., traced.Verdict] = partial(_search, chart, most_steps(chart))
    if not traced.is_concave(packed):  # only then do some searches take far longer than others
        search = one_by_one_on_cpu(search)
    best, converged = search(model, data, init)

    # The covariance is found in the coordinates of the search, where the Hessian is well scaled.
    in_coordinates = Covariance.of_estimates(chart, best)
    jacobian = jax.jacfwd(chart.space.params)(best.z[0], packed.context[0])
    root = jacobian @ in_coordinates.factor[0]
    was_searched = best.is_finite[0]
    return Maximum(
        params=jnp.where(was_searched, best.params[0], jnp.nan),
        loglik=jnp.where(was_searched, best.loglik[0], jnp.nan),
        converged=converged & jnp.isfinite(best.params[0]).all(),
        effective_parameters=jnp.asarray(chart.facts.rank, float),
        uncertainty=Uncertainty(root @ root.T, jacobian @ in_coordinates.flat_axes[0]),
    )


def start_for_other_search(chart: Chart, model: Traceable, data: PaddedPoints, *, climbs: bool) -> Array:
    """The parameters at the best of the chart's own starts or, if it `climbs`, at the maximum that they lead to."""
    model, data = lax.stop_gradient((model, data))
    best, converged = _search(chart, most_steps(chart) if climbs else 1, model, data, {})
    lower, upper = chart.space.box(chart.space.size)
    margin, reach = UNCHARTED.start_margin, UNCHARTED.start_reach
    z = jnp.where(best.is_finite[0], best.z[0], 0.0)  # with a penalty, data may be too few for the chart's search
    inside = jnp.clip(z[len(z) - len(lower) :], np.maximum(lower + margin, -reach), np.minimum(upper - margin, reach))
    z = jnp.where(converged, z, with_last(z[None], inside[None])[0])
    return chart.space.params(z, _pack(chart, model, data).context[0])


def _pack(chart: Chart, model: Traceable, data: PaddedPoints) -> Pack:
    fixed = [model.fixed[name] for name in model.formula.domains if name in model.fixed]
    return traced.pack(chart, data, jnp.array(fixed, float))


def _search(chart: Chart, steps: int, model: Traceable, data: PaddedPoints, init: dict[str, Array]) -> traced.Verdict:
    packed = _pack(chart, model, data)
    is_wanted = traced.can_be_fitted(chart, data) & model.formula.allows(model.fixed)
    return traced.search(chart, packed, _starts(chart, packed.context[0], init), is_wanted, steps)


def _starts(chart: Chart, context: Any, init: dict[str, Array]) -> Array:
    """[start, x]: none, or the point of `init`. A parameter that it leaves out takes its value at an ordinary point."""
    if not init:
        return jnp.zeros((0, chart.space.size))
    names = chart.facts.names
    usual = chart.space.params(jnp.full(len(names), 0.5), context)
    params: Any = dict(zip(names, usual, strict=True)) | init
    return jnp.asarray(chart.space.locate(params, context), float)[None]


@partial(maximum.defjvp, symbolic_zeros=True)
@standard_promotion()
def _maximum_jvp(chart: Chart, primals: tuple, tangents: tuple) -> tuple[Maximum, Maximum]:
    model, data, _ = primals
    d_model, d_data, _ = tangents
    found = maximum(chart, *primals)
    covariance, flat_axes, *_ = found.uncertainty

    def derivatives(order: int, model: Traceable, data: PaddedPoints, params: Array) -> tuple[Array, ...]:
        def loglik(free: Array) -> Array:
            return loglik_of_layout(model.formula, data, model.values(free), chart.facts.jumps_at_zero)

        return expansion(loglik, params, order)

    # The score is 0, so the maximised log-likelihood changes as it would if the estimate stood still.
    d_loglik, d_score = _change(partial(derivatives, 1, params=found.params), (model, data), (d_model, d_data))
    d_params = covariance @ d_score
    *_, d_hessian = _change(partial(derivatives, 2), (model, data, found.params), (d_model, d_data, d_params))
    d_covariance = covariance @ d_hessian @ covariance

    no_flag: Any = np.zeros((), jax.dtypes.float0)
    d_uncertainty = Uncertainty(d_covariance, jnp.zeros_like(flat_axes))
    return found, Maximum(d_params, d_loglik, no_flag, jnp.zeros_like(d_loglik), d_uncertainty)


def _change(function: Callable[..., Any], arguments: tuple, tangents: tuple) -> Any:
    """The tangent of `jax.jvp`. An argument that does not change is left out, as its own derivative may be infinite."""
    leaves, structure = jax.tree.flatten(arguments)
    changes = {i: leaf for i, leaf in enumerate(jax.tree.leaves(tangents)) if not isinstance(leaf, SymbolicZero)}

    def of_changing(changing: dict[int, Array]) -> Any:
        return function(*jax.tree.unflatten(structure, [changing.get(i, leaf) for i, leaf in enumerate(leaves)]))

    return jax.jvp(of_changing, ({i: leaves[i] for i in changes},), (changes,))[1]
