"""Proportional hazards on any Poisson model (Shibata, Rinsaka and Dohi 2006), as covariates and change points have."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._models.definition.derived import Derived
from ..._models.numerics.calculus import at_infinity, exposure, scaled_curve


class ProportionalHazards(Derived):
    """`base`, with its hazard in each of some intervals multiplied by a factor."""

    _needs = "Covariates and change points need"
    _mean_is_costly = True

    def _scaled_mean(
        self, t: Array, params: Mapping[str, Array], slopes: Sequence[Array], ends: np.ndarray, covariates: np.ndarray
    ) -> Array:
        """m(t), where the factor is exp(slopes . covariates). Those are [covariate, interval]; the last end is inf."""
        horizon = self.base.formula.horizon

        def curve(u: Any) -> Array:
            return self._base_mean(u, params)

        total = at_infinity(curve, jnp.asarray(ends[-2])) if horizon == np.inf else curve(jnp.asarray(horizon))
        per_total = jnp.where(jnp.isfinite(total), 1 / jnp.where(jnp.isfinite(total), total, 1.0), 0.0)

        def cumulative_hazard(u: Array) -> Array:
            return exposure(curve, u, per_total, True)

        log_factors = jnp.asarray(sum(slope * column for slope, column in zip(slopes, covariates, strict=True)))
        return scaled_curve(cumulative_hazard, per_total, jnp.asarray(ends, t.dtype), log_factors)(t)

    def unfit_for(self, data: FailureData) -> str | None:
        if data.windows is not None:
            return f"{self.name} cannot allow for windows of observation: the hazard within a pause is not known."
        return self._unfit_covariates(data) or super().unfit_for(data)

    def _unfit_covariates(self, data: FailureData) -> str | None:
        """Why the data's covariates will not do, or None."""
        return None


def describe_limit(name: str | None, is_endless: Callable[[], bool], suffix: str, constant_rate: str) -> str | None:
    """`AnsweringFamily.describe_limit`, given the words for the family and for its version of the constant rate."""
    if name == "constant-rate":
        return f"{constant_rate} as well, so the data give no limit on the total"
    if name:
        return f"{name} with {suffix} fits as well"
    return "a Poisson regression, whose failures never run out, fits as well" if is_endless() else None
