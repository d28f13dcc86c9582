"""How widely the counts are spread about fitted curves. `_data/dispersion.py` has the statistics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.cells import MOST_CELLS, Cells, cells_of
from .._data.container import FailureData
from .._data.dispersion import Dispersion, PooledCells
from .._likelihood.derivatives import expansion
from .._runtime import programs
from .._search import pointwise
from .._search.chart import Chart
from .._support.traces import AnyArray, namespace

_MOST_COMPILED_CELLS = 512  # A program's table holds the cells of 1,024 fits, which is then 8 MB.
# The columns of `_statistics`. The first is NaN only where the curve is, and `pointwise.of_curve` then tries again.
_PEARSON, _VALUE, _DF, _SANDWICH = range(4)


class Spread(NamedTuple):
    """Each field has a row for each fit."""

    value: np.ndarray  # the dispersion
    df: np.ndarray
    sandwich: np.ndarray  # [fit, z, z]: the robust covariance, or [fit, 0, 0] if it was not asked for
    variance_df: np.ndarray  # those of the variances that intervals use: `df`, unless they are clustered by system

    @classmethod
    def unknown(cls, count: int, size: int) -> Spread:
        """Rows with no estimate, and room for the sandwich of so many coordinates."""
        no_df = np.zeros(count, int)
        return cls(np.full(count, np.nan), no_df, np.full((count, size, size), np.nan), no_df.copy())

    @classmethod
    def joined(cls, parts: Iterable[Spread]) -> Spread:
        """The rows of several, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> Spread:
        """Some of the rows."""
        return Spread(*(field[rows] for field in self))

    def dispersion(self, row: int) -> Dispersion:
        """That of one fit."""
        return Dispersion(float(self.value[row]), int(self.df[row]))


def spread_of(
    chart: Chart,
    datasets: Sequence[FailureData],
    z: np.ndarray,
    context: np.ndarray,
    n_parameters: int,
    factor: np.ndarray | None,
) -> Spread:
    """The spread about the curves at z. It has a sandwich if it is given the `factor` of the Poisson covariance."""
    size = 0 if factor is None else z.shape[1]
    factors = np.zeros((len(z), 0, 0)) if factor is None else factor
    spread = Spread.unknown(len(z), size)
    for cells in cells_of(datasets):
        rows = cells.rows
        if programs.is_tuned() and cells.is_observed is None and len(cells.ends) <= _MOST_COMPILED_CELLS:
            table = _compiled(chart, z[rows], context[rows], cells, n_parameters, factors[rows])
        else:
            curve = curve_over(chart, z[rows], context[rows], cells, order=int(size > 0))
            table = _statistics(cells.totals, curve, n_parameters, factors[rows])
        spread.value[rows] = table[:, _VALUE]
        spread.df[rows] = spread.variance_df[rows] = table[:, _DF]
        spread.sandwich[rows] = table[:, _SANDWICH:].reshape(len(rows), size, size)
    return spread


def curve_over(chart: Chart, z: np.ndarray, context: np.ndarray, cells: Cells, order: int) -> np.ndarray:
    """The curve as `Bins.pooled` takes it, with its derivatives in z. It needs no program but that of the mean."""
    count, fits = cells.ends.shape
    points = np.tile(z, (count, 1)), np.tile(context, (count, 1))
    table = pointwise.of_curve(chart, pointwise.mean, *points, cells.ends.ravel(), order=order)
    return cells.observed_part(table.T.reshape(-1, count, fits))


def _statistics(totals: AnyArray, curve: AnyArray, n_parameters: AnyArray | int, factor: AnyArray) -> AnyArray:
    """A row for each fit. It ends with the flattened sandwich, unless the factor is empty."""
    xp = namespace(curve)
    bins = PooledCells.pooled(totals, curve)
    dispersion = bins.dispersion(n_parameters)
    parts = [bins.pearson(), dispersion.value, dispersion.df]
    if factor.size:
        covariance = xp.einsum("sik,sjk->sij", factor, factor)
        rank = factor.any(axis=1).sum(axis=1)
        parts.append(bins.sandwich(covariance, rank, dispersion).reshape(len(factor), -1))
    return xp.column_stack(parts)


def _compiled(
    chart: Chart, z: np.ndarray, context: np.ndarray, cells: Cells, n_parameters: int, factor: np.ndarray
) -> np.ndarray:
    """The `_statistics` of a batch, from one program. The cells are padded, so that few lengths are compiled."""
    count = len(cells.ends)
    length = MOST_CELLS if count <= MOST_CELLS else 2 ** (count - 1).bit_length()  # all failure times share one
    places = np.arange(length).clip(max=count - 1)
    arguments = cells.ends[places].T, cells.totals[places].T, np.full(len(z), n_parameters), factor.reshape(len(z), -1)
    return pointwise.of_curve(chart, _of_one_fit, z, context, *arguments)


def _of_one_fit(
    chart: Chart, z: Array, context: Array, ends: Array, totals: Array, n_parameters: Array, factor: Array
) -> Array:
    def means(z: Array) -> Array:
        return jax.vmap(partial(pointwise.mean, chart, z, context))(ends)

    size = len(z) if factor.size else 0
    curve = jnp.column_stack(expansion(means, z, order=int(size > 0))).T
    curve = jax.lax.optimization_barrier(curve)  # XLA would compute the means again for each of their uses
    return _statistics(totals[:, None], curve[:, :, None], n_parameters, factor.reshape(1, size, size))[0]
