"""What a Poisson process's likelihood is on average: the expected information, and the bias of its maximum.

Both are sums over cells of time with independent Poisson counts. For counts the cells are the intervals, and for
failure times they are the nodes of a quadrature. With μ the mean of a cell, and derivatives taken in the parameters,

    information = Σ μ' μ'ᵀ / μ        bias = -information⁻¹ Σ μ' trace(information⁻¹ μ'') / (2 μ)

The second is the formula of Cox and Snell (1968), in which the third derivatives cancel for a Poisson process.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.container import FailureData
from .._models.definition.family import require_poisson_likelihood
from .._models.definition.model import Model
from .._models.numerics.special import gauss_legendre
from .._support.devices import float64_on_host
from .._support.errors import ModelError
from .derivatives import expansion

_CHUNK = 256  # times in one call
_NODES, _WEIGHTS = gauss_legendre(12)
# The first panels, as shares of the end. They crowd towards 0, where the intensity may be infinite.
_EDGES = np.concatenate([4.0 ** np.arange(-400, -1), np.linspace(1 / 8, 1, 15)])
_NOTHING = 1e-14  # of all the failures: a cell that expects less than this is rounding error
# A panel is halved until it gives the rise of m, and of its gradient, to this share of their sizes over all panels.
_EXACT = 1e-10
_GOOD_ENOUGH = 1e-6  # for all panels together, where rounding in the formula keeps them from that
_MOST_HALVINGS = 40
_MOST_PANELS = 512  # in one round


class WithDerivatives(NamedTuple):
    """Some values with their derivatives in the parameters."""

    value: np.ndarray  # [place]
    gradient: np.ndarray  # [place, parameter]
    hessian: np.ndarray  # [place, parameter, parameter]

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> WithDerivatives:
        return WithDerivatives(*map(function, self))

    def entry(self, parameters: tuple[int, ...]) -> np.ndarray:
        """[place]: the derivative in the parameters at these positions, of which there are none, one or two."""
        return np.moveaxis(self[len(parameters)], 0, -1)[parameters]

    def first_order(self) -> np.ndarray:
        """[place, the value and then the gradient]."""
        return np.column_stack([self.value, self.gradient])


class Curve:
    """The mean and the intensity of a Poisson model at given parameters, each with two derivatives in them."""

    def __init__(self, model: Model, data: FailureData, params: dict[str, float]) -> None:
        advice = "Use the observed information, or simulate with jaxsrgm.coverage."
        require_poisson_likelihood(model, "The expected information and the bias of a Poisson process need", advice)
        self.model = model.along(data)
        self._theta = np.array([params[name] for name in model.parameters], float)

    def _evaluate(self, times: np.ndarray) -> tuple[WithDerivatives, WithDerivatives]:
        formula = self.model.formula
        names = (*self.model.parameters, *self.model.fixed)

        def at_time(theta: Array, held: Array, t: Array) -> tuple:
            def mean_and_rate(theta: Array) -> Array:
                params = dict(zip(names, (*theta, *held), strict=True))
                return jnp.stack(jax.jvp(lambda u: formula(u, params), (t,), (jnp.ones_like(t),)))

            return expansion(mean_and_rate, theta)

        program = formula.cache.jitted.setdefault(("curve", names), jax.jit(jax.vmap(at_time, (None, None, 0))))
        held = np.array(list(self.model.fixed.values()), float)
        order = np.argsort(times)  # an equation is solved once for times that rise
        chunks = np.pad(times[order], (0, -len(times) % _CHUNK), "edge").reshape(-1, _CHUNK)
        with float64_on_host():
            results = [program(self._theta, held, chunk) for chunk in chunks]
        both = WithDerivatives(*(np.concatenate(parts)[np.argsort(order)] for parts in zip(*results, strict=True)))
        return both.map(lambda part: part[:, 0]), both.map(lambda part: part[:, 1])

    def mean(self, times: np.ndarray) -> WithDerivatives:
        return self._evaluate(times)[0]

    def intensity(self, times: np.ndarray) -> WithDerivatives:
        return self._evaluate(times)[1]

    def rise(self, starts: np.ndarray, stops: np.ndarray) -> WithDerivatives:
        """The failures expected in each stretch. One that starts at 0 holds m(0) too, as in the likelihood."""
        means = self.mean(np.append(np.where(starts > 0, starts, stops), stops))
        return means.map(lambda part: part[len(stops) :] - (part[: len(stops)].T * (starts > 0)).T)


def _joined(parts: list[WithDerivatives]) -> WithDerivatives:
    return WithDerivatives(*map(np.concatenate, zip(*parts, strict=True)))


def _first_panels(curve: Curve, data: FailureData, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Their starts and stops. Before the first, the intensity adds under `least` failures, or cannot be computed."""
    edges = data.end * _EDGES
    means = curve.mean(edges)
    is_sound = np.isfinite(means.hessian).all(axis=(1, 2)) & np.isfinite(curve.intensity(edges).hessian).all(
        axis=(1, 2)
    )
    first = np.flatnonzero(~is_sound[:-1]).max(initial=-1) + 1
    first += max(np.sum(means.value[first:-1] - means.value[first] < least) - 1, 0)
    edges = np.union1d(edges[first:], data.observed[data.observed > 0])
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    is_observed = ((data.observed[:, 0] < middles) & (middles < data.observed[:, 1])).any(axis=1)
    return edges[:-1][is_observed], edges[1:][is_observed]


def _quadrature(curve: Curve, data: FailureData, least: float) -> WithDerivatives:
    """The cells of failure times. The mean itself tells where the quadrature of the intensity is not yet exact."""
    starts, stops = _first_panels(curve, data, least)
    cells = [curve.rise(np.zeros(1), starts[:1])] if data.observed[0, 0] == 0 else []
    sizes = np.array(1e-300)
    for halvings in range(_MOST_HALVINGS + 1):
        widths = (stops - starts)[:, None]
        weights = (widths * _WEIGHTS).ravel()
        rates = curve.intensity((starts[:, None] + widths * _NODES).ravel())
        nodes = WithDerivatives(*((part.T * weights).T for part in rates))
        sums = nodes.first_order().reshape(len(starts), len(_NODES), -1).sum(axis=1)
        rises = curve.rise(starts, stops).first_order()
        sizes = np.maximum(sizes, np.abs(rises).sum(axis=0))  # a narrow peak shows its gradient only once it is cut
        errors = (np.abs(sums - rises) / sizes).max(axis=1)
        rough = ~(errors < _EXACT)
        if not rough.any() or rough.sum() > _MOST_PANELS or halvings == _MOST_HALVINGS:
            break
        cells.append(WithDerivatives(*(part[~rough.repeat(len(_NODES))] for part in nodes)))
        middles = (starts[rough] + stops[rough]) / 2
        starts, stops = np.append(starts[rough], middles), np.append(middles, stops[rough])
    if not errors.sum() < _GOOD_ENOUGH:
        raise ModelError(
            f"The intensity of {curve.model.name} cannot be integrated at these parameters: near t = "
            f"{starts[np.nan_to_num(errors, nan=np.inf).argmax()]:.4g} it is undefined or has lost its digits."
        )
    return _joined([*cells, nodes])


def _cells(curve: Curve, data: FailureData) -> WithDerivatives:
    """The mean of each cell, for data that are observed as these were."""
    total = curve.rise(data.observed[:, 0], data.observed[:, 1]).value.sum()
    if not 0 < total < np.inf:
        raise ModelError(
            f"At these parameters {curve.model.name} expects {total:g} failures, so it has no information."
        )
    if data.counts is None:
        cells = _quadrature(curve, data, _NOTHING * total)
        return cells.map(lambda part: part[cells.value > 0])
    cells = curve.rise(data.starts, data.points)
    return cells.map(lambda part: part[~(cells.value <= _NOTHING * total)])


def _information(cells: WithDerivatives) -> np.ndarray:
    return (cells.gradient / cells.value[:, None]).T @ cells.gradient


def information(model: Model, data: FailureData, params: dict[str, float]) -> np.ndarray:
    """The expected information of a test with the end, the intervals and the windows of these data."""
    curve = Curve(model, data, params)
    if not params:
        return np.zeros((0, 0))
    with np.errstate(all="ignore"):
        matrix = _information(_cells(curve, data))
    return (matrix + matrix.T) / 2


def bias(model: Model, data: FailureData, params: dict[str, float], redundant: int) -> np.ndarray:
    """The first-order bias of the estimates. So many `redundant` directions do not change the mean."""
    curve = Curve(model, data, params)
    if not params:
        return np.zeros(0)
    with np.errstate(all="ignore"):
        cells = _cells(curve, data)
        covariance = _inverse(_information(cells), redundant)
        traces = np.einsum("ij,cij->c", covariance, cells.hessian)
        found = -covariance @ (cells.gradient.T @ (traces / cells.value)) / 2
    if not data.failure_truncated:
        return found
    # The last failure stopped the test, and comes sooner when there are more failures. So the information gathered
    # varies with the score, which adds this term. For the power law it doubles the bias of β, to 2β/n.
    rate = curve.intensity(np.array([data.end]))
    slope = rate.gradient[0] / rate.value[0]
    return found + covariance @ slope * (slope @ covariance @ cells.gradient.sum(axis=0))


def _inverse(matrix: np.ndarray, redundant: int) -> np.ndarray:
    """The inverse, within all directions but the `redundant` flattest."""
    scales = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    sizes, axes = np.linalg.eigh(matrix / np.outer(scales, scales))
    kept = axes[:, redundant:] / scales[:, None]
    return (kept / sizes[redundant:]) @ kept.T
