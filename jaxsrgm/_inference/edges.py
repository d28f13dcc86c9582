"""A user's function of the parameters, near an edge of the chart.

The problem. On an edge some parameters are 0 or infinite, so a function such as a * b is NaN there, and close by its
derivatives are rounding error. A search for a bound then stalls before the edge, although the function has a limit.

The method. Near an edge the function is replaced by its Taylor expansion about a point a little further in. That is
done only if the same expansion predicts the function at twice that distance. So one that diverges is left as it is.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._search.chart import Chart
from .._search.kernel import Expansion
from .tolerances import EDGES

# Gives [row, the value, the gradient and the flattened Hessian] at the points z of the numbered rows.
Expand = Callable[[np.ndarray, np.ndarray], np.ndarray]


def mended(chart: Chart, z: np.ndarray, table: np.ndarray, expand: Expand) -> np.ndarray:
    """Overwrites the rows of a function's `table` at z in which its Taylor expansion is better, and returns it."""
    distance = _distances(chart, z).min(axis=1, initial=np.inf)
    is_noisy = (distance > 0) & (distance < EDGES.distances[0])
    is_wanted = is_noisy | ~np.isfinite(table).all(axis=1)
    for reach in EDGES.distances:
        if not len(rows := np.flatnonzero(is_wanted & (distance < reach))):
            continue
        inwards = _inwards(chart, z[rows], reach)
        centre = z[rows] + inwards * (reach - _distances(chart, z[rows]).clip(max=reach))
        at_centre = _parted(expand(rows, centre), z.shape[1])
        step = inwards * reach
        error = np.abs(_taylor(at_centre, step).value - expand(rows, centre + step)[:, 0])
        is_smooth = _is_small(error, at_centre, step)
        found = _taylor(at_centre, z[rows] - centre)
        value = np.where(np.abs(found.value) < EDGES.errors_from_zero * error, 0.0, found.value)
        columns = np.column_stack([value, found.gradient, found.hessian.reshape(len(rows), -1)])
        table[rows[is_smooth]] = columns[is_smooth, : table.shape[1]]
        is_wanted[rows[is_smooth]] = False
    return table


def _distances(chart: Chart, z: np.ndarray) -> np.ndarray:
    """[row, coordinate]: the distance to the nearer edge, or inf if the coordinate has none. Edges are at 0 and 1."""
    lower, upper = chart.space.box(z.shape[1])
    return np.minimum(np.where(lower == 0, z, np.inf), np.where(upper == 1, 1 - z, np.inf))


def _inwards(chart: Chart, z: np.ndarray, reach: float) -> np.ndarray:
    """[row, coordinate]: the direction away from each edge that is within reach, and 0 elsewhere."""
    return np.where(_distances(chart, z) < reach, np.sign(0.5 - z), 0.0)


def _parted(table: np.ndarray, size: int) -> Expansion:
    return Expansion(table[:, 0], table[:, 1 : 1 + size], table[:, 1 + size :].reshape(-1, size, size))


def _taylor(at: Expansion, step: np.ndarray) -> Expansion:
    bend = np.einsum("rij,rj->ri", at.hessian, step)
    return Expansion(at.value + ((at.gradient + bend / 2) * step).sum(axis=1), at.gradient + bend, at.hessian)


def _is_small(error: np.ndarray, at: Expansion, step: np.ndarray) -> np.ndarray:
    """Whether the error of an expansion after a step is small beside its own terms."""
    terms = np.abs(at.gradient * step).sum(axis=1) + np.abs(np.einsum("ri,rij,rj->r", step, at.hessian, step))
    return np.isfinite(terms) & (error <= EDGES.error_share * terms + EDGES.rounding * np.abs(at.value))
