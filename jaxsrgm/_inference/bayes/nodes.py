"""The posterior as weighted nodes, from the lattice or the sampler, and the means of functions over them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammainc, pdtr

from ..._support.lazy import cached_property
from ..._support.types import Seed
from ..arguments import Arguments
from ..quantities import Quantity
from . import lattice, propriety, sampler
from .density import Density
from .lattice import Lattice
from .modes import Modes, find_modes
from .tolerances import LATTICES, NODES, SAMPLER


class Nodes:
    """Points u of the posterior with their weights. The sampler's nodes have no `grid`, and stand group after group."""

    def __init__(self, density: Density, u: np.ndarray, weights: np.ndarray, grid: Lattice | None = None) -> None:
        self.density = density
        self.u = u
        self.weights = weights
        self.grid = grid
        with np.errstate(all="ignore"):
            self.place = density.priors.place(u)
        self.rate = density.rate(self.place.x)

    def curve(self, quantity: Quantity, arguments: Arguments) -> np.ndarray:
        """Returns the quantity at each node.

        If the scale is integrated out, the quantity at a node is this value times a standard gamma variable.
        """
        count, density = len(self.u), self.density
        at_each = arguments.map(lambda value: np.full(count, value))
        with np.errstate(all="ignore"):
            values = quantity.expand(density.chart, density.z(self.place.x), density.contexts(count), at_each, 0)
        return np.maximum(values[:, 0], 0) / self.rate

    def below(self, values: np.ndarray, target: float) -> np.ndarray:
        """Returns, at each node, the probability that a quantity is at most the target, given its `curve`."""
        with np.errstate(all="ignore"):
            if self.density.shape is None:
                return np.where(np.isnan(values), np.nan, values <= target)
            return gammainc(self.density.shape, target / values)

    def at_most(self, means: np.ndarray, k: int) -> np.ndarray:
        """Returns, at each node, the probability of at most k failures, given the `curve` of their mean.

        The count is Poisson, or negative binomial if the scale is integrated out.
        """
        if self.density.shape is None:
            return np.where(means == np.inf, 0.0, pdtr(k, means))
        if k == 0:
            return np.exp(-self.density.shape * np.log1p(means))
        return betainc(self.density.shape, k + 1, 1 / (1 + means))

    def mean(self, values: np.ndarray) -> float:
        """Returns the posterior mean. It is NaN unless the nodes at which a value overflowed weigh next to nothing."""
        is_unknown = np.isnan(values)
        if self.weights[is_unknown].sum() > NODES.ignorable_weight:
            return np.nan
        return float(self.weights @ np.where(is_unknown, 0.0, values))

    def errors(self, values: np.ndarray) -> np.ndarray:
        """Returns the lattice's `errors` for the mean of the values, or the sampler's one standard error."""
        deviations = np.nan_to_num(values - self.mean(values))
        if self.grid is not None:
            return self.grid.errors(deviations)
        if len(values) == 1:  # The posterior has a closed form.
            return np.zeros(1)
        group_means = deviations.reshape(SAMPLER.groups, -1).mean(axis=1)
        return np.array([group_means.std(ddof=1) / SAMPLER.groups**0.5])

    def finer(self, errors: np.ndarray) -> Nodes | None:
        """Returns a finer lattice, if the errors call for one and it is affordable."""
        if self.grid is None:
            return None
        grid = lattice.refine(self.density, self.grid, errors, _node_budget(self.density))
        return None if grid is None else Nodes(self.density, grid.u, grid.weights, grid)

    def settled(self, function: Callable[[Nodes], np.ndarray]) -> tuple[Nodes, np.ndarray]:
        """Returns nodes that are fine enough for the mean of a function, and its values on them."""
        nodes, values = self, function(self)
        while (finer := nodes.finer(nodes.errors(values))) is not None:
            nodes, values = finer, function(finer)
        return nodes, values

    @cached_property
    def few(self) -> Nodes:
        """A systematic sample of the nodes that stands for them all, for a first, rough search."""
        count = NODES.rough_nodes
        if len(self.u) <= count:
            return self
        marks = (np.arange(count) + 0.5) / count
        chosen = np.minimum(self.weights.cumsum().searchsorted(marks), len(self.u) - 1)
        return Nodes(self.density, self.u[chosen], np.full(count, 1 / count))

    @cached_property
    def tilts(self) -> np.ndarray:
        """The weights if one prior were moved down or up by its standard deviation, [coordinate, direction, node]."""
        deviations = self.place.x - self.weights @ self.place.x
        directions = np.array([[-1.0], [1.0]])
        log_factors = (deviations / self.density.priors.widths).T[:, None, :] * directions
        tilted = self.weights * np.exp(np.minimum(log_factors, NODES.largest_tilt))
        return tilted / tilted.sum(axis=2, keepdims=True)


def integrate(density: Density, seed: Seed) -> tuple[Nodes, str, float]:
    """Returns the nodes of a posterior, the name of the method that placed them, and its error for a probability."""
    if not density.chart.space.size:
        return Nodes(density, np.zeros((1, 0)), np.ones(1)), "closed form", 0.0
    modes = find_modes(density)
    propriety.check_tails(density, modes.u[0])
    if (grid := _accurate_lattice(density, modes)) is not None:
        nodes = Nodes(density, grid.u, grid.weights, grid)
        method, error = "quadrature", float(grid.errors().max())
    else:
        draws = np.concatenate(sampler.sample(density, modes.u[0], modes.covariance_factor, seed))
        nodes = Nodes(density, draws, np.full(len(draws), 1 / len(draws)))
        below_medians = [(column < np.median(column)).astype(float) for column in draws.T]
        method, error = "Monte Carlo", max(float(nodes.errors(event)[0]) for event in below_medians)
    propriety.check_mass(density, nodes.place.x, nodes.weights)
    return nodes, method, error


def _accurate_lattice(density: Density, modes: Modes) -> Lattice | None:
    """Returns a lattice that is refined as far as is needed or affordable, or None if the sampler would do better.

    The scale must be integrated out. Otherwise a probability at a node is 0 or 1, and the integrand is not smooth.
    """
    size = density.chart.space.size
    if density.shape is None or size not in LATTICES:
        return None
    budget = _node_budget(density)
    steps = modes.covariance_factor * LATTICES[size].first_spacing
    grid = lattice.fill(density, modes.u[0], steps, modes.u, lattice.with_margin(budget))
    if grid is None:
        return None
    while (finer := lattice.refine(density, grid, grid.errors(), budget)) is not None:
        grid = finer
    return grid if grid.errors().max() < NODES.worst_lattice_error else None


def _node_budget(density: Density) -> float:
    """Returns how many nodes a lattice may have. Each costs time in proportion to the number of data points."""
    affordable = NODES.max_evaluations / max(density.n_points, 1)
    return float(np.clip(affordable, NODES.least_node_budget, LATTICES[density.chart.space.size].max_nodes))
