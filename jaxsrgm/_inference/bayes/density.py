"""The posterior density over unbounded coordinates, with the scale parameter integrated out where it can be."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._data.container import FailureData
from ..._likelihood.points import Terms
from ..._likelihood.process import Evaluation
from ..._likelihood.terms import poisson_terms
from ..._runtime import programs, threads
from ..._search import newton, pointwise
from ..._search.chart import FAR, Chart
from ..._search.charts.lookup import probed_chart
from ..._support.errors import ModelError
from ...models._definition.model import Model
from . import priors
from .priors import Priors

_NODES, _POINTS = 512, 1024  # in one call


def _build(chart: Chart, terms: Terms, by_quadrature: bool) -> Callable[..., Any]:
    """For each x, the sum of the first `used` data points' terms, and the curve at the end of observation."""
    process = chart.process.evaluated(Evaluation(by_quadrature, vectorised=True))
    term = cast(Callable[..., Any], terms.point)

    def run(x: Any, context: Any, buffer: Any, used: Any) -> Any:
        def add(i: Any, total: Any) -> Any:
            return total - jax.vmap(lambda v: term(process, v, context, 1.0, *buffer[:, i]), 1)(x)

        level = jax.vmap(lambda v: process.curve(jnp.ones(()), v, context), 1)(x)
        return jnp.stack([lax.fori_loop(0, used.astype(int), add, jnp.zeros(_NODES)), level])

    return run


class Density:
    """The log posterior density, up to a constant, of points u, [node, coordinate].

    With a conjugate prior on the scale, m(T) given u has a gamma law with the shape `shape`; otherwise `shape` is None
    and the scale is one of the coordinates.
    """

    def __init__(self, model: Model, data: FailureData, given: dict[str, Any]) -> None:
        self.gamma = priors.conjugate(model, given)
        self.chart = probed_chart(model, scaled=self.gamma is not None, with_edges=False)
        self.data, self.context = data, self.chart.packer.context(model, [data], np.array([data.end]))[0]
        self.priors = Priors(self.chart, given, self.context)
        self.shape = None if self.gamma is None else data.n_failures + self.gamma[0]
        self.terms = poisson_terms(data)
        self.by_quadrature = False
        self.buffer = (
            self.chart.packer.pack(model, [data], self.terms).buffer
            if data.n_failures
            else np.ones((len(self.terms.rows), 0))
        )

    def z(self, x: np.ndarray) -> np.ndarray:
        """The chart's points with m(T) = 1, if the scale is integrated out."""
        return np.column_stack([np.zeros(len(x)), x]) if self.chart.facts.scaled else x

    def contexts(self, count: int) -> np.ndarray:
        """The chart's environment, for so many nodes."""
        return np.broadcast_to(self.context, (count, len(self.context)))

    def scale(self, x: np.ndarray) -> np.ndarray:
        """The scale parameter at which m(T) = 1."""
        values = pointwise.apply(self.chart, pointwise.params, self.z(x), self.contexts(len(x)))
        return values[:, self.chart.facts.names.index(str(self.chart.space.parameters.scale))]

    def rate(self, x: np.ndarray) -> np.ndarray:
        """The rate of the gamma law of m(T)."""
        return 1 + self.gamma[1] * self.scale(x) if self.gamma and self.gamma[1] else np.ones(len(x))

    def _terms(self, x: np.ndarray) -> np.ndarray:
        chart = self.chart
        height = len(self.buffer)
        shapes = ((chart.space.size, _NODES), self.context.shape, (height, _POINTS), ())
        # Always tuned: the program is small, so it compiles quickly even so.
        run = programs.program(chart, (_build, chart, self.terms, self.by_quadrature), shapes, tune=True)
        nodes = np.zeros(shapes[0])
        buffer = np.ones(shapes[2])
        total = np.zeros(_NODES)
        nodes[:, : len(x)] = x.T
        for first in range(0, max(self.buffer.shape[1], 1), _POINTS):
            part = self.buffer[:, first : first + _POINTS]
            buffer[:, : part.shape[1]] = part
            terms, level = run(nodes, self.context, buffer, np.array(part.shape[1], float))
            total += terms
        return np.stack([total, level])[:, : len(x)]

    def __call__(self, u: np.ndarray) -> np.ndarray:
        if len(u) > 16 * _NODES:
            return np.concatenate(threads.map_tasks(self, np.array_split(u, -(-len(u) // (16 * _NODES)))))
        with np.errstate(all="ignore"):
            x, _, value, _ = self.priors.place(u)
            terms, level = np.concatenate([self._terms(x[i : i + _NODES]) for i in range(0, len(x), _NODES)], axis=1)
            value = value + terms - (level if self.gamma is None else self.data.n_failures * np.log(level))
            if self.gamma and self.shape and self.gamma[1]:
                scale = self.scale(x)
                value += self.gamma[0] * np.log(scale) - self.shape * np.log1p(self.gamma[1] * scale)
            return np.where(np.isfinite(value) & (level > 0) & (np.abs(x) < 3 * FAR).all(axis=1), value, -np.inf)

    def _expand(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the density and its derivatives, lanes last; by differences, as SciPy's priors cannot be traced."""
        k, h = len(u), 5e-4
        axes = h * np.eye(k)
        stencil = np.stack([axes[:, None] + axes, axes[:, None] - axes, -axes[:, None] - axes]).reshape(-1, k)
        plus, cross, minus = -self((u.T + stencil[:, None]).reshape(-1, k)).reshape(3, k, k, -1)
        gradient = np.einsum("iil->il", plus - minus) / (4 * h)
        return cross[0, 0], gradient, (plus + minus - cross - cross.transpose(1, 0, 2)) / (4 * h * h)

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of several climbs, highest first, and a square root of the covariance at the highest."""
        starts = self.chart.starts.candidates(self.context[:1], np.array([max(self.data.n_failures, 1.0)]))[0]
        with np.errstate(all="ignore"):
            starts = np.concatenate([starts, self.priors.towards_priors(starts)])
            heights = self(starts)
            if self.terms.may_cancel and not np.isfinite(heights[heights.argmax()]):
                self.by_quadrature = True
                heights = self(starts)
            if not np.isfinite(heights).any():
                raise ModelError("The data have no finite likelihood anywhere that the priors allow; widen the priors.")
            state = newton.init(
                np, starts[np.argsort(-heights)[: 4 * self.chart.space.size**2 : self.chart.space.size]].T
            )
            for _ in range(200):
                if (state.running & ~(state.gain < 1e-4)).any():
                    state = newton.step(np, state, *self._expand(state.trial), -2 * FAR, 2 * FAR)
        order = np.argsort(state.value)
        sizes, axes = np.linalg.eigh(state.hessian[:, :, order[0]])
        return state.x.T[order], axes / np.sqrt(np.maximum(sizes, 0.5))

    def check_proper(self, mode: np.ndarray) -> None:
        """Refuse a prior 1/x on a parameter towards whose ends the likelihood does not die away."""
        for j, name in enumerate(self.chart.space.parameters.shapes):
            for sign in (-1, 1) if isinstance(self.priors.given.get(name), str) else ():
                base = mode if not self.chart.facts.centred else np.where(mode < -4, 0.0, np.minimum(mode, 20))
                far = np.tile(base, (2, 1))
                far[:, j] = sign * (
                    max(sign * base[j], 0) * (sign > 0 or not self.chart.facts.centred) + np.array([14.0, 16.0])
                )
                near, further = self(far)
                if np.isfinite(further) and further - near > -0.04:
                    raise ModelError(improper(name, sign))


def improper(name: str, sign: float) -> str:
    """Why the prior 1/name cannot be used, and what to use."""
    return (
        f"The posterior is improper: as {name} tends to {'0' if sign < 0 else 'infinity'} the likelihood does not die "
        f"away (it tends to that of a simpler process, such as a constant rate), and 1/{name} has infinite mass there. "
        f"Bound {name} with a proper prior, such as scipy.stats.loguniform(low, high), or leave it to the default."
    )
