"""The log-likelihood of `Times` and `Counts` and its first two derivatives, as one jitted function."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.padded import PaddedData
from .._models.definition.domains import is_legal
from .._models.definition.formula import Formula
from .._models.definition.model import Model
from .._models.lookup import get
from .._support.traces import is_traced, standard_promotion
from .._support.types import Params
from .derivatives import expansion
from .padded import PaddedPoints, data_for, loglik_of_layout, over_batch, require_poisson


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Traceable:
    """A model as a jitted function takes it. Those that differ only in their fixed values share their programs."""

    formula: Formula = field(metadata={"static": True})
    fixed: dict[str, Array]

    @classmethod
    def of(cls, model: Model) -> Traceable:
        return cls(model.formula, {name: jax.numpy.asarray(value, float) for name, value in model.fixed.items()})

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the free parameters, in the model's order."""
        return tuple(name for name in self.formula.domains if name not in self.fixed)

    def values(self, free: Iterable[Array]) -> dict[str, Array]:
        """All the parameters by name, given the free ones in that order."""
        return dict(zip(self.parameters, free, strict=True)) | self.fixed

    def mean(self, t: Array, free: Iterable[Array]) -> Array:
        return self.formula(t, self.values(free))


def resolve(model: Model | str) -> Model:
    """The model, pinned. Unlike in the rest of the package, the values of its fixed parameters may be traced."""
    model = get(model)
    require_poisson(model)
    return model.pinned()


def arrays_in_domain(model: Model, params: Params, *, partial: bool = False) -> dict[str, Array]:
    """`model.as_arrays`, which also refuses a known value outside its domain. NaN passes, as it gives NaN."""
    arrays = model.as_arrays(params, partial=partial)
    for name, given in model.by_name(params, partial=partial).items():
        if not is_traced(given):
            values = np.asarray(given, float)
            for value in values[~is_legal(model.domains[name], values) & ~np.isnan(values)][:1]:
                model.checked({name: value}, partial=True)
    return arrays


@standard_promotion()
def derivative(order: int, model: Model, data: object, params: Params) -> Array:
    """The log-likelihood, its gradient or its Hessian, for a model from `resolve`."""
    values = arrays_in_domain(model, params)
    free = {name: values[name] for name in model.parameters}
    return _derivative(order, Traceable.of(model), data_for(model, data), free)


@partial(jax.jit, static_argnums=0)
def _derivative(order: int, model: Traceable, data: PaddedData, params: dict[str, Array]) -> Array:
    def of_one(layout: PaddedPoints, params: dict[str, Array]) -> Array:
        point = jnp.array([params[name] for name in model.parameters], float)
        return expansion(lambda free: loglik_of_layout(model.formula, layout, model.values(free)), point, order)[order]

    return over_batch(of_one, data, params, model.formula.horizon)


def score(model: Model | str, data: object, params: Params) -> dict[str, Any]:
    """The gradient, by name."""
    model = resolve(model)
    gradient = derivative(1, model, data, params)
    return {name: gradient[..., j] for j, name in enumerate(model.parameters)}
