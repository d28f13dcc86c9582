"""A model in the form that a jitted function takes: its formula is static, and its fixed values are arguments."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import jax
from jax import Array

from .._likelihood.padded import require_poisson
from .._models.definition.formula import Formula
from .._models.definition.model import Model
from .._models.lookup import get


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Traceable:
    """Models that differ only in the values of their fixed parameters share their compiled programs."""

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


def resolve(model: Model | str) -> Model:
    """The model, pinned. Unlike in the rest of the package, the values of its fixed parameters may be traced."""
    model = get(model)
    require_poisson(model)
    return model.pinned()
