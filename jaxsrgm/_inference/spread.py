"""How widely the counts are spread about fitted curves. `_data/dispersion.py` has the statistics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.cells import Cells, cells_of
from .._data.container import FailureData
from .._data.dispersion import Bins, Dispersion
from .._runtime import programs
from .._search import pointwise
from .._search.chart import Chart

_TIMES_PER_ROW = 8  # In a batch, so many means are computed together, which is several times as fast.


class Spread(NamedTuple):
    """Each field has a row for each fit."""

    value: np.ndarray  # the dispersion
    df: np.ndarray
    sandwich: np.ndarray  # [fit, z, z]: the robust covariance, or [fit, 0, 0] if it was not asked for
    variance_df: np.ndarray  # the degrees of freedom of the variances that intervals use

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
    spread = Spread.unknown(len(z), 0 if factor is None else z.shape[1])
    for cells, curve in curves_over_cells(chart, datasets, z, context, order=int(factor is not None)):
        bins = Bins.pooled(cells.totals, curve)
        dispersion = bins.dispersion(n_parameters)
        spread.value[cells.rows] = dispersion.value
        spread.df[cells.rows] = spread.variance_df[cells.rows] = dispersion.df
        if factor is not None:
            roots = factor[cells.rows]
            rank = roots.any(axis=1).sum(axis=1)
            spread.sandwich[cells.rows] = bins.sandwich(np.einsum("sik,sjk->sij", roots, roots), rank, dispersion)
    return spread


def curves_over_cells(
    chart: Chart, datasets: Sequence[FailureData], z: np.ndarray, context: np.ndarray, order: int
) -> Iterator[tuple[Cells, np.ndarray]]:
    """Yields groups of cells with their curve, as `Bins.pooled` takes it. Its derivatives are in z."""
    for cells in cells_of(datasets):
        curve = _curve(chart, z[cells.rows], context[cells.rows], cells.ends, order)
        yield cells, cells.observed_part(curve)


def _curve(chart: Chart, z: np.ndarray, context: np.ndarray, times: np.ndarray, order: int) -> np.ndarray:
    """[the mean and then its derivatives, cell, fit] at the times, which are [cell, fit]."""
    count, fits = times.shape
    # A single fit uses the program that its other questions have compiled.
    width, function = (_TIMES_PER_ROW, _means) if programs.is_tuned() else (1, pointwise.mean)
    rows = -(-count // width)
    padded = np.pad(times, ((0, rows * width - count), (0, 0)), "edge")
    arguments = padded.reshape(width, rows * fits)
    table = pointwise.of_curve(
        chart, function, np.tile(z, (rows, 1)), np.tile(context, (rows, 1)), *arguments, order=order
    ).T
    means = table[None, :width]
    gradients = table[width:].reshape(width, -1, rows * fits).swapaxes(0, 1)
    return np.concatenate([means, gradients]).reshape(-1, rows * width, fits)[:, :count]


def _means(chart: Chart, z: Array, context: Array, *times: Array) -> Array:
    return jax.vmap(lambda t: pointwise.mean(chart, z, context, t))(jnp.stack(times))
