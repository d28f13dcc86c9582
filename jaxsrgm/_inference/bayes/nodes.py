"""The posterior as weighted nodes, from the lattice or the sampler, and the means of functions over them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammainc, pdtr

from ..._search.chart import FAR
from ..._support.errors import ModelError
from ..._support.lazy import cached_property
from ..arguments import Arguments
from ..quantities import Quantity
from . import lattice, sampler
from .density import Density, improper
from .lattice import Lattice


class Nodes:
    """Points of the posterior with their weights. A sampler's nodes stand group after group."""

    def __init__(self, density: Density, u: np.ndarray, weights: np.ndarray, grid: Lattice | None = None) -> None:
        self.density = density
        self.u = u
        self.weights = weights
        self.grid = grid
        with np.errstate(all="ignore"):
            self.place = density.priors.place(u)
        self.rate = density.rate(self.place.x)

    def curve(self, quantity: Quantity, arguments: Arguments) -> np.ndarray:
        """At each node, the quantity; with the scale integrated out, its multiple of a standard gamma variable."""
        count, density = len(self.u), self.density
        at_each = arguments.map(lambda value: np.full(count, value))
        with np.errstate(all="ignore"):
            values = quantity.expand(density.chart, density.z(self.place.x), density.contexts(count), at_each, 0)
        return np.maximum(values[:, 0], 0) / self.rate

    def below(self, values: np.ndarray, target: float) -> np.ndarray:
        """At each node, the probability that a `curve` is at most the target."""
        with np.errstate(all="ignore"):
            return (
                np.where(np.isnan(values), np.nan, values <= target)
                if self.density.shape is None
                else gammainc(self.density.shape, target / values)
            )

    def at_most(self, means: np.ndarray, k: int) -> np.ndarray:
        """At each node, the probability of at most k failures, given the `curve` of their mean."""
        if self.density.shape is None:
            return np.where(means == np.inf, 0.0, pdtr(k, means))
        return (
            np.exp(-self.density.shape * np.log1p(means))
            if not k
            else betainc(self.density.shape, k + 1, 1 / (1 + means))
        )

    def mean(self, values: np.ndarray) -> float:
        """The posterior mean. It is NaN unless the nodes where a value overflowed weigh nothing."""
        lost = np.isnan(values)
        return np.nan if self.weights[lost].sum() > 1e-7 else float(self.weights @ np.where(lost, 0.0, values))

    def errors(self, values: np.ndarray) -> np.ndarray:
        """For the mean of the values: the lattice's errors, or the sampler's standard error."""
        values = np.nan_to_num(values - self.mean(values))
        if self.grid is not None:
            return self.grid.errors(values)
        return np.array(
            [
                values.reshape(sampler.GROUPS, -1).mean(axis=1).std(ddof=1) / sampler.GROUPS**0.5
                if len(values) > 1
                else 0.0
            ]
        )

    def finer(self, errors: np.ndarray) -> Nodes | None:
        """A finer lattice, if the errors call for one and it is affordable."""
        if self.grid is None or errors.max() <= lattice.TOLERANCE[self.u.shape[1]]:
            return None
        grid = lattice.refine(self.density, self.grid, errors, _budget(self.density))
        return None if grid is None else Nodes(self.density, grid.u, grid.weights, grid)

    def settled(self, function: Callable[[Nodes], np.ndarray]) -> tuple[Nodes, np.ndarray]:
        """Nodes that are fine enough for the mean of a function, and its values on them."""
        nodes, values = self, function(self)
        while (finer := nodes.finer(nodes.errors(values))) is not None:
            nodes, values = finer, function(finer)
        return nodes, values

    @cached_property
    def few(self) -> Nodes:
        """At most a thousand nodes that stand for all, for a first, rough search."""
        if len(self.u) <= 1000:
            return self
        chosen = np.minimum(self.weights.cumsum().searchsorted((np.arange(1000) + 0.5) / 1000), len(self.u) - 1)
        return Nodes(self.density, self.u[chosen], np.full(1000, 1e-3))

    @cached_property
    def tilts(self) -> np.ndarray:
        """[coordinate, direction, node]: the weights, had that prior been moved by one of its standard deviations."""
        x = self.place.x - self.weights @ self.place.x
        logs = (x / self.density.priors.widths).T[:, None, :] * np.array([[-1.0], [1.0]])
        tilted = self.weights * np.exp(np.minimum(logs, 8))
        return tilted / tilted.sum(axis=2, keepdims=True)


def _budget(density: Density) -> float:
    return float(np.clip(2e8 / max(density.buffer.shape[1], 1), 2e4, 2e4 * 7 ** (density.chart.space.size - 1)))


def integrate(density: Density, seed: tuple[int, ...]) -> tuple[Nodes, str, float]:
    """The nodes, the method's name, and its error for a probability."""
    k = density.chart.space.size
    if not k:
        return Nodes(density, np.zeros((1, 0)), np.ones(1)), "closed form", 0.0
    modes, root = density.modes()
    density.check_proper(modes[0])
    grid = None
    if density.shape is not None and k <= 3:
        grid = lattice.fill(density, modes[0], root * (0.1, 0.35, 0.55)[k - 1], modes, 2 * _budget(density))
        while grid is not None and grid.errors().max() > lattice.TOLERANCE[k]:
            if (finer := lattice.refine(density, grid, grid.errors(), _budget(density))) is None:
                break
            grid = finer
    if grid is not None and grid.errors().max() < 0.01:
        nodes = Nodes(density, grid.u, grid.weights, grid)
        method = "quadrature"
        error = float(grid.errors().max())
    else:
        draws = sampler.sample(density, modes[0], root, seed).reshape(-1, k)
        nodes = Nodes(density, draws, np.full(len(draws), 1 / len(draws)))
        method = "Monte Carlo"
        error = max(float(nodes.errors(1.0 * (column < np.median(column)))[0]) for column in draws.T)
    for name, x in zip(density.chart.space.parameters.shapes, nodes.place.x.T, strict=True):
        if isinstance(density.priors.given.get(name), str) and nodes.weights[np.abs(x) > 2 * FAR].sum() > 1e-6:
            raise ModelError(improper(name, x[np.abs(x).argmax()]))
    return nodes, method, error
