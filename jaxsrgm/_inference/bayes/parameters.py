"""The posterior of the parameters themselves: summaries and draws."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammainc, gammaln, ndtr, polygamma

from ...models._definition.probing import to_line
from .nodes import Nodes


def _quantile(cdf: Callable[[float], float], probability: float, lo: float, hi: float) -> float:
    return lo if lo == hi else brentq(lambda y: cdf(y) - probability, lo, hi, xtol=1e-12 * (hi - lo))


def _moments(nodes: Nodes, first: np.ndarray, second: np.ndarray) -> list[float]:
    """The mean and the standard deviation; NaN for one that the furthest tail decides, as it may not exist."""
    if nodes.grid is None:
        tail = np.argsort(second)[-5:][: len(second) - 1]
        share = 0.03
    else:
        tail = np.flatnonzero(nodes.weights < 10 * nodes.weights.min())
        share = 1e-3
    raw = [
        nodes.weights @ v if nodes.weights[tail] @ np.abs(v[tail]) < share * (nodes.weights @ np.abs(v)) else np.nan
        for v in (first, second)
    ]
    return [raw[0], np.sqrt(np.maximum(raw[1] - raw[0] ** 2, 0.0))]


def _shape(nodes: Nodes, j: int, probabilities: list[float]) -> list[float]:
    values = nodes.place.values[:, j]
    domain = nodes.density.chart.space.parameters.domains[j]
    if nodes.grid is None:
        return [*_moments(nodes, values, values**2), *np.quantile(values, probabilities)]

    def line(u: np.ndarray) -> np.ndarray:
        value = nodes.density.priors.place(u).values[:, j]
        return to_line(domain, value) if domain.lo == 0 else value

    # A node stands for its cell: spread it by a kernel that is as wide as the cell and adds no variance.
    y = line(nodes.u)
    width = (
        0.6 * np.sqrt(sum((line(nodes.u + step / 2) - line(nodes.u - step / 2)) ** 2 for step in nodes.grid.steps.T))
        + 1e-300
    )
    usable = np.isfinite(y + width)

    def cdf(level: float) -> float:
        d = np.clip((level - y[usable]) / width[usable], -30, 30)
        return nodes.weights[usable] @ (ndtr(d) + d * np.exp(-d * d / 2) / np.sqrt(8 * np.pi))

    ends = np.array(
        [_quantile(cdf, p, (y - 9 * width)[usable].min(), (y + 9 * width)[usable].max()) for p in probabilities]
    )
    back = ends if domain.lo != 0 else np.exp(ends) if np.isinf(domain.hi) else domain.hi / (1 + np.exp(-ends))
    return [*_moments(nodes, values, values**2), *back]


def _scale(nodes: Nodes, probabilities: list[float]) -> list[float]:
    """The scale parameter is (c G) ** (1 / power), or the logarithm of that, with G a standard gamma variable."""
    shape = nodes.density.shape
    rule = nodes.density.chart.space.parameters.scale_rule
    assert shape is not None and rule is not None

    def logs(nodes: Nodes) -> np.ndarray:
        unit = nodes.density.scale(nodes.place.x)
        return (unit if rule.exponential else np.log(unit)) - np.log(nodes.rate) / rule.power

    def below(y: np.ndarray, level: float) -> np.ndarray:
        share = gammainc(shape, np.exp(rule.power * (level - y)))
        return share if rule.power > 0 else 1 - share

    def solve(nodes: Nodes, probability: float) -> float:
        y = np.clip(np.nan_to_num(logs(nodes)), -700, 700)
        reach = (40 + 40 / shape) / abs(rule.power)
        return _quantile(lambda level: nodes.mean(below(y, level)), probability, y.min() - reach, y.max() + reach)

    middle = solve(nodes, 0.5)
    nodes = nodes.settled(lambda n: below(logs(n), middle))[0]
    ends = np.array([solve(nodes, p) for p in probabilities])
    y = logs(nodes)
    if rule.exponential:
        mean = y + digamma(shape) / rule.power
        return [*_moments(nodes, mean, mean**2 + polygamma(1, shape) / rule.power**2), *ends]
    raw = [
        np.exp(r * y + gammaln(shape + r / rule.power) - gammaln(shape)) if shape + r / rule.power > 0 else y * np.nan
        for r in (1, 2)
    ]
    return [*_moments(nodes, *raw), *np.exp(ends)]


def summary(nodes: Nodes, level: float) -> dict[str, list[float]]:
    """For each parameter: the mean, the standard deviation, the median and the ends of the central interval."""
    chart = nodes.density.chart
    probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
    fine = nodes
    while fine.grid is not None and len(fine.u) < 4000 * chart.space.size:  # a quantile needs closer nodes than a mean
        if (finer := fine.finer(np.arange(2.0**chart.space.size))) is None:
            break
        fine = finer
    with np.errstate(all="ignore"):
        return {
            name: list(
                map(
                    float,
                    _scale(nodes, probabilities)
                    if name == chart.space.parameters.scale
                    else _shape(fine, chart.space.parameters.shapes.index(name), probabilities),
                )
            )
            for name in chart.facts.names
        }


def draws(nodes: Nodes, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Draws by parameter. Lattice nodes are freed from the lattice by Metropolis steps as wide as a cell."""
    density, chart = nodes.density, nodes.density.chart
    u = nodes.u[rng.choice(len(nodes.u), size, p=nodes.weights)]
    with np.errstate(all="ignore"):
        if nodes.grid is not None:
            heights = density(u)
            for _ in range(12):
                trial = u + rng.standard_normal(u.shape) @ nodes.grid.steps.T
                taken = (there := density(trial)) - heights > -rng.standard_exponential(size)
                u[taken], heights[taken] = trial[taken], there[taken]
        place = density.priors.place(u)
        found = dict(zip(chart.space.parameters.shapes, place.values.T, strict=True))
        if density.shape is not None and chart.space.parameters.scale and (rule := chart.space.parameters.scale_rule):
            change = np.log(rng.standard_gamma(density.shape, size) / density.rate(place.x)) / rule.power
            unit = density.scale(place.x)
            found[chart.space.parameters.scale] = unit + change if rule.exponential else unit * np.exp(change)
    return {name: found[name] for name in chart.facts.names}
