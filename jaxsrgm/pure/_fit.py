"""`pure.fit`. It checks its arguments, chooses between the two searches, and maps over a batch."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._data.container import FailureData
from .._data.dispersion import check_errors
from .._data.padded import Counts, PaddedData, Times
from .._likelihood.curve import Curve, loglik_of_curve
from .._likelihood.padded import PaddedPoints, data_for, for_trace, loglik_of_layout, over_batch
from .._likelihood.traceable import Traceable, arrays_in_domain, resolve
from .._models.definition.domains import from_line, to_line
from .._models.definition.model import Model
from .._search.chart import Chart
from .._search.charts.lookup import SearchFamily
from .._search.optax_steps import is_transformation
from .._search.tolerances import UNCHARTED
from .._support.errors import ModelError, check_count
from .._support.traces import differentiable_if, nan_unless, outside_traces, standard_promotion
from .._support.types import Params
from .._support.vectors import PyTree, Raveled
from . import _charted, _likelihood, _uncharted
from ._errors import corrected
from ._result import Maximum, Result, Uncertainty

if TYPE_CHECKING:
    import optax


class _Options(NamedTuple):
    errors: str
    penalty: Callable[[PyTree], ArrayLike] | None
    optimizer: optax.GradientTransformation | None
    max_steps: int | None

    @property
    def suit_chart(self) -> bool:
        """Whether a model can have the search of `jaxsrgm.fit`, which takes none of the last three."""
        return self.penalty is None and self.optimizer is None and self.max_steps is None

    def penalty_at(self, params: PyTree) -> Array:
        value = jnp.asarray(0.0 if self.penalty is None else self.penalty(params), float)
        if value.shape:
            raise ModelError(f"`penalty` must return one number, not {value.aval}. Sum its terms.")
        return value


@standard_promotion()
def fit(
    model: Model | Curve | str,
    data: Times | Counts | FailureData,
    init: Params | PyTree | None = None,
    *,
    errors: str = "poisson",
    penalty: Callable[[PyTree], ArrayLike] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Result:
    """Find the maximum-likelihood estimate, as a function that can be jitted, mapped and differentiated.

    The result has derivatives in the data, in the model's fixed parameters, and in whatever a curve or a penalty closes
    over, in forward and reverse mode. They are NaN where the fit has not converged. `jaxsrgm.fit` tries harder, and
    says why a fit has not converged.

    With a `Curve` or any of the last three options, the search runs from one start, so it finds a local maximum. It is
    then compiled again at each call, unless you call it inside `jax.jit`.

    Parameters
    ----------
    model
        A Poisson model, the name of a built-in one, or a `Curve`. The values that were given to a model's `fix` may be
        traced.
    data
        The failures. They may be a batch.
    init
        Parameters to start from, beside the model's own starting points. Some may be left out. A `Curve` needs them
        all, as one pytree.
    errors
        "poisson", "quasi" or "sandwich", as in `jaxsrgm.fit`. With the last two, the covariance is NaN if the data are
        too few to estimate a dispersion.
    penalty
        A smooth function of the parameters, which is subtracted from the log-likelihood.
    optimizer
        An optax transformation to use in place of Newton's method. It minimises the loss divided by the number of
        failures, over the pytree of a `Curve`, or over the logarithms or logits of a model's parameters.
    max_steps
        The most steps: by default 2,000 of Newton's method, or 30,000 of an optimiser.

    Returns
    -------
    Result
        The estimates. Check `converged` before you use them.

    Raises
    ------
    DataError
        If the data are wrong. Inside a trace only their shapes can be checked, and wrong values give NaN.
    ModelError
        If the model is no Poisson model of the failures alone, or `init` does not suit it.
    """
    if penalty is not None and not callable(penalty):
        raise TypeError("`penalty` must be a function of the parameters, such as lambda p: 0.1 * jnp.sum(p['w'] ** 2).")
    if optimizer is not None and not is_transformation(optimizer):
        raise TypeError(f"`optimizer` must be an optax transformation such as optax.lbfgs(), not {optimizer!r}.")
    max_steps = None if max_steps is None else check_count(max_steps, "max_steps")
    options = _Options(check_errors(errors), penalty, optimizer, max_steps)
    if isinstance(model, Curve):
        return _fit_curve(model, for_trace(data), Raveled(init), options)
    model = resolve(model)
    return _fit_model(model, data_for(model, data), {} if init is None else init, options)


def _fit_curve(curve: Curve, data: PaddedData, init: Raveled, options: _Options) -> Result:
    if not init.vector.size:
        raise ModelError("A Curve has no starting points of its own. Give `init`, a pytree of its parameters.")

    def of_one(layout: PaddedPoints, _: object) -> tuple[Maximum, Array]:
        problem = _uncharted.Problem(
            loglik=lambda vector: loglik_of_curve(curve, layout, init.unravel(vector), in_search=True),
            penalty=lambda vector: options.penalty_at(init.unravel(vector)),
            mean=lambda t, vector: curve._at(t, init.unravel(vector)),
            data=layout,
            start=init,
        )
        found = _uncharted.maximum(problem, options.optimizer, options.max_steps)
        found = corrected(found, problem.mean, layout, options.errors)
        return found, found.covariance(options.errors)

    found, covariance = jax.jit(lambda data: over_batch(of_one, data, {}, np.inf))(data)
    return _result(found, covariance, init.unravel(differentiable_if(found.converged[..., None], found.params)), ())


def _fit_model(model: Model, data: PaddedData, init: Params, options: _Options) -> Result:
    if not model.parameters:
        loglik = _likelihood.loglik(model, data, {})
        empty = jnp.zeros((*loglik.shape, 0, 0))
        return Result({}, loglik, empty, jnp.isfinite(loglik), (), 0 * loglik, Uncertainty(empty, empty))

    chart = outside_traces(partial(SearchFamily.of(model).traced_chart, model))  # probing needs known numbers
    values = arrays_in_domain(model, init, partial=True)
    start = {name: values[name] for name in model.parameters if name in values}
    if options.suit_chart:
        found, covariance = _kept_program(chart, options, Traceable.of(model), data, start)
    else:  # a program that was kept would hold the old values of whatever the penalty closes over
        found, covariance = jax.jit(partial(_of_model, chart, options))(Traceable.of(model), data, start)

    # Each estimate is marked by itself, or in reverse mode one that was not asked for would pass its NaN to the rest.
    has_derivative = found.converged[..., None] & found.uncertainty.is_identified()
    by_name = {
        name: differentiable_if(has_derivative[..., j], found.params[..., j]) for j, name in enumerate(model.parameters)
    }
    return _result(found, covariance, by_name, model.parameters)


def _of_model(
    chart: Chart, options: _Options, model: Traceable, data: PaddedData, init: dict[str, Array]
) -> tuple[Maximum, Array]:
    def of_one(layout: PaddedPoints, init: dict[str, Array]) -> tuple[Maximum, Array]:
        if options.suit_chart:
            found = _charted.maximum(chart, model, layout, lax.stop_gradient(init))
        else:
            problem = _problem_of(chart, options, model, layout, init)
            found = _uncharted.maximum(problem, options.optimizer, options.max_steps)
        found = corrected(found, model.mean, layout, options.errors)
        return found, found.covariance(options.errors)

    return over_batch(of_one, data, init, model.formula.horizon)


_kept_program = jax.jit(_of_model, static_argnums=(0, 1))


def _problem_of(
    chart: Chart, options: _Options, model: Traceable, data: PaddedPoints, init: dict[str, Array]
) -> _uncharted.Problem:
    """A model's penalised likelihood, with each domain mapped onto the real line."""
    names = model.parameters
    domains = [model.formula.domains[name] for name in names]
    if len(init) < len(names):
        own = _charted.start_for_other_search(chart, model, data, climbs=options.optimizer is None)
        init = dict(zip(names, own, strict=True)) | init
    # JAX sorts the keys of a plain dict, but keeps the order of this kind.
    start = OrderedDict((name, to_line(domain, init[name])) for name, domain in zip(names, domains, strict=True))
    start = jax.tree.map(lambda x: jnp.where(x == -np.inf, -UNCHARTED.start_reach, x), start)  # off a domain's edge
    return _uncharted.Problem(
        loglik=lambda vector: loglik_of_layout(model.formula, data, model.values(vector), chart.facts.jumps_at_zero),
        penalty=lambda vector: options.penalty_at(dict(zip(names, vector, strict=True))),
        mean=model.mean,
        data=data,
        start=Raveled(start),
        to_params=lambda x: jnp.stack([from_line(domain, value) for domain, value in zip(domains, x, strict=True)]),
    )


def _result(found: Maximum, covariance: Array, params: PyTree, names: tuple[str, ...]) -> Result:
    loglik = differentiable_if(found.converged, found.loglik)
    effective = found.effective_parameters * nan_unless(found.converged)
    return Result(params, loglik, covariance, found.converged, names, effective, found.uncertainty)
