"""The trapezoid rule on a lattice that spreads from the modes to wherever there is mass, long ridges included.

For a smooth integrand that dies away, its error falls exponentially with the step. The error of the lattice with
twice the step can be read from the same nodes, and bounds it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# By dimension: the side of a tile, how far below its peak the log density is followed, and the aim for `errors`.
_TILE = {1: 64, 2: 8, 3: 4}
_DEPTH = {1: 32.0, 2: 25.0, 3: 19.0}
TOLERANCE = {1: 1e-8, 2: 1e-6, 3: 2e-4}


class Lattice(NamedTuple):
    """Nodes u = origin + steps @ place, with weights that sum to 1."""

    origin: np.ndarray
    steps: np.ndarray
    place: np.ndarray
    weights: np.ndarray

    @property
    def u(self) -> np.ndarray:
        """[node, coordinate]."""
        return self.origin + self.place @ self.steps.T

    def errors(self, values: np.ndarray | float = 1.0) -> np.ndarray:
        """For each set of axes, as a bit mask, the change in the mean of `values` if their steps were doubled."""
        k = len(self.origin)
        sums = np.bincount((self.place & 1) @ (1 << np.arange(k)), self.weights * values, 1 << k)
        masks = np.arange(1 << k)
        return np.abs((1 - 2.0 * (np.bitwise_count(masks[:, None] & masks) & 1)) @ sums) * (masks > 0)


def fill(
    density: Callable[[np.ndarray], np.ndarray], origin: np.ndarray, steps: np.ndarray, seeds: np.ndarray, budget: float
) -> Lattice | None:
    """Spread tile by tile from the seeds while the density at a tile's faces matters; None past the budget of nodes."""
    k = len(origin)
    side, depth = _TILE[k], _DEPTH[k]
    cell = np.indices((side,) * k).reshape(k, -1).T
    near = np.indices((3,) * k).reshape(k, -1).T - 1
    touches = ((near[:, None] == 0) | (cell == np.where(near[:, None] < 0, 0, side - 1))).all(
        axis=2
    )  # [neighbour, node]
    tiles = np.floor(np.linalg.solve(steps, (seeds - origin).T).T / side).astype(np.int64)
    indices: list[np.ndarray] = []
    seen = np.empty(0, np.int64)
    heights = []
    top = -np.inf
    while True:
        keys, first = np.unique((tiles + 2**19) @ (2 ** (20 * np.arange(k))), return_index=True)
        new = ~np.isin(keys, seen, assume_unique=True)
        tiles = tiles[first[new]]
        seen = np.concatenate([seen, keys[new]])
        if not len(tiles):
            break
        if len(seen) * len(cell) > budget or len(indices) > 3000:
            return None
        indices.append((tiles[:, None] * side + cell).reshape(-1, k))
        heights.append(density(origin + indices[-1] @ steps.T))
        top = max(top, heights[-1].max())
        tile, neighbour = np.nonzero((heights[-1].reshape(len(tiles), -1) > top - depth) @ touches.T)
        tiles = tiles[tile] + near[neighbour]
    if top == -np.inf:
        return None
    kept = np.concatenate(heights) > top - depth
    weights = np.exp(np.concatenate(heights)[kept] - top)
    return Lattice(origin, steps, np.concatenate(indices)[kept], weights / weights.sum())


def refine(
    density: Callable[[np.ndarray], np.ndarray], lattice: Lattice, errors: np.ndarray, budget: float
) -> Lattice | None:
    """The lattice with half the step along the axes whose `errors` are too large."""
    k = len(lattice.origin)
    axes = 0
    for mask in sorted(np.flatnonzero(errors > TOLERANCE[k]).tolist(), key=int.bit_count):
        axes |= 0 if mask & axes else mask
    factors = 1 + (axes >> np.arange(k) & 1)
    if len(lattice.weights) * factors.prod() > budget:
        return None
    return fill(density, lattice.origin, lattice.steps / factors, lattice.u, 2 * budget)
