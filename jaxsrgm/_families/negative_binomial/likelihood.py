"""The negative binomial likelihood, as the Poisson one plus an excess that vanishes smoothly at a dispersion of 1.

With e = dispersion - 1, a count y whose mean is μ has

    log P = Σ log(μ + j e) - (μ / e + y) log(1 + e) - log y!,    where the sum is over j = 0, ..., y - 1.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import Vector
from ..._likelihood.terms import WINDOWS
from ..._models.definition.domains import Domain
from ..._models.numerics.special import growth, log_gamma
from ..._search.chart import Chart, Round, scatter
from ..._search.search import search
from ..._search.tolerances import STARTS
from .._shared.extension import Extension
from .model import DOMAINS, bursts_per_failure

_DISPERSIONS = np.array([1.0, 2.0, 5.0, 20.0])  # to start from; most real projects lie within this range
_SMALL_STEP = 0.01  # below this, three terms of Stirling's series are exact to 1e-17, and log Γ would lose digits


def _log_rising(count: Array, step: Array) -> Array:
    """Σ log(1 + j step) over j below the count."""
    is_small = step < _SMALL_STEP
    small = jnp.where(is_small, step, 0.0)
    remainder = _stirling_remainder(small / (1 + count * small)) - _stirling_remainder(small)
    log_over_step = growth(count, small)  # log(1 + count * step) / step, which is the count at a step of 0
    by_series = log_over_step - count + (count - 0.5) * jnp.log1p(count * small) + remainder
    shape = 1 / jnp.where(is_small, 1.0, step)
    by_gamma = log_gamma(shape + count) - log_gamma(shape) - count * jnp.log(shape)
    return jnp.where(is_small, by_series, by_gamma)


def _stirling_remainder(inverse: Array) -> Array:
    """log Γ(x) less Stirling's approximation, as a function of 1 / x."""
    return inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))


def _interval(
    process: Any, z: Vector, context: Vector, n: Array, stop: Array, start: Array, count: Array, watched: Array
) -> Array:
    """Minus the log-likelihood of one count. The arguments are those of `WINDOWS.point`, which is the Poisson one."""
    poisson = partial(cast(Callable[..., Array], WINDOWS.point), process, z, context, n, stop, start)
    mean = poisson(jnp.zeros_like(count), watched)  # minus the log of the Poisson chance of no failure
    (dispersion,) = process.added(z, context)
    step = (dispersion - 1) / jnp.where(count > 0, mean, 1.0)
    excess = _log_rising(count, step) - count * jnp.log(dispersion) + mean * (1 - bursts_per_failure(dispersion))
    return poisson(count, watched) - excess


TERMS = replace(WINDOWS, point=_interval, point_of_no_failures=(1.0, 0.0, 0.0, 1.0))  # stop, start, count, watched


@dataclass(frozen=True)
class Dispersed(Extension):
    """The dispersion, as a parameter that is added to a Poisson model."""

    edge_name = "Poisson counts"

    @property
    def domains(self) -> Mapping[str, Domain]:
        return DOMAINS

    def terms(self, data: FailureData) -> Terms:
        return TERMS

    def candidates(self, count: int) -> tuple[np.ndarray, ...]:
        return (np.resize(_DISPERSIONS, count),)

    def first_round(self, base: Chart) -> Round:
        return Round(partial(self._around_poisson_fit, base), keep=STARTS.searched_if_declared)

    def _around_poisson_fit(self, base: Chart, chart: Chart, data: Pack) -> np.ndarray:
        """The Poisson estimate with each of some dispersions, so that no fit is worse than it; and other candidates."""
        best = search(base, base.packer.adapted(data._replace(terms=WINDOWS))).best
        x = np.nan_to_num(best.last_coordinates(base.space.size).point)
        starts = np.empty((len(x), len(_DISPERSIONS), chart.space.size))
        starts[:, :, :-1] = x[:, None]
        starts[:, :, -1:] = self.coordinates([_DISPERSIONS])
        return np.concatenate([starts, scatter(chart, data)], axis=1)
