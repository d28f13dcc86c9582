"""The posterior of the parameters themselves: summaries and draws."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammainc, gammaln, ndtr, polygamma

from ..._models.definition.domains import to_line
from ..._support.floats import TINY
from ..tolerances import LARGEST_EXPONENT
from .density import Density
from .lattice import Lattice
from .nodes import Nodes
from .tolerances import SUMMARY


def summary(nodes: Nodes, level: float) -> dict[str, list[float]]:
    """Returns each parameter's mean, standard deviation and median, and the ends of its central interval."""
    chart = nodes.density.chart
    probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
    fine_nodes = _fine_enough_for_quantiles(nodes)
    rows = {}
    with np.errstate(all="ignore"):
        for name in chart.facts.names:
            if name == chart.space.parameters.scale:
                row = _summary_of_scale(nodes, probabilities)
            else:
                row = _summary_of_coordinate(fine_nodes, chart.space.parameters.shapes.index(name), probabilities)
            rows[name] = [float(value) for value in row]
    return rows


def draws(nodes: Nodes, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Returns draws from the posterior, by parameter."""
    density = nodes.density
    parameters = density.chart.space.parameters
    u = nodes.u[rng.choice(len(nodes.u), size, p=nodes.weights)]
    with np.errstate(all="ignore"):
        if nodes.grid is not None:
            u = _off_lattice(density, nodes.grid, u, rng)
        place = density.priors.place(u)
        found = dict(zip(parameters.shapes, place.values.T, strict=True))
        if density.shape is not None and parameters.scale and (rule := parameters.scale_rule):
            mean_at_end = rng.standard_gamma(density.shape, size) / density.rate(place.x)
            change = np.log(mean_at_end) / rule.power
            unit_scale = density.scale(place.x)
            found[parameters.scale] = unit_scale + change if rule.exponential else unit_scale * np.exp(change)
    return {name: found[name] for name in density.chart.facts.names}


def _off_lattice(density: Density, grid: Lattice, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Moves nodes of a lattice by Metropolis steps as wide as a cell, so that they can take any value."""
    log_density = density(u)
    for _ in range(SUMMARY.metropolis_steps):
        trial = u + rng.standard_normal(u.shape) @ grid.steps.T
        trial_log_density = density(trial)
        accepted = trial_log_density - log_density > -rng.standard_exponential(len(u))
        u = np.where(accepted[:, None], trial, u)
        log_density = np.where(accepted, trial_log_density, log_density)
    return u


def _fine_enough_for_quantiles(nodes: Nodes) -> Nodes:
    size = nodes.density.chart.space.size
    along_every_axis = np.arange(2.0**size)  # These errors are too large for every set of axes but the empty one.
    while len(nodes.u) < SUMMARY.nodes_for_quantiles * size and (finer := nodes.finer(along_every_axis)) is not None:
        nodes = finer
    return nodes


def _summary_of_coordinate(nodes: Nodes, coordinate: int, probabilities: list[float]) -> list[float]:
    """Returns the mean, the standard deviation and quantiles of a parameter that is integrated numerically."""
    values = nodes.place.values[:, coordinate]
    if nodes.grid is None:
        quantiles = np.quantile(values, probabilities)
    else:
        quantiles = _lattice_quantiles(nodes, nodes.grid, coordinate, probabilities)
    return [*_mean_and_sd(nodes, values, values**2), *quantiles]


def _lattice_quantiles(nodes: Nodes, grid: Lattice, coordinate: int, probabilities: list[float]) -> np.ndarray:
    """Returns quantiles of a parameter. Each node stands for its cell, so it is smoothed by a kernel about as wide.

    The smoothing is on the scale y, which is the logarithm or the logit of a parameter whose domain begins at 0.
    """
    domain = nodes.density.chart.space.parameters.domains[coordinate]

    def y_at(u: np.ndarray) -> np.ndarray:
        value = nodes.density.priors.place(u).values[:, coordinate]
        return to_line(domain, value) if domain.lo == 0 else value

    y = y_at(nodes.u)
    cell_sides = [y_at(nodes.u + step / 2) - y_at(nodes.u - step / 2) for step in grid.steps.T]
    width = SUMMARY.kernel_width * np.sqrt(sum(side**2 for side in cell_sides)) + TINY
    is_usable = np.isfinite(y + width)
    y, width, weights = y[is_usable], width[is_usable], nodes.weights[is_usable]

    def cdf(level: float) -> float:
        # This is the integral of the Gaussian kernel of the fourth order, which adds no variance.
        d = np.clip((level - y) / width, -SUMMARY.kernel_cutoff, SUMMARY.kernel_cutoff)
        return weights @ (ndtr(d) + d * np.exp(-d * d / 2) / np.sqrt(8 * np.pi))

    lo, hi = (y - SUMMARY.kernel_reach * width).min(), (y + SUMMARY.kernel_reach * width).max()
    quantiles = np.array([_quantile(cdf, probability, lo, hi) for probability in probabilities])
    if domain.lo != 0:
        return quantiles
    return np.exp(quantiles) if np.isinf(domain.hi) else domain.hi / (1 + np.exp(-quantiles))


def _summary_of_scale(nodes: Nodes, probabilities: list[float]) -> list[float]:
    """Returns the mean, the standard deviation and quantiles of the scale parameter, which was integrated out.

    At a node its logarithm is `offset + log(G) / power`, where G is a standard gamma variable. For a parameter that
    enters the mean through its exponential, that is the parameter itself.
    """
    shape = nodes.density.shape
    rule = nodes.density.chart.space.parameters.scale_rule
    assert shape is not None and rule is not None

    def offsets(nodes: Nodes) -> np.ndarray:
        unit_scale = nodes.density.scale(nodes.place.x)
        return (unit_scale if rule.exponential else np.log(unit_scale)) - np.log(nodes.rate) / rule.power

    def chance_below(offset: np.ndarray, level: float) -> np.ndarray:
        chance = gammainc(shape, np.exp(rule.power * (level - offset)))
        return chance if rule.power > 0 else 1 - chance

    def quantile(nodes: Nodes, probability: float) -> float:
        offset = np.clip(np.nan_to_num(offsets(nodes)), -LARGEST_EXPONENT, LARGEST_EXPONENT)
        reach = (SUMMARY.gamma_reach + SUMMARY.gamma_reach / shape) / abs(rule.power)
        lo, hi = offset.min() - reach, offset.max() + reach
        return _quantile(lambda level: nodes.mean(chance_below(offset, level)), probability, lo, hi)

    def moment(offset: np.ndarray, order: int) -> np.ndarray:
        if shape + order / rule.power <= 0:  # The gamma distribution has no moment of so negative an order.
            return np.full(len(offset), np.nan)
        return np.exp(order * offset + gammaln(shape + order / rule.power) - gammaln(shape))

    median = quantile(nodes, 0.5)
    nodes, _ = nodes.settled(lambda finer: chance_below(offsets(finer), median))
    quantiles = np.array([quantile(nodes, probability) for probability in probabilities])
    offset = offsets(nodes)
    if rule.exponential:
        mean = offset + digamma(shape) / rule.power
        variance = polygamma(1, shape) / rule.power**2
        return [*_mean_and_sd(nodes, mean, mean**2 + variance), *quantiles]
    return [*_mean_and_sd(nodes, moment(offset, 1), moment(offset, 2)), *np.exp(quantiles)]


def _mean_and_sd(nodes: Nodes, first_moments: np.ndarray, second_moments: np.ndarray) -> list[float]:
    """Combines the moments at each node. One that the furthest tail decides is NaN, because it may not exist."""
    if nodes.grid is None:
        tail = np.argsort(second_moments)[-SUMMARY.tail_draws :][: len(second_moments) - 1]  # A single node is no tail.
        largest_share = SUMMARY.tail_share_of_draws
    else:
        tail = np.flatnonzero(nodes.weights < SUMMARY.tail_weight_factor * nodes.weights.min())
        largest_share = SUMMARY.tail_share_of_lattice

    def average(values: np.ndarray) -> float:
        from_tail = nodes.weights[tail] @ np.abs(values[tail])
        return nodes.weights @ values if from_tail < largest_share * (nodes.weights @ np.abs(values)) else np.nan

    mean = average(first_moments)
    return [mean, np.sqrt(np.maximum(average(second_moments) - mean**2, 0.0))]


def _quantile(cdf: Callable[[float], float], probability: float, lo: float, hi: float) -> float:
    if lo == hi:
        return lo
    return brentq(lambda y: cdf(y) - probability, lo, hi, xtol=SUMMARY.quantile_error * (hi - lo))
