"""The trapezoid rule on a lattice that grows from the modes to wherever there is mass, long ridges included.

For a smooth integrand that dies away, the error of this rule falls exponentially with the spacing. The error of the
lattice with twice the spacing can be read from the same nodes, and bounds it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .tolerances import LATTICES, NODES

LogDensity = Callable[[np.ndarray], np.ndarray]
_BITS_PER_AXIS = 20  # of a tile's key, so that three axes fit in one integer


class Lattice(NamedTuple):
    """Nodes u = origin + steps @ index, with weights that sum to 1."""

    origin: np.ndarray
    steps: np.ndarray  # [coordinate, axis]
    indices: np.ndarray  # [node, axis], whole numbers
    weights: np.ndarray

    @property
    def u(self) -> np.ndarray:
        """The nodes, [node, coordinate]."""
        return self.origin + self.indices @ self.steps.T

    def errors(self, values: np.ndarray | float = 1.0) -> np.ndarray:
        """Returns, for each set of axes, how much the mean of `values` would change if half the nodes were left out.

        A set of axes is a bit mask, and the nodes left out are those whose indices along them have an odd sum.
        """
        size = len(self.origin)
        masks = np.arange(1 << size)
        odd_axes = (self.indices & 1) @ (1 << np.arange(size))
        sums_by_odd_axes = np.bincount(odd_axes, self.weights * values, len(masks))
        signs = 1 - 2.0 * (np.bitwise_count(masks[:, None] & masks) & 1)
        return np.abs(signs @ sums_by_odd_axes) * (masks > 0)


def fill(
    density: LogDensity, origin: np.ndarray, steps: np.ndarray, seeds: np.ndarray, budget: float
) -> Lattice | None:
    """Grows a lattice tile by tile from the seeds, across each face at which the density still matters.

    Returns None if that takes more nodes than the budget, or if the density is 0 everywhere.
    """
    size = len(origin)
    side, depth = LATTICES[size].tile_side, LATTICES[size].depth
    tile_nodes, neighbours, touches = _tile(size, side)
    tiles = np.floor(np.linalg.solve(steps, (seeds - origin).T).T / side).astype(np.int64)
    seen = np.empty(0, np.int64)
    indices: list[np.ndarray] = []
    log_densities = []
    peak = -np.inf
    while True:
        tiles, seen = _new_tiles(tiles, seen)
        if not len(tiles):
            break
        if len(seen) * len(tile_nodes) > budget or len(indices) > NODES.max_growth_rounds:
            return None
        indices.append((tiles[:, None] * side + tile_nodes).reshape(-1, size))
        log_densities.append(density(origin + indices[-1] @ steps.T))
        peak = max(peak, log_densities[-1].max())
        matters = log_densities[-1].reshape(len(tiles), -1) > peak - depth
        tile, neighbour = np.nonzero(matters @ touches.T)
        tiles = tiles[tile] + neighbours[neighbour]
    if peak == -np.inf:
        return None
    log_density = np.concatenate(log_densities)
    kept = log_density > peak - depth
    weights = np.exp(log_density[kept] - peak)
    return Lattice(origin, steps, np.concatenate(indices)[kept], weights / weights.sum())


def _tile(size: int, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the indices of a tile's nodes, the offsets of its neighbours, and which touch, [neighbour, node]."""
    nodes = np.indices((side,) * size).reshape(size, -1).T
    neighbours = np.indices((3,) * size).reshape(size, -1).T - 1
    facing_index = np.where(neighbours[:, None] < 0, 0, side - 1)
    touches = ((neighbours[:, None] == 0) | (nodes == facing_index)).all(axis=2)
    return nodes, neighbours, touches


def _new_tiles(tiles: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distinct tiles whose keys are not among those `seen`, and the keys with theirs added."""
    place_values = 2 ** (_BITS_PER_AXIS * np.arange(tiles.shape[1]))
    keys, first = np.unique((tiles + 2 ** (_BITS_PER_AXIS - 1)) @ place_values, return_index=True)
    is_new = ~np.isin(keys, seen, assume_unique=True)
    return tiles[first[is_new]], np.concatenate([seen, keys[is_new]])


def refine(density: LogDensity, lattice: Lattice, errors: np.ndarray, budget: float) -> Lattice | None:
    """Halves the spacing along the axes whose `errors` are too large. Returns None if none are, or past the budget."""
    size = len(lattice.origin)
    too_coarse = np.flatnonzero(errors > LATTICES[size].error_aim).tolist()
    if not too_coarse:
        return None
    halved = 0  # a bit mask
    for axes in sorted(too_coarse, key=int.bit_count):
        if not axes & halved:  # To halve any one axis of a set is enough for that set.
            halved |= axes
    factors = 1 + (halved >> np.arange(size) & 1)
    if len(lattice.weights) * factors.prod() > budget:
        return None
    return fill(density, lattice.origin, lattice.steps / factors, lattice.u, with_margin(budget))


def with_margin(budget: float) -> float:
    """Returns the budget for `fill` that allows so many nodes to be kept. Tiles on the rim hold many that are not."""
    return 2 * budget
