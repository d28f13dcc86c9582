"""The covariance of a pure fit, corrected for dispersion as in `_data/dispersion.py`. JAX can differentiate it."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data import cells
from .._data.dispersion import PooledCells
from .._likelihood.padded import PaddedPoints
from ._result import Maximum


def corrected(found: Maximum, mean: Callable[[Array, Array], Array], data: PaddedPoints, errors: str) -> Maximum:
    """The fit with the covariance that `errors` asks for. `mean` takes a time and the vector of the parameters."""
    if errors == "poisson":
        return found
    ends, totals = _cells(data)
    means = partial(data.means_at, mean, shares=ends)
    curve = means(found.params)[None]
    if errors == "sandwich":
        curve = jnp.vstack([curve, jax.jacfwd(means)(found.params).T])
    bins = PooledCells.pooled(totals[:, None], curve[:, :, None])
    dispersion = bins.dispersion(found.effective_parameters)
    poisson = found.uncertainty.poisson
    if errors == "quasi":
        covariance = poisson * dispersion.value[0]
    else:
        covariance = bins.sandwich(poisson[None], found.effective_parameters, dispersion)[0]
    return found._replace(uncertainty=found.uncertainty._replace(corrected=covariance, df=dispersion.df[0]))


def _cells(data: PaddedPoints) -> tuple[Array, Array]:
    """The ends of the cells as shares of T, and the failures by each. Padding repeats the end before it, or is 0."""
    points, in_use, _ = data.points
    if data.has_counts:
        stops, _, counts = points
        latest = jax.lax.cummax(jnp.where(in_use > 0, np.arange(len(stops)), 0))
        return (stops * in_use)[latest], (counts * in_use).cumsum()
    count = cells.cell_count(in_use.sum()[None])
    is_by_end = cells.cell_of(points[0], cells.per_time(count, 1.0)) <= np.arange(cells.MOST_CELLS)[:, None]
    return cells.grid(count, cells.MOST_CELLS)[:, 0], (is_by_end * in_use).sum(axis=1)
