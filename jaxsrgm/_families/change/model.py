"""A Poisson model whose hazard changes once, at a given time."""

from __future__ import annotations

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._models.definition.domains import Positive
from ..._models.definition.model import Model
from .._shared.hazards import ProportionalHazards

BEFORE_AND_AFTER = np.array([[0.0, 1.0]])  # the change, as the one covariate of two intervals


class Changed(ProportionalHazards):
    """`base`, with its hazard multiplied by the parameter `change` after the time `at`."""

    family = "change"

    def __init__(self, base: Model, at: float) -> None:
        self.at = at
        super().__init__(base, "with a change", {"change": Positive()})

    def _arguments(self) -> tuple:
        return (self.at,)

    def _own_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        return self._scaled_mean(t, params, [jnp.log(params["change"])], np.array([self.at, np.inf]), BEFORE_AND_AFTER)
