"""The covariance of a pure fit, corrected for dispersion as in `_data/dispersion.py`. JAX can differentiate it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data import cells
from .._data.dispersion import PooledCells, at_least_poisson
from .._likelihood.padded import PaddedPoints
from .._likelihood.traceable import Traceable


def corrected(model: Traceable, data: PaddedPoints, params: Array, covariance: Array, rank: int, errors: str) -> Array:
    """The "quasi" or "sandwich" covariance of one fit, from its Poisson covariance of that rank."""
    ends, totals = _cells(data)

    def means(params: Array) -> Array:
        values = model.values(params)
        at_ends = jax.vmap(lambda end: model.formula(end * data.points.end, values))(jnp.where(ends > 0, ends, 1.0))
        return jnp.where(ends > 0, at_ends, 0.0)

    curve = means(params)[None]
    if errors == "sandwich":
        curve = jnp.vstack([curve, jax.jacfwd(means)(params).T])
    bins = PooledCells.pooled(totals[:, None], curve[:, :, None])
    dispersion = bins.dispersion(rank)
    if errors == "quasi":
        return covariance * jnp.maximum(dispersion.value[0], 1.0)
    return at_least_poisson(bins.sandwich(covariance[None], rank, dispersion)[0], covariance)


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
